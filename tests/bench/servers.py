"""Strata's server and VictoriaMetrics behind one interface, each on a free port of loopback."""
import http.client
import json
import math
import os
import pathlib
import re
import shutil
import socket
import subprocess
import time
import urllib.parse

from harness import END_MS, ROOT, Failure


def find_victoria():
    unpacked = ROOT / "build" / "peers" / "usr" / "bin"
    return shutil.which("victoria-metrics", path=unpacked) or shutil.which("victoria-metrics")


def series_of(answer):
    """VictoriaMetrics keeps a metric's name in some places where PromQL drops it."""
    result = {}
    for series in json.loads(answer)["data"]["result"]:
        labels = tuple(sorted(pair for pair in series["metric"].items() if pair[0] != "__name__"))
        result[labels] = [(round(time_s * 1000), float(value))
                          for time_s, value in series.get("values") or [series["value"]]]
    return result


class Server:
    """Runs within a `with`. A subclass has a name, command() and compact()."""

    def __init__(self, bench):
        self.bench, self.path = bench, bench.fresh(self.name)
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.log = bench.scratch / f"{self.name}.log"
        self.process = None

    def __enter__(self):
        environment = {key: value for key, value in os.environ.items() if key != "STRATA_TOKEN"}
        with open(self.log, "wb") as log:
            self.process = subprocess.Popen(self.bench.announce(self.command()), stdout=log,
                                            stderr=log, env=environment)
        try:
            self.until("start", self.is_ready)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.process.terminate()
        try:
            self.process.wait(60)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()

    def is_ready(self):
        try:
            self.ask("/health")
        except ConnectionError:
            return False
        return True

    def until(self, what, is_done):
        deadline = time.monotonic() + 300
        while not is_done():
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise Failure(f"{self.name} did not {what}: {self.log.read_text()[-1000:]}")
            time.sleep(0.01)

    def ask(self, target, body=None):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=600)
        try:
            connection.request("GET" if body is None else "POST", target, body)
            response = connection.getresponse()
            answer = response.read()
        finally:
            connection.close()
        if response.status // 100 != 2:
            raise Failure(f"{self.name}: {target}: status {response.status}: {answer[:500]}")
        return answer

    def peak_bytes(self):
        status = pathlib.Path(f"/proc/{self.process.pid}/status").read_text()
        return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1024

    def send(self, load, ahead=False, finish=True):
        """Returns the seconds until all could be queried, the peak memory until then, and the
        cores that the client used. The client's own exit is not waited for within that time."""
        command = self.bench.command("http", "send", load, port=self.port, ahead=int(ahead))
        with subprocess.Popen(self.bench.announce(command), stdout=subprocess.PIPE) as client:
            words = (client.stdout.readline() + client.stdout.readline()).split()
            if len(words) != 4:
                raise Failure(f"the points could not be sent to {self.name}")
            self.make_visible(load.points)
            if finish:
                self.roll_up()
            result = time.monotonic() - float(words[3]), self.peak_bytes(), float(words[1])
        self.check_totals(load)
        return result

    def check_totals(self, load):
        wanted = {"count": load.points, "sum": self.bench.drive("expect", "all", load)["sum"]}
        window_s = (load.end_ms - load.start_ms) // 1000 + 60
        for function, total in wanted.items():
            query = f'sum({function}_over_time({{site=~"s.+"}}[{window_s}s]))'
            found = series_of(self.ask(target_of(query, time=load.end_ms // 1000)))
            if not found or not math.isclose(found[()][0][1], total, rel_tol=1e-10):
                raise Failure(f"{self.name}: the {function} of {load.name} is {found}, not {total}")

    def time_query(self, target):
        answer = self.bench.scratch / "answer.json"
        result = self.bench.drive("http", "get", port=self.port, target=target, answer=answer,
                                  for_ms=self.bench.sized(1000, 50, 300))
        return result["seconds"], series_of(answer.read_bytes())

    def make_visible(self, points):
        """Wait until queries see what was acknowledged."""

    def roll_up(self):
        """Do what else belongs to ingest."""


def target_of(query, **parameters):
    path = "/api/v1/query_range" if "step" in parameters else "/api/v1/query"
    return f"{path}?{urllib.parse.urlencode(dict(query=query, **parameters))}"


class Strata(Server):
    name = "Strata"

    def command(self):
        return [self.bench.build / "strata", "serve", self.path, "--listen",
                f"127.0.0.1:{self.port}", "--now", END_MS // 1000]

    def roll_up(self):
        """Seals and rolls up. The range holds no data, so nothing is compacted."""
        self.ask("/api/compaction/trigger?start=0&end=1", b"")

    def compact(self):
        self.ask("/api/compaction/trigger", b"")


class Victoria(Server):
    name = "VictoriaMetrics"

    def command(self):
        return [find_victoria(), f"-httpListenAddr=127.0.0.1:{self.port}",
                f"-storageDataPath={self.path}", "-retentionPeriod=100y", "-search.disableCache",
                "-search.maxQueryDuration=10m", "-search.maxExportDuration=10m"]

    def gauge(self, name):
        return float(re.search(rf"^{name} (\S+)$", self.ask("/metrics").decode(), re.M)[1])

    def make_visible(self, points):
        self.until("take every point",
                   lambda: self.gauge("vm_rows_added_to_storage_total") >= points)
        self.ask("/internal/force_flush")

    def compact(self):
        """The merge starts after the answer, and skips parts that others are merging."""
        for _ in range(2):
            self.ask("/internal/force_merge")
            time.sleep(self.bench.sized(1, 0.1))
            self.until("merge", lambda: self.gauge("vm_active_force_merges") == 0)
