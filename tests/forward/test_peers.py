"""Forwarding to Debian's VictoriaMetrics and Prometheus, which ./run test unpacks."""
import json
import pathlib
import time

from peers import free_port
from served import PROGRAM, Client
from stage import Stage

SECOND, MINUTE, HOUR = 1000, 60000, 3600000


class Peer(Stage):
    def setUp(self):
        super().setUp()
        self.client = Client(free_port())
        self.address = f"127.0.0.1:{self.client.port}"
        self.url = f"http://{self.address}/api/v1/write"
        self.now = int(time.time()) * SECOND

    def forward(self, keys="", rest=""):
        self.apply(f"{rest}\nforward 'f' {{ url = '{self.url}', interval = '100ms', {keys} }}")


def spell(labels):
    name = labels.pop("__name__")
    pairs = ",".join(f'{key}="{value}"' for key, value in sorted(labels.items()))
    return f"{name}{{{pairs}}}" if pairs else name


class VictoriaMetrics(Peer):
    def start_receiver(self):
        return self.start("victoria-metrics", self.client.port, "/health",
                          f"-httpListenAddr={self.address}", "-storageDataPath=vm",
                          "-memory.allowedBytes=200MB", "-search.disableCache").process

    def received(self):
        self.client.get("/internal/force_flush")
        lines = self.client.get("/api/v1/export", match='{__name__=~".+"}').text.splitlines()
        return sorted((name, *sample) for row in map(json.loads, lines)
                      for name in [spell(row["metric"])]
                      for sample in zip(row["timestamps"], row["values"]))

    def assert_received(self, expected):
        self.until(lambda: len(self.received()) >= len(expected))
        self.assertTrue(self.received() == sorted(expected), self.received()[:20])

    def test_gets_everything_once_across_stops_and_a_kill(self):
        batches = [[(f'cpu{{host="h{host}"}}', self.now - HOUR * hours + SECOND * i, host + i / 4)
                    for host in range(20) for i in range(250)] for hours in (3, 2, 9, 1)]
        self.forward()
        self.write(batches[0])
        receiver = self.start_receiver()
        host = self.host()
        self.await_drained()
        self.stop(host)
        receiver.terminate()
        receiver.wait()

        self.write(batches[1])
        host = self.host()
        self.await_error("no answer")
        self.assertGreater(self.state()["lag_ms"], 0)
        host.kill()
        host.wait()
        self.write(batches[2] + batches[3])
        self.assertEqual(self.state()["waiting"], 15000)

        failures = self.state()["failures"]
        self.host()
        self.until(lambda: self.state()["failures"] > failures)
        self.start_receiver()
        self.await_drained()
        self.assert_received(sum(batches, []))
        self.assertEqual((self.state()["sent"], self.state()["rejected"]), (20000, 0))

    def test_gets_buckets_once_a_wrong_path_is_mended(self):
        start = self.now // HOUR * HOUR - 5 * HOUR
        right, self.url = self.url, self.url + "s"
        keys = "source = 'hourly', labels = { site = 'x' }"
        tier = "tier 'hourly' { resolution = '1h', aggregates = { 'avg', 'count' } }"
        self.forward(keys, tier)
        self.write([("load", start + i * 30 * MINUTE, i) for i in range(6)])
        self.run_program(PROGRAM, "maintain", "db")
        self.start_receiver()
        self.host()
        self.await_error("HTTP 400")
        self.url = right
        self.forward(keys, tier)
        self.assert_received([(f'load:hourly_{name}{{site="x"}}', start + (i + 1) * HOUR, value)
                              for i in range(3)
                              for name, value in (("avg", 2 * i + 0.5), ("count", 2))])

    def test_the_example_host_sends_what_an_earlier_run_could_not(self):
        example = (pathlib.Path(PROGRAM).parent / "examples" / "forward", "db", self.url)
        self.assertEqual(self.run_program(*example), "0 sent in all, 1 waiting\n")
        self.start_receiver()
        self.assertEqual(self.run_program(*example), "2 sent in all, 0 waiting\n")
        self.until(lambda: len(self.received()) == 2)
        self.assertEqual({row[0] for row in self.received()}, {'load_average{site="lab"}'})


class Prometheus(Peer):
    def start_receiver(self, configuration):
        (self.path / "prometheus.yml").write_text(configuration)
        self.start("prometheus", self.client.port, "/-/ready",
                   f"--web.listen-address={self.address}", "--config.file=prometheus.yml",
                   "--storage.tsdb.path=tsdb", "--web.enable-remote-write-receiver")

    def query(self, expression):
        return self.client.result(expression, time=self.now / SECOND)

    def received(self):
        return sorted((name, round(seconds * SECOND), float(value))
                      for row in self.query('{__name__=~".+"}[1d]')
                      for name in [spell(row["metric"])] for seconds, value in row["values"])

    def send(self, points):
        self.write(points)
        host = self.host()
        self.await_drained()
        self.stop(host)

    def test_takes_every_good_sample_among_those_it_rejects(self):
        self.start_receiver("{}")
        self.forward()
        first = [(name, self.now - i * 10 * MINUTE, i) for name in "ab" for i in range(1, 40)]
        self.send(first)
        late = [("a", self.now - 15 * MINUTE, 7), ("b", self.now - 10 * MINUTE, 7)]
        history = [("c", self.now - i * MINUTE - SECOND, i) for i in range(10, 200)]
        fresh = [("a", self.now - MINUTE, 5), ("b", self.now - MINUTE, 6)]
        self.send(history + fresh + late)
        self.assertEqual(self.received(), sorted(first + history[:60] + fresh))
        self.assertEqual(self.state()["rejected"], len(late + history[60:]))
        self.assertIn("HTTP 400", self.state()["last_error"])

    def test_takes_late_samples_within_its_window_and_is_not_blocked_by_older(self):
        self.start_receiver("storage: { tsdb: { out_of_order_time_window: 2h } }")
        self.forward()
        good = [("a", self.now - minutes * MINUTE, minutes) for minutes in (5, 90, 1)]
        self.send(good[:1])
        self.send([("a", self.now - 5 * HOUR, 0), *good[1:]])
        self.assertEqual(self.received(), sorted(good))
        self.assertEqual(self.state()["rejected"], 1)
        self.assertIn("too old sample", self.state()["last_error"])

    def test_ends_a_series_at_a_stale_marker(self):
        self.start_receiver("{}")
        self.forward()
        self.write([(name, self.now - MINUTE, 1) for name in ("gone", "here")])
        marker = {"series": "gone", "type": "float", "time": self.now - SECOND, "value": "stale"}
        self.run_program(PROGRAM, "import", "db", "-", "--format", "jsonl",
                         input=json.dumps(marker))
        self.host()
        self.await_drained()
        self.assertEqual([row["metric"] for row in self.query('{__name__=~".+"}')],
                         [{"__name__": "here"}])
        self.assertEqual(self.state()["sent"], 3)
