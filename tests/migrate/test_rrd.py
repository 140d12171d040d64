"""Dumps of RRD files, checked against rrdtool itself."""
import gzip
import math
import os
import subprocess

from desk import SHARED, Desk, needs_shared

START = 1704067200
FUNCTIONS = ("AVERAGE", "MIN", "MAX", "LAST")


class Rrd(Desk):
    def rrdtool(self, *words):
        return subprocess.run(["rrdtool", *map(str, words)], cwd=self.path, capture_output=True,
                              text=True, check=True, env={**os.environ, "LC_ALL": "C"}).stdout

    def fetch(self, file, function, width, rows, column):
        """By the start of each interval."""
        end = int(self.rrdtool("last", file)) // width * width
        lines = self.rrdtool("fetch", file, function, "-r", width, "-s", end - rows * width,
                             "-e", end - 1).splitlines()[2:]
        cells = [line.replace(":", "").split() for line in lines]
        return {int(row[0]) - width: float(row[1 + column]) for row in cells
                if not math.isnan(float(row[1 + column]))}

    def dump(self):
        self.rrdtool("create", "router.rrd", "--start", START, "--step", 60,
                     "DS:temp:GAUGE:120:U:U", "DS:rx:COUNTER:120:U:U", "RRA:AVERAGE:0.5:1:45",
                     *(f"RRA:{function}:0.5:10:60" for function in FUNCTIONS),
                     "RRA:HWPREDICT:20:0.1:0.1:10")
        self.rrdtool("update", "router.rrd",
                     *(f"{START + i * 60}:{i * 7 % 31 - 4}:{i * i * 60}" for i in range(1, 484)))
        return self.rrdtool("dump", "router.rrd")

    def test_points_and_merged_buckets_are_what_rrdtool_fetches(self):
        (self.path / "router.xml.gz").write_bytes(gzip.compress(self.dump().encode()))
        for _ in range(2):
            self.strata("import", "db", "router.xml.gz", says=["rx is a counter", "Holt-Winters"])
        for column, name in enumerate(("temp", "rx")):
            series = name + '{rrd="router"}'
            self.assert_close(self.query(name), {
                (series, time): [value]
                for time, value in self.fetch("router.rrd", "AVERAGE", 60, 45, column).items()})
            archives = [self.fetch("router.rrd", function, 600, 60, column)
                        for function in FUNCTIONS]
            # The points start within the bucket at 25,800 s, which is checked for avg alone.
            found = self.query(name, "--step", "10m", "--agg", "avg,min,max,last",
                               "--to", START + 28800)
            mixed = START + 25800
            self.assertAlmostEqual(found.pop((series, mixed))[0], archives[0].pop(mixed))
            self.assert_close(found, {(series, time): [archive[time] for archive in archives]
                                      for time in archives[0]})

    def test_a_pipe_and_a_dump_saved_on_windows_read_the_same(self):
        text = self.dump()
        self.strata("import", "db", "-", "--name", "router", input=text)
        (self.path / "router.dump").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
        self.strata("import", "other", "router.dump")
        self.assertEqual(self.query("*", "--step", "1h", store="other"),
                         self.query("*", "--step", "1h"))

    def test_a_damaged_dump_is_named_and_stores_nothing(self):
        text = self.dump()
        (self.path / "secret").write_text("1")
        entity = f'<!DOCTYPE rrd [<!ENTITY x SYSTEM "{self.path}/secret">]><rrd>&x;</rrd>'
        self.strata("import", "db", "-", input="up 1\n")
        for bad, cause in ((text[:len(text) // 2], "cut short"),
                           (text.replace("</v></row>", "</v><v>1</v></row>"), "has 3 values"),
                           (text.replace("<v>", "<v>x"), "not a number"),
                           (text.replace("<step>60", "<step>0"), "<step> holds"),
                           (text.replace("</cf>", "</fc>"), "mismatched tag"),
                           (text.replace("<v>", "<v>&x;"), "&x; is unknown"),
                           (entity, "declares entities"), ("<html/>", "not from 'rrdtool dump'")):
            (self.path / "bad.xml").write_text(bad)
            self.strata("import", "db", "bad.xml", status=1, says=["bad.xml:", cause])
        self.assertEqual([series for series, _ in self.query("*")], ["up"])

    @needs_shared
    def test_the_sample_dumps(self):
        for stem, series, column, archives in (
                ("sample", 'ClientGlideRunning{rrd="sample"}', 1, (300, 3600, 43200)),
                ("percent-idle", "percent-idle", 0, (10, 70, 500, 2230, 26350))):
            dump = SHARED / "rrd" / f"{stem}.dump.xml"
            self.strata("import", "db", dump)
            self.rrdtool("restore", dump, f"{stem}.rrd")
            info = dict(line.split(" = ") for line in
                        self.rrdtool("info", f"{stem}.rrd").splitlines())
            rows = {int(info[key.replace("rows", "pdp_per_row")]) * archives[0]: int(value)
                    for key, value in info.items() if key.endswith("].rows")}
            fetched = [self.fetch(f"{stem}.rrd", "AVERAGE", width, rows[width], column)
                       for width in archives]
            self.assert_close(self.query(series),
                              {(series, time): [value] for time, value in fetched[0].items()})
            # Rows that adjoin other archives' data are pooled with it, so take the middle third.
            for width in {"sample": (3600, 43200), "percent-idle": (500,)}[stem]:
                index = archives.index(width)
                finer_start = min(min(finer, default=math.inf) for finer in fetched[:index])
                times = [time for time in fetched[index] if time < finer_start]
                expected = {(series, time): [fetched[index][time]]
                            for time in times[len(times) // 3:2 * len(times) // 3]}
                found = self.query(series, "--step", f"{width}s")
                self.assert_close({key: found[key] for key in expected}, expected)
