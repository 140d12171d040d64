"""A store with the forward "f", driven through the program."""
import json
import subprocess

from peers import Peers
from served import PATIENCE, PROGRAM


class Stage(Peers):
    def run_program(self, *words, **options):
        result = subprocess.run([*map(str, words)], cwd=self.path, env=self.environment, text=True,
                                capture_output=True, check=False, timeout=PATIENCE, **options)
        self.assertEqual(result.returncode, 0, result.stderr)
        return result.stdout

    def apply(self, schema, file="schema.lua"):
        (self.path / file).write_text(schema)
        self.run_program(PROGRAM, "apply", "db", file)

    def write(self, points):
        """Import (series, milliseconds, value) with a process that forwards nothing."""
        lines = "".join(f"{series} {value!r} {time_ms}\n" for series, time_ms, value in points)
        self.run_program(PROGRAM, "import", "db", "-", "--format", "prom", input=lines)

    def host(self):
        return self.serve(now=None).process

    def state(self):
        report = self.run_program(PROGRAM, "info", "db", "--format", "json")
        return json.loads(report)["forwards"]["f"]

    def await_error(self, words):
        self.until(lambda: words in self.state().get("last_error", ""))

    def await_drained(self):
        self.until(lambda: self.state()["waiting"] == 0)
