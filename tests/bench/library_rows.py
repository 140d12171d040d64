"""The rows that measure the library, through the C programs."""
import time

from harness import DAY_MS, Failure, disk_bytes

HOURLY_ALONE = 'raw { retention = "1d" } tier "hourly" { resolution = "1h" }'


def wide(bench, full_steps=1800):
    shape = bench.sized((10_000, full_steps), (1000, 400), (2000, 1800))
    return bench.workload("wide", shape, 100, 10_000)


def long(bench, off_minute):
    shape = bench.sized((100, 90 * 1440), (20, 10 * 1440), (40, 36 * 1440))
    return bench.workload(f"long, {'off' if off_minute else 'on'} the minute", shape, 1, 60_000,
                          off_minute=off_minute)


def write_store(bench, load, **arguments):
    """Small sizes get a small head, so that they too are sealed many times."""
    return bench.checked("store", "write", load, path=bench.fresh("store"),
                         head_bytes=bench.sized(0, 2 << 20), **arguments)


def write(bench):
    """batched writes by handle, against SQLite and rrdtool"""
    for load in wide(bench), long(bench, False), long(bench, True):
        def rate(result, points=load.points):
            return points / result["seconds"]

        work, ours = f"Batched writes, {load.name}", rate(write_store(bench, load))
        if not bench.peers:
            bench.figure(work, ours, "points/s")
            continue
        sqlite = bench.checked("sqlite", "write", load, path=bench.fresh("peer") / "points.db")
        bench.figure(work, ours, "points/s", "SQLite", rate(sqlite), times=20)
        if not load.off_minute:
            rrd = bench.checked("rrd", "write", load, path=bench.fresh("peer"))
            bench.figure(work, ours, "points/s", "rrdtool", rate(rrd))


def threads(bench):
    """writers on one thread and on two"""
    load = wide(bench)
    one, two = (write_store(bench, load, threads=count) for count in (1, 2))
    for work, key in ("with sealing and rollups", "seconds"), ("until written", "write_seconds"):
        bench.figure(f"Two writers, {work}", load.points / two[key], "points/s", "one writer",
                     load.points / one[key])


def latency(bench):
    """write latency while rollup and compaction run"""
    shape = bench.sized((1000, 10 * 1440), (200, 4 * 1440), (200, 7 * 1440))
    load = bench.workload("scrapes", shape, 100, 60_000)
    result = bench.checked("store", "latency", load, path=bench.fresh("store"),
                           writes=bench.sized(3000, 500))
    if not result["rollup.buckets"] or not result["compaction.chunks_before"]:
        raise Failure("latency: maintenance had nothing to do")
    bench.workloads.append(f"{result['idle_writes']:,} scrapes timed when idle, and"
                           f" {result['busy_writes']:,} during maintenance")
    bench.figure("Write latency during maintenance, p99", result["busy_p99"], "s", "when idle",
                 result["idle_p99"], limit=3 * result["idle_p99"])
    bench.figure("Write latency during maintenance, worst", result["busy_max"], "s", "when idle",
                 result["idle_max"])


def maintain(bench):
    """rollup and compaction rates, and passes with little to do"""
    load = long(bench, True)
    result = bench.checked("store", "maintain", load, path=bench.fresh("store"))
    bench.figure("Rollup into three tiers", load.points / result["rollup_seconds"], "points/s")
    bench.figure("Compaction", load.points / result["compact_seconds"], "points/s")
    bench.figure("A maintenance pass with nothing to do", result["idle_seconds"], "s")
    bench.figure("A maintenance pass after one late point", result["late_seconds"], "s")


def fleet(bench):
    """a million series: memory, opening, and one device's query"""
    shape = bench.sized((1_000_000, 12), (20_000, 12), (25_000, 12))
    load = bench.workload("fleet", shape, 100, 300_000, off_minute=True)
    written = bench.checked("store", "write", load, path=bench.fresh("store"))
    read = bench.checked("store", "query", load, path=bench.scratch / "store", rounds=101)
    bench.figure("Fleet: writes, new series included", load.points / written["seconds"], "points/s")
    bench.figure("Fleet: peak memory, writing", written["peak_bytes"], "B", limit=1 << 30)
    bench.figure("Fleet: peak memory, reopened", read["peak_bytes"], "B", limit=1 << 30)
    bench.figure("Fleet: opening", read["open_seconds"], "s", limit=3)
    bench.figure("Fleet: one device's points", read["seconds"], "s", limit=0.005)
    bench.figure("Fleet: the first such query", read["first_seconds"], "s")


