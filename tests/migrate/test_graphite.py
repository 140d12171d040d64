"""Whisper files written by Graphite's own library, and Graphite's rules as a schema."""
import gzip

import whisper
from desk import SHARED, Desk, needs_shared

NOW = 1704067200 + 6 * 3600 - 60
ARCHIVES = [(60, 95), (600, 50), (3600, 72)]


class Whisper(Desk):
    def create(self, name, method="average", minutes=range(1500, -1, -1)):
        path = self.path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        whisper.create(str(path), ARCHIVES, xFilesFactor=0, aggregationMethod=method)
        for ago in minutes:
            whisper.update(str(path), ago * 7 % 31 - 4.5, NOW - ago * 60, now=NOW - ago * 60)
        return path

    def fetch(self, path, archive, series):
        step, slots = ARCHIVES[archive]
        (start, _, found), values = whisper.fetch(str(path), NOW - step * slots, NOW, now=NOW)
        self.assertEqual(found, step)
        return {(series, start + i * step): [value] for i, value in enumerate(values)
                if value is not None}

    def test_every_archive_reads_back_as_whisper_gives_it(self):
        for method in ("average", "sum", "last", "max", "min"):
            path = self.create(f"{method}.wsp", method)
            self.strata("import", "db", path, path)
            self.assertEqual(self.query(method), self.fetch(path, 0, method))
            for archive, step in ((1, "10m"), (2, "1h")):
                expected = self.fetch(path, archive, method)
                found = self.query(method, "--step", step, "--agg", method.replace("erage", "g"))
                if archive == 1:
                    # The hour in which this archive starts is one row, with the coarser data.
                    found, expected = ({key: row for key, row in rows.items()
                                        if key[1] > NOW - 8 * 3600} for rows in (found, expected))
                with self.subTest(method=method, step=step):
                    self.assert_close(found, expected)

    def test_slots_left_from_an_earlier_lap_are_not_points(self):
        path = self.create("gappy.wsp", minutes=[1000, 999, 3, 0])
        self.strata("import", "db", path)
        self.assertEqual([time for _, time in self.query("gappy")], [NOW - 180, NOW])
        self.assert_close(self.query("gappy", "--step", "1h"), self.fetch(path, 2, "gappy"))

    def test_a_tree_is_named_by_its_paths_and_outlives_a_damaged_file(self):
        whole = self.create("tree/servers/a/load.wsp", minutes=[0]).read_bytes()
        self.create("tree/_tagged/1a2/b3c/disk_DOT_used;dc=x_DOT_y.wsp", minutes=[0])
        (self.path / "tree/cut.wsp").write_bytes(whole[:-5])
        (self.path / "tree/empty.wsp").write_bytes(b"")
        (self.path / "tree/junk.wsp").write_bytes(b"junk" * 20)
        self.strata("import", "db", "tree", status=3, says=[
            "cut.wsp: the Whisper file is cut short", "empty.wsp", "junk.wsp: it does not start"])
        self.assertEqual(sorted(self.query("*")),
                         [('disk.used{dc="x.y"}', NOW), ("servers.a.load", NOW)])

    def test_strict_stores_nothing_if_only_buckets_are_refused(self):
        path = self.create("load.wsp")
        (self.path / "short.lua").write_text('raw { retention = "3h" }')
        self.strata("apply", "db", "short.lua")
        self.strata("import", "db", path, "--strict", "--now", NOW, status=1,
                    says=["buckets refused", "Stored nothing"])
        self.assertEqual(self.query("*", "--step", "1h", "--now", NOW), {})
        (self.path / "long.lua").write_text('raw { retention = "30d" }')
        self.strata("import", "db", path, "--strict", "--now", NOW, "--schema", "long.lua")
        self.assert_close(self.query("load", "--step", "1h", "--now", NOW),
                          self.fetch(path, 2, "load"))

    def test_files_of_one_name_do_not_overwrite_each_other(self):
        paths = [self.create(f"{host}/load.wsp", minutes=[0]) for host in "ab"]
        self.strata("import", "db", *paths, status=1, says=["would overwrite the series load"])
        (self.path / "b.wsp.gz").write_bytes(gzip.compress(paths[1].read_bytes()))
        self.strata("import", "db", "b.wsp.gz", "--name", "b.load")
        self.assertEqual(sorted(self.query("*")), [("b.load", NOW), ("load", NOW)])


class Rules(Desk):
    def advise(self, *paths):
        (self.path / "schema.lua").write_text(self.strata("advise", *paths).stdout)
        self.strata("check", "schema.lua")

    def assert_kept(self, name, seconds):
        """A point is stored a little within that age, and refused well past it."""
        for age, status in ((seconds * 0.95, 0), (seconds * 1.3, 3)):
            self.strata("import", "db", "-", "--schema", "schema.lua", "--now", NOW, status=status,
                        input=f'{{"{name}"}} 1 {int(NOW - age)}000\n')

    def test_the_first_rule_that_finds_its_pattern_decides(self):
        (self.path / "rules.conf").write_text("\ufeff" + "\r\n".join([
            "[short]", r"Pattern: \.te?mp\d{,2}$|^x[]y]]", "retentions = 10:360",
            "; 180 does not divide 300", "[refused]", "pattern = ^web", "retentions=180:1d,300:9d",
            '[long "one"]', r"pattern = (?i)^WEB\.", "retentions = 1min:2h,", "  1h:2w, 1d:1y",
            "[middle]", "pattern =\xa0db", "retentions = 60:1440,3600:30d"]))
        self.advise("rules.conf")
        for name, seconds in (("web.tmp1", 3600), ("xy]", 3600), ("web.db", 365 * 86400),
                              ("my.db.size", 30 * 86400), ("webby", 7 * 86400)):
            self.assert_kept(name, seconds)

    @needs_shared
    def test_the_shipped_rules(self):
        for name in ("storage-aggregation.conf", "storage-schemas.conf"):
            self.advise(SHARED / "graphite" / name)
            self.assertIn('aggregates = { "max" }', (self.path / "schema.lua").read_text())
            self.assert_kept("carbon.agents.cpu", 90 * 86400)
            self.assert_kept("stats.upper_90", 1800 * 86400)

    def test_a_mistake_is_named_with_its_line(self):
        for text, cause in (("pattern = (\nretentions = 1m:1d", ":2: the pattern"),
                            ("pattern = a\nretentions = 1m:1mo", ":3: cannot read the retentions"),
                            ("pattern = a\nretentions = 1m", ":3: cannot read the retentions"),
                            ("pattern = a\naggregationMethod = mean", ":3: unknown aggregation"),
                            ("pattern", ":2: expected key = value")):
            (self.path / "storage-schemas.conf").write_text("[a]\n" + text)
            self.strata("advise", "storage-schemas.conf", status=1, says=[cause])
