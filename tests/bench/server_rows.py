"""The rows that set Strata against VictoriaMetrics. One server runs at a time."""
import json

from harness import DAY_MS, END_MS, Failure, disk_bytes, same_series
from library_rows import long, wide
from servers import Strata, Victoria, target_of

END_S = END_MS // 1000


def on_each(bench, work):
    """The results of `work` for Strata and for the peer, which is None if peers are off."""
    results = [None, None]
    for index, kind in enumerate((Strata, Victoria) if bench.peers else (Strata,)):
        with kind(bench) as server:
            results[index] = work(server)
    return results


def ingest(bench):
    """Prometheus text over HTTP, with peak memory"""
    load = wide(bench, full_steps=1440)
    ours, theirs = on_each(bench, lambda server: server.send(load, ahead=True))
    bench.figure("Prometheus text over HTTP", load.points / ours[0], "points/s", Victoria.name,
                 theirs and load.points / theirs[0], times=3)
    bench.figure("Prometheus text over HTTP: peak memory", ours[1], "B", Victoria.name,
                 theirs and theirs[1], times=1)
    bench.workloads.append(f"the client used {ours[2]:.2f} of a core for Strata")


def race(bench, load, queries, times, settled=True):
    def work(server):
        server.send(load, finish=settled)
        if settled:
            server.compact()
        return {title: server.time_query(target) for title, target in queries.items()}

    ours, theirs = on_each(bench, work)
    for title, (seconds, answer) in ours.items():
        if not answer:
            raise Failure(f"{title}: Strata's answer is empty")
        if theirs:
            same_series(title, answer, theirs[title][1])
        bench.figure(title, seconds, "s", Victoria.name, theirs and theirs[title][0], times=times)


def daily(bench):
    """90 days by day in PromQL, on and off the minute"""
    for load in long(bench, False), long(bench, True):
        target = target_of("max by (site) (max_over_time(metric_0[1d]))",
                           start=(load.start_ms + DAY_MS) // 1000, end=END_S, step=86_400)
        race(bench, load, {f"Daily maximum by site, {load.name}": target}, times=20)


def scan(bench):
    """raw scans"""
    load = long(bench, True)
    days = load.steps // 1440
    # The servers differ on a point at the very start of a range, so none falls there.
    race(bench, load, {
        "Raw scan of every point": target_of(f"sum by (site) (resets(metric_0[{days + 1}d]))",
                                             time=END_S),
        "Raw points of one series": target_of(f'metric_0{{device="d0"}}[{days // 3}d]',
                                              time=END_S - 30),
    }, times=2)


def recent(bench):
    """short queries of the newest points"""
    hour = dict(start=END_S - 3600, end=END_S - 60, step=60)
    race(bench, wide(bench, full_steps=720), {
        "Recent: one series, now": target_of('metric_0{device="d1"}', time=END_S - 10),
        "Recent: one series, an hour": target_of('metric_0{device="d1"}', **hour),
        "Recent: one metric by site, an hour":
            target_of("avg by (site) (avg_over_time(metric_0[5m]))", **hour),
    }, times=2, settled=False)


def exported(lines):
    result = {}
    for row in map(json.loads, lines.splitlines()):
        rows = result.setdefault(tuple(sorted(row["metric"].items())), [])
        rows += zip(row["timestamps"], map(float, row["values"]))
    return {labels: sorted(rows) for labels, rows in result.items()}


def set_in_strata(bench, text):
    strata, store, schema = bench.build / "strata", bench.fresh("store"), bench.scratch / "raw.lua"
    schema.write_text('raw { retention = "forever" }')
    bench.execute(strata, "apply", store, schema)
    bench.execute(strata, "import", store, "-", "--format", "prom", given=text)
    bench.execute(strata, "maintain", store)
    size = sum(disk_bytes(path) for path in store.iterdir()
               if not path.name.startswith(("OPTIONS", "LOG", "MANIFEST")))
    return size, exported(bench.execute(strata, "export", store, "--format", "jsonl"))


def set_in_victoria(bench, text, points):
    with Victoria(bench) as server:
        server.ask("/api/v1/import/prometheus", text)
        server.make_visible(points)
        server.compact()
        series = exported(server.ask('/api/v1/export?match[]={__name__!=""}&start=0'))
    return disk_bytes(server.path / "data") + disk_bytes(server.path / "indexdb"), series


def sizes(bench):
    """the real sets on disk"""
    rows = []
    for name, text in bench.real_sets():
        points, peer_size = text.count(b"\n"), None
        size, ours = set_in_strata(bench, text)
        if sum(map(len, ours.values())) != points:
            raise Failure(f"{name}: Strata does not hold its {points} points")
        if bench.peers:
            peer_size, theirs = set_in_victoria(bench, text, points)
            rows.append([name, f"{points:,}", f"{same_series(name, ours, theirs) / points:.1%}"])
        bench.figure(f"Size of {name}", size / points, "B a point", Victoria.name,
                     peer_size and peer_size / points)
    if rows:
        bench.table("Values that VictoriaMetrics rounds, and Strata keeps",
                    ["Set", "Points", "Rounded"], rows)
