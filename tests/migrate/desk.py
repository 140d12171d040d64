"""Driving the program as a user does, each test in a directory of its own."""
import csv
import datetime
import io
import os
import pathlib
import subprocess
import tempfile
import unittest

PROGRAM = os.environ["STRATA"]
SHARED = pathlib.Path(__file__).resolve().parents[3] / "shared" / "data"
needs_shared = unittest.skipUnless(SHARED.is_dir(), "../shared is absent")


class Desk(unittest.TestCase):
    def setUp(self):
        directory = tempfile.TemporaryDirectory()
        self.addCleanup(directory.cleanup)
        self.path = pathlib.Path(directory.name)

    def strata(self, *words, status=0, says=(), **options):
        result = subprocess.run([PROGRAM, *map(str, words)], cwd=self.path, capture_output=True,
                                text=True, check=False, **options)
        self.assertEqual(result.returncode, status, result.stderr)
        for text in says:
            self.assertIn(text, result.stderr)
        return result

    def query(self, selector, *options, store="db"):
        """The cells of each row, by series and Unix time. An empty cell is None."""
        rows = list(csv.reader(io.StringIO(self.strata("query", store, selector, *options).stdout)))
        found = {(series, int(datetime.datetime.fromisoformat(time[:-1] + "+00:00").timestamp())):
                 [float(cell) if cell else None for cell in cells]
                 for series, time, *cells in rows[1:]}
        self.assertEqual(len(found), len(rows[1:]), "a row is repeated")
        return found

    def assert_close(self, found, expected):
        self.assertTrue(expected)
        self.assertEqual(sorted(found), sorted(expected))
        for key, cells in expected.items():
            for got, wanted in zip(found[key], cells, strict=True):
                self.assertIsNotNone(got, key)
                self.assertAlmostEqual(got, wanted, delta=abs(wanted) * 1e-9, msg=key)
