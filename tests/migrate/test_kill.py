"""Migrations that are killed at random moments end as one that was left alone.

STRATA_SEED picks the moments, and STRATA_SCALE multiplies their number.
"""
import os
import random
import shutil
import sqlite3
import subprocess
import time

import whisper

import test_timeless
from desk import PROGRAM, Desk

SEED = int(os.environ.get("STRATA_SEED", "1"))
SCALE = int(os.environ.get("STRATA_SCALE", "1"))
KILLS_IN_A_ROW = 4
START, HOUR, DAY = test_timeless.DAY, 3600, 86400
SERIES = 40


class Kills(Desk):
    def timeless(self, name):
        """Two days of points, under ten days of hours, under thirty days."""
        (self.path / name).mkdir()
        db = sqlite3.connect(self.path / name / "metrics.db")
        db.executescript(f"""CREATE TABLE {test_timeless.RAW};
            CREATE TABLE series(id INTEGER PRIMARY KEY, metric_name, labels, created_at);
            CREATE TABLE tier_hourly{test_timeless.ROWS};
            CREATE TABLE tier_daily{test_timeless.ROWS}""")
        points = [(START + 28 * DAY + i * 600, 2) for i in range(288)]
        blob = test_timeless.zstd(test_timeless.segment(points))
        for series in range(1, SERIES + 1):
            db.execute("INSERT INTO series VALUES (?, 'cpu', ?, 0)", (series, f"host={series}"))
            test_timeless.add_points(db, points, blob, series)
            for table, width, days in ("tier_hourly", HOUR, 10), ("tier_daily", DAY, 30):
                starts = range(START + (30 - days) * DAY, START + 30 * DAY, width)
                db.executemany(f"INSERT INTO {table} VALUES (?, ?, 2, 2, 2, ?, ?, 2)",
                               [(series, start, width // 600, width // 300) for start in starts])
        db.commit()
        db.close()

    def answers(self, store):
        self.strata("verify", store)
        by_step = [("--step", step, "--agg", "count,sum,avg,max") for step in ("1h", "1d", "1mo")]
        return [self.strata("query", store, "*", *options).stdout for options in [(), *by_step]]

    def survives(self, prepare, store, *words):
        """Gives the answers, which are the same however often the command was killed."""
        prepare()
        began = time.monotonic()
        self.strata(*words)
        took = time.monotonic() - began
        wanted = self.answers(store)
        moments, killed = random.Random(SEED), 0
        while killed < 16 * SCALE:
            shutil.rmtree(self.path / store)
            prepare()
            for _ in range(KILLS_IN_A_ROW):
                with subprocess.Popen([PROGRAM, *words], cwd=self.path, stdout=subprocess.DEVNULL,
                                      stderr=subprocess.PIPE, text=True) as process:
                    time.sleep(moments.uniform(0, took))
                    process.kill()
                    said = process.communicate()[1]
                self.assertIn(process.returncode, (0, -9), said)
                if process.returncode == 0:
                    took *= 0.9
                    break
                killed += 1
            self.strata(*words)
            self.assertEqual(self.answers(store), wanted)
        return wanted

    def assert_has_every_point(self, store):
        months = self.query("cpu", "--step", "1mo", "--agg", "count,sum", store=store)
        self.assertEqual(list(months.values()), [[30 * 144, 60 * 144]] * SERIES)

    def test_in_place(self):
        self.timeless("original")
        self.survives(lambda: shutil.copytree(self.path / "original", self.path / "old"), "old",
                      "info", "old")
        self.assert_has_every_point("old")
        self.assertEqual(sorted(os.listdir(self.path / "old")), ["metrics.db", "strata-store"])
        self.assertEqual(test_timeless.contents(self.path / "old"),
                         test_timeless.contents(self.path / "original"))

    def test_timeless(self):
        self.timeless("old")
        self.survives(lambda: None, "db", "import", "db", "old")
        self.assert_has_every_point("db")

    def test_saved_histories(self):
        self.timeless("old")
        self.strata("import", "first", "old")
        exported = self.strata("export", "first", "--format", "jsonl").stdout
        self.assertIn('"history"', exported)
        (self.path / "all.jsonl").write_text(exported, encoding="utf-8")
        found = self.survives(lambda: None, "db", "import", "db", "all.jsonl")
        self.assertEqual(found, self.answers("first"))

    def test_whisper(self):
        (self.path / "tree").mkdir()
        now = int(time.time())
        for series in range(SERIES):
            file = str(self.path / f"tree/load{series}.wsp")
            whisper.create(file, [(600, 144), (HOUR, 120), (DAY, 20)])
            whisper.update_many(file, [(now - i * 600, i % 11) for i in range(2000)])
        self.survives(lambda: None, "db", "import", "db", "tree")
        self.assertEqual(len(self.query("*", "--agg", "avg", "--step", "100y")), SERIES)
