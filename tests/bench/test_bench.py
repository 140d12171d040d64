"""The engines agree on the benchmark's answers. No time or size is judged."""
import os
import pathlib
import subprocess
import sys
import tempfile
import unittest
from xml.etree import ElementTree

import bench
from harness import Bench, Failure, Workload, same_digests, same_series

BUILD = pathlib.Path(os.environ["STRATA_BUILD"])


class Agreement(unittest.TestCase):
    def setUp(self):
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        self.path = pathlib.Path(scratch.name)

    def test_every_row_agrees_and_reaches_the_page(self):
        if bench.absent_peer(BUILD):
            self.skipTest(f"{bench.absent_peer(BUILD)} is absent; ./run test fetches it")
        page = self.path / "page.md"
        done = subprocess.run([sys.executable, bench.__file__, "--quick", "--build", BUILD,
                               "--json", self.path / "results.json", "--page", page],
                              capture_output=True, text=True, check=False)
        self.assertEqual(0, done.returncode, done.stderr)
        self.assertIn("`./run bench --quick` on", page.read_text(encoding="utf-8"))
        labels = ElementTree.parse(self.path / "page.svg").getroot().itertext()
        self.assertIn("Batched writes, wide / SQLite", labels)

    def test_a_store_with_other_data_fails_the_run(self):
        run = Bench(BUILD, self.path, "quick")
        run.checked("store", "write", Workload("five", 4, 1, 5, 60_000), path=self.path)
        with self.assertRaisesRegex(Failure, "not what was written"):
            run.checked("store", "query", Workload("six", 4, 1, 6, 60_000), path=self.path)
        with self.assertRaises(Failure):
            same_digests("no answer", {}, {})

    def test_answers_may_differ_by_rounding_alone(self):
        ours = {"a": [(1, 2.0)]}
        self.assertEqual(1, same_series("q", ours, {"a": [(1, 2.0 + 1e-12)]}))
        for theirs in {}, {"b": [(1, 2.0)]}, {"a": []}, {"a": [(2, 2.0)]}, {"a": [(1, 2.001)]}:
            with self.assertRaises(Failure):
                same_series("q", ours, theirs)
        with self.assertRaises(Failure):
            same_series("q", {}, {})
