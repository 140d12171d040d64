"""A server of the test's own, on a free port of loopback, and a client for it."""
import collections
import contextlib
import http.client
import json
import os
import pathlib
import select
import struct
import subprocess
import tempfile
import time
import unittest
import urllib.parse

PROGRAM = os.environ["STRATA"]
PATIENCE = 120  # seconds; it only bounds a test that has gone wrong
NOW = 1740830400  # 2025-03-01T12:00:00Z
STALE = struct.pack("<Q", 0x7FF0000000000002)
TEXT = "/api/v1/import/prometheus"

Answer = collections.namedtuple("Answer", "status headers text")


def varint(number):
    number &= (1 << 64) - 1
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def field(number, value):
    """A protocol buffer's field: a varint for an integer, and otherwise bytes."""
    if isinstance(value, int):
        return varint(number << 3) + varint(value)
    value = value.encode() if isinstance(value, str) else value
    return varint(number << 3 | 2) + varint(len(value)) + value


def series(labels, *samples, more=b""):
    """A TimeSeries of (milliseconds, value) samples. A value may be its eight bytes."""
    body = b"".join(field(1, field(1, name) + field(2, value)) for name, value in labels.items())
    for at, value in samples:
        bits = value if isinstance(value, bytes) else struct.pack("<d", value)
        body += field(2, b"\x09" + bits + field(2, at))
    return field(1, body + more)


def snappy(data):
    """The block format, as one literal."""
    return varint(len(data)) + (b"\xfc" + struct.pack("<I", len(data) - 1) + data if data else b"")


class Client:
    def __init__(self, port):
        self.port = port
        self.url = f"http://127.0.0.1:{port}"

    def connect(self):
        return http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)

    def ask(self, method, path, body=None, headers=None):
        with contextlib.closing(self.connect()) as connection:
            connection.request(method, path, body, headers or {})
            response = connection.getresponse()
            return Answer(response.status, response.headers, response.read().decode())

    def get(self, path, headers=None, **parameters):
        return self.ask("GET", path + "?" + self.form(parameters), None, headers)

    def post(self, path, body=b"", headers=None):
        return self.ask("POST", path, body.encode() if isinstance(body, str) else body, headers)

    def post_form(self, path, **parameters):
        return self.post(path, self.form(parameters),
                         {"Content-Type": "application/x-www-form-urlencoded"})

    @staticmethod
    def form(parameters):
        named = {"match[]" if name == "match" else name: v for name, v in parameters.items()}
        return urllib.parse.urlencode(named, doseq=True)

    def data(self, path, **parameters):
        answer = self.get(path, **parameters)
        assert answer.status == 200, answer.text
        return json.loads(answer.text)["data"]

    def result(self, query, **parameters):
        path = "/api/v1/query_range" if "step" in parameters else "/api/v1/query"
        return self.data(path, query=query, **parameters)["result"]

    def remote_write(self, message, headers=None):
        return self.post("/api/v1/write", snappy(message), {
            "Content-Type": "application/x-protobuf", "Content-Encoding": "snappy",
            **(headers or {})})

    def metric(self, name):
        lines = self.get("/metrics").text.splitlines()
        return {line.rpartition(" ")[0]: float(line.rpartition(" ")[2])
                for line in lines if line[0] != "#"}[name]


class Served(unittest.TestCase):
    """Every server that a test starts must stop cleanly, which is also the sanitizers' verdict."""

    def setUp(self):
        directory = tempfile.TemporaryDirectory()
        self.addCleanup(directory.cleanup)
        self.path = pathlib.Path(directory.name)
        self.environment = {name: value for name, value in os.environ.items()
                            if name != "STRATA_TOKEN" and not name.lower().endswith("_proxy")}

    def strata(self, *words):
        return subprocess.run([PROGRAM, *map(str, words)], cwd=self.path, env=self.environment,
                              capture_output=True, text=True, check=False, timeout=PATIENCE)

    def rows(self, selector, *options):
        """The store's rows as CSV, read by another process."""
        result = self.strata("query", "db", selector, "--now", NOW, *options)
        self.assertEqual(result.returncode, 0, result.stderr)
        return result.stdout.splitlines()[1:]

    def serve(self, *options, now=NOW, schema=None):
        words = [PROGRAM, "serve", "db", "--listen", "127.0.0.1:0", *options]
        words += ["--now", str(now)] if now else []
        if schema:
            (self.path / "schema.lua").write_text(schema)
            words += ["--schema", "schema.lua"]
        with open(self.path / "log", "ab") as log:
            process = subprocess.Popen(words, cwd=self.path, env=self.environment, text=True,
                                       stdout=subprocess.PIPE, stderr=log)
        self.addCleanup(self.stop, process)
        self.assertTrue(select.select([process.stdout], [], [], PATIENCE)[0])
        line = process.stdout.readline()
        self.assertRegex(line, r"^Listening on http://127\.0\.0\.1:\d+\n$", self.log())
        client = Client(int(line.rpartition(":")[2]))
        client.process = process
        return client

    def stop(self, process):
        process.stdout.close()
        if process.returncode is not None:
            return
        process.terminate()
        try:
            self.assertEqual(process.wait(PATIENCE), 0, self.log())
        finally:
            process.kill()

    def log(self):
        return (self.path / "log").read_text()

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            self.assertLess(time.monotonic(), deadline, "it never came true")
            time.sleep(0.05)
        return result

    def expect(self, answer, status, *says):
        self.assertEqual(answer.status, status, answer.text)
        for text in says:
            self.assertIn(text, answer.text)
