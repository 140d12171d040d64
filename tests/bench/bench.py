#!/usr/bin/env python3
"""Measure Strata beside its peers, on the same data, and check that their answers agree."""
import argparse
import datetime
import gzip
import json
import os
import pathlib
import platform
import re
import signal
import sqlite3
import subprocess
import sys
import tempfile
import time

sys.dont_write_bytecode = True

import library_rows as library
import report
import server_rows as served
from harness import ROOT, Bench, Failure
from servers import find_victoria

ROWS = {row.__name__: row for row in (
    library.write, library.threads, served.ingest, served.daily, served.scan, served.recent,
    library.decode, library.latency, library.fleet, library.small, library.maintain,
    library.tiers, library.chunks, served.sizes)}
OF_FIXED_SIZE = "decode", "small", "chunks", "sizes"
PAGE = ROOT / "docs" / "performance.md"
QUIET_CORES = 0.15


def parse_options():
    parser = argparse.ArgumentParser(
        prog="./run bench", description=__doc__, allow_abbrev=False,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        epilog="rows:\n" + "\n".join(f"  {name:9} {row.__doc__}" for name, row in ROWS.items()))
    add = parser.add_argument
    add("rows", nargs="*", metavar="ROW", help="run only these")
    add("--quick", action="store_true", help="small sizes, at which targets mean little")
    add("--scale", action="store_true", help="Strata at ten times the series, and the history")
    add("--no-peers", action="store_true", help="leave out VictoriaMetrics, SQLite and rrdtool")
    add("--verbose", action="store_true", help="show each command, to run it under a profiler")
    for name, what, text in (
            ("build", "DIR", "a build with -DSTRATA_TESTS=ON, in place of build/"),
            ("keep", "DIR", "work in a new directory there, and leave the stores"),
            ("json", "FILE", "the results, in place of the build's bench[-scale].json"),
            ("page", "FILE", "write the manual's page there, whatever the rows and the load")):
        add(f"--{name}", type=pathlib.Path, metavar=what, help=text)
    options = parser.parse_intermixed_args()
    known = [name for name in ROWS if not (options.scale and name in OF_FIXED_SIZE)]
    for name in options.rows:
        if name not in known:
            parser.error(f"there is no row {name!r} here: use {', '.join(known)}")
    options.whole = not (options.rows or options.quick or options.no_peers)
    options.rows = options.rows or known
    options.peers = not (options.no_peers or options.scale)
    options.build = (options.build or ROOT / "build").resolve()
    return options


def absent_peer(build):
    if not find_victoria():
        return "victoria-metrics"
    return None if (build / "tests" / "bench" / "bench_rrd").exists() else "librrd-dev"


def describe_machine(options):
    def field(name, path):
        found = re.search(rf"^{name}\s*: *(.*)", pathlib.Path(path).read_text(), re.M)
        return found[1] if found else platform.machine()

    def version(package):
        try:
            return subprocess.check_output(["dpkg-query", "-Wf", "${Version}", package], text=True,
                                           stderr=subprocess.DEVNULL).split("-")[0]
        except (OSError, subprocess.CalledProcessError):
            return "of an unknown version"

    versions = [f"RocksDB {version('librocksdb-dev')}"]
    if options.peers:
        unpacked = ROOT / "build/peers/usr/share/doc/victoria-metrics/changelog.Debian.gz"
        found = unpacked.exists() and re.search(rb"\(([\d.]+)", gzip.open(unpacked).readline())
        victoria = found[1].decode() if found else version("victoria-metrics")
        versions += [f"VictoriaMetrics {victoria}", f"SQLite {sqlite3.sqlite_version}",
                     f"rrdtool {version('librrd-dev')}"]
    memory = int(field("MemTotal", "/proc/meminfo").split()[0]) / 2**20
    return dict(date=str(datetime.date.today()), versions=", ".join(versions),
                hardware=f"{len(os.sched_getaffinity(0))} cores of"
                f" {field('model name', '/proc/cpuinfo')}, {memory:.0f} GiB of memory",
                load_average=os.getloadavg()[0])


def seconds_used_by_others():
    """User time alone, since the kernel's threads work for the benchmark too."""
    ticks = pathlib.Path("/proc/stat").read_text().split()[1:3]
    own = os.times()
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK") - own.user - own.children_user


def run_once(options, name, **growth):
    def run_in(scratch):
        size = "quick" if options.quick else "scale" if options.scale else "full"
        bench = Bench(options.build, pathlib.Path(scratch), size, options.peers, options.verbose,
                      **growth)
        ROWS[name](bench)
        return bench

    if options.keep:
        options.keep.mkdir(parents=True, exist_ok=True)
        return run_in(tempfile.mkdtemp(prefix=f"{name}-", dir=options.keep))
    # Not the system's temporary directory, which may be in memory.
    with tempfile.TemporaryDirectory(prefix="bench-", dir=options.build) as scratch:
        return run_in(scratch)


def run_row(options, name):
    print(f"{name}: {ROWS[name].__doc__}", flush=True)
    start, others = time.monotonic(), seconds_used_by_others()
    bench = run_once(options, name)
    row = dict(name=name, figures=bench.figures, tables=bench.tables, workloads=bench.workloads)
    if options.scale:
        row["grown"] = [run_once(options, name, **{what: 10}).figures
                        for what in ("series_times", "history_times")]
    row["seconds"] = time.monotonic() - start
    row["other_cores"] = max(0, seconds_used_by_others() - others) / max(1, row["seconds"])
    row["load_average"] = os.getloadavg()[0]
    first = report.scale_table([row]) if options.scale else report.figure_table(bench.figures)
    for table in first, *bench.tables:
        if table["rows"]:
            print(report.plain(table), end="")
    print(f"  Took {row['seconds']:.0f} s. Load average {row['load_average']:.2f}; other programs"
          f" used {row['other_cores']:.2f} of a core.\n", flush=True)
    return row


def publish(options, results):
    loaded = [row["name"] for row in results["rows"] if row["other_cores"] > QUIET_CORES]
    if options.page or options.whole and not loaded:
        report.write_page(results, PAGE, options.page or PAGE)
        print(f"Wrote {options.page or PAGE}.")
    elif options.whole:
        print(f"{PAGE} is unchanged: the machine was busy during {', '.join(loaded)}.")


def main():
    options = parse_options()
    if not (options.build / "tests" / "bench" / "bench_store").exists():
        raise Failure(f"the target bench_programs is not built in {options.build}")
    if options.peers and absent_peer(options.build):
        raise Failure(f"{absent_peer(options.build)} is absent: use ./run bench, or --no-peers")
    flags = [f"--{flag}" for flag in ("quick", "scale") if getattr(options, flag)]
    results = dict(describe_machine(options), scale=options.scale, rows=[],
                   command=" ".join(["./run bench", *flags]))
    path = options.json or options.build / f"bench{'-scale' * options.scale}.json"
    for name in options.rows:
        results["rows"].append(run_row(options, name))
        path.write_text(json.dumps(results, indent=1) + "\n")
    if not options.scale:
        print(report.shortfalls([one for row in results["rows"] for one in row["figures"]]))
    print(f"Every check of the answers passed. The results are in {path}.")
    publish(options, results)


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the servers are stopped
    try:
        main()
    except (Failure, OSError) as failure:
        sys.exit(f"bench: {failure}")
    except KeyboardInterrupt:
        sys.exit(130)
