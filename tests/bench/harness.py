"""What every row needs: workloads, the C programs, checks of answers, and the figures."""
import dataclasses
import math
import pathlib
import shlex
import shutil
import subprocess
import sys

ROOT = pathlib.Path(__file__).resolve().parents[2]
DAY_MS = 86_400_000
END_MS = 1_711_929_600_000  # 2024-04-01, where generated data end


class Failure(Exception):
    """A program failed, or answers disagree."""


@dataclasses.dataclass(frozen=True)
class Workload:
    name: str
    series: int
    metrics: int  # of each device
    steps: int
    step_ms: int
    off_minute: bool = False
    end_ms: int = END_MS

    @property
    def points(self):
        return self.series * self.steps

    @property
    def start_ms(self):
        return self.end_ms - self.steps * self.step_ms

    def arguments(self):
        return dict(series=self.series, metrics=self.metrics, steps=self.steps,
                    step_ms=self.step_ms, start_ms=self.start_ms, off_minute=int(self.off_minute))

    def describe(self):
        return (f"{self.name}: {self.series:,} series × {self.steps:,} points,"
                f" {self.step_ms // 1000} s apart")


@dataclasses.dataclass
class Bench:
    """One run of one row."""
    build: pathlib.Path
    scratch: pathlib.Path
    size: str  # "full", "quick" or "scale"
    peers: bool = True
    verbose: bool = False
    series_times: int = 1
    history_times: int = 1
    figures: list = dataclasses.field(default_factory=list)
    tables: list = dataclasses.field(default_factory=list)
    workloads: list = dataclasses.field(default_factory=list)

    def sized(self, full, quick, scale=None):
        return {"full": full, "quick": quick, "scale": scale or full}[self.size]

    def workload(self, name, shape, metrics, step_ms, **more):
        load = Workload(name, shape[0] * self.series_times, metrics, shape[1] * self.history_times,
                        step_ms, **more)
        self.workloads.append(load.describe())
        return load

    def fresh(self, name):
        """An empty directory."""
        path = self.scratch / name
        shutil.rmtree(path, ignore_errors=True)
        path.mkdir(parents=True)
        return path

    def announce(self, command):
        command = [str(word) for word in command]
        if self.verbose:
            print("$", shlex.join(command), file=sys.stderr)
        return command

    def execute(self, *command, given=None):
        done = subprocess.run(self.announce(command), input=given, capture_output=True, check=False)
        if done.returncode != 0:
            raise Failure(f"{command[0]} {command[1]} ended with status {done.returncode}: "
                          + done.stderr.decode(errors="replace").strip())
        return done.stdout

    def command(self, program, mode, load=None, **arguments):
        arguments = {**(load.arguments() if load else {}), **arguments}
        return [self.build / "tests" / "bench" / f"bench_{program}", mode,
                *(f"{key}={value}" for key, value in arguments.items())]

    def drive(self, program, mode, load=None, given=None, **arguments):
        lines = self.execute(*self.command(program, mode, load, **arguments), given=given)
        return {key: int(text) if text.isdigit() else float(text)
                for key, text in map(str.split, lines.decode().splitlines())}

    def checked(self, program, mode, load, **arguments):
        """As drive(), and what the program read back must be what was generated."""
        result = self.drive(program, mode, load, **arguments)
        wanted = self.drive("expect", "query" if mode == "query" else "all", load, **arguments)
        same_digests(f"bench_{program} {mode}, {load.name}", result, wanted)
        return result

    def figure(self, work, value, unit, peer=None, peer_value=None, times=None, limit=None):
        """The target is to be `times` as good as the peer, or under `limit`."""
        entry = dict(work=work, value=value, unit=unit)
        if peer_value is not None:
            ratio = value / peer_value if unit.endswith("/s") else peer_value / value
            entry.update(peer=peer, peer_value=peer_value, ratio=ratio)
            if times:
                entry.update(times=times, met=ratio >= times)
        if limit:
            entry.update(limit=limit, met=value < limit)
        self.figures.append(entry)

    def table(self, title, columns, rows):
        self.tables.append(dict(title=title, columns=columns, rows=rows))

    def real_sets(self):
        paths = sorted((ROOT.parent / "shared" / "data" / "sets").glob("*.prom.zst"))
        if not paths:
            print("  skipped: ../shared/data/sets is absent")
        for path in paths if self.size == "full" else sorted(paths, key=disk_bytes)[:1]:
            yield path.name.split(".")[0], self.execute("zstd", "-dc", path)


def disk_bytes(path):
    files = [path] if path.is_file() else path.rglob("*")
    return sum(file.stat().st_size for file in files if file.is_file())


def same_digests(what, result, wanted):
    keys = [key for key in result if key.endswith("_digest")]
    if not keys or any(result[key] != wanted[key] for key in keys):
        raise Failure(f"{what}: what was read back is not what was written")


def same_series(what, ours, theirs):
    """Each maps labels to lists of (time, value). Returns how many values are close but unequal."""
    if not ours or ours.keys() != theirs.keys():
        odd = sorted(ours.keys() ^ theirs.keys())[:1]
        raise Failure(f"{what}: {len(ours)} series against {len(theirs)}, such as {odd}")
    unequal = 0
    for labels, rows in ours.items():
        if len(rows) != len(theirs[labels]):
            raise Failure(f"{what}: {labels} has {len(rows)} rows against {len(theirs[labels])}")
        for row, other in zip(rows, theirs[labels]):
            if row != other:
                unequal += 1
                if row[0] != other[0] or not math.isclose(row[1], other[1], rel_tol=1e-9):
                    raise Failure(f"{what}: {labels} has {row} against {other}")
    return unequal