def small(bench):
    """100 series: memory, fixed disk, and the processor when idle"""
    now_ms = int(time.time()) // 60 * 60_000
    load = bench.workload("small", (100, 1440), 100, 60_000, end_ms=now_ms)
    result = bench.checked("store", "idle", load, path=bench.fresh("store"), real_clock=1,
                           batch=load.series, idle_ms=bench.sized(5000, 300, 2000))
    bench.figure("100 series: peak memory", result["peak_bytes"], "B", limit=25e6)
    bench.figure("100 series: memory less shared libraries", result["private_bytes"], "B")
    bench.figure("100 series: processor when idle", result["core_share"] * 100, "%", limit=0.1)
    bench.figure("100 series: wakes when idle", max(0, result["wakes_a_second"]), "a second")
    write_store(bench, bench.workload("fixed disk", (100, 1), 100, 60_000))
    blocks = sum(path.stat().st_blocks for path in (bench.scratch / "store").rglob("*"))
    bench.figure("100 series: fixed disk", blocks * 512, "B", limit=200e3)


def tier_against_sqlite(bench, load):
    """Returns the bytes for each bucket, of Strata and of SQLite."""
    store, table = bench.fresh("store"), bench.fresh("peer") / "hours.db"
    buckets, title = load.points // 4, f"Hourly tier, {load.name}"
    bench.drive("store", "age", load, path=store, schema=HOURLY_ALONE)
    if bench.peers:
        bench.drive("sqlite", "hours", load, path=table)
    sizes = disk_bytes(store) / buckets, disk_bytes(table) / buckets if bench.peers else None
    bench.figure(f"{title}: size", sizes[0], "B a bucket", "SQLite", sizes[1])
    for by in "device", "metric":
        ours = bench.checked("store", "query", load, path=store, by=by, rounds=21, hourly=1,
                             later_ms=40 * DAY_MS)
        theirs = bench.checked("sqlite", "query", load, path=table, by=by,
                               rounds=21)["seconds"] if bench.peers else None
        bench.figure(f"{title}: one {by}", ours["seconds"], "s", "SQLite", theirs)
    return sizes


def tiers(bench):
    """an hourly tier against a row for each bucket in SQLite, and the disk projected from it"""
    shapes = bench.sized([(10_000, 14), (100_000, 2)], [(200, 14), (2000, 2)], [(2000, 7)])
    sizes = []
    for series, days in shapes:
        name = f"{series:,} series, {days} days"
        load = bench.workload(name, (series, days * 96), 100, 900_000)
        sizes.append(tier_against_sqlite(bench, load))
    if not bench.peers:
        return

    def projected(buckets, engine):
        each = sorted(size[engine] for size in sizes)
        return f"{each[0] * buckets / 1e9:,.1f} to {each[-1] * buckets / 1e9:,.1f} GB"

    bench.table("Disk for an hourly tier: a projection from the two sizes above, not a measurement",
                ["Series", "Days", "Strata", "SQLite"],
                [[f"{millions} M", str(days),
                  *(projected(millions * 1e6 * days * 24, engine) for engine in (0, 1))]
                 for millions in (1, 10) for days in (30, 90)])


def decode(bench):
    """bulk decoding of the real sets, against Gorilla and zstd"""
    rows = []
    for name, text in bench.real_sets():
        result = bench.drive("codec", "set", given=text, for_ms=bench.sized(400, 30))
        work, ours = f"Decoding {name}", result["strata_decode"]
        bench.figure(work, ours, "values/s", "Gorilla", result["gorilla_decode"], times=5)
        bench.figure(work, ours, "values/s", "zstd", result["zstd_decode"])
        rows.append([name, *(f"{result[f'{way}_bytes']:.2f}"
                             for way in ("strata", "gorilla", "zstd"))])
    if rows:
        bench.table("Bytes for each value that was decoded", ["Set", "Strata", "Gorilla", "zstd"],
                    rows)


def chunks(bench):
    """encoding and decoding by the size of a chunk"""
    load = bench.workload("chunks", bench.sized((16, 65_536), (4, 8192)), 1, 60_000,
                          off_minute=True)
    rows = []
    for size in (size for size in (16, 64, 256, 1024, 8192, 65_536) if size <= load.steps):
        result = bench.drive("codec", "chunks", load, chunk=size, for_ms=bench.sized(200, 10))
        rows.append([f"{size:,}"])
        for effort in "fast", "best":
            rows[-1] += [f"{result[f'{effort}_encode'] / 1e6:.1f}",
                         f"{result[f'{effort}_decode'] / 1e6:.0f}",
                         f"{result[f'{effort}_bytes']:.2f}"]
    bench.table("Chunks of times and values, in millions of points a second and bytes a point",
                ["Points", "Sealed: encode", "decode", "bytes", "Compacted: encode", "decode",
                 "bytes"], rows)
