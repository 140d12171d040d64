"""Prometheus scrapes the node exporter and writes to Strata; the two must then agree."""
import json
import math
import subprocess
import time

from peers import Peers, free_port
from served import PATIENCE, TEXT

INSTANT = [
    '{job="node"}',
    'node_load1[5s]',
    'sum by (mode) (rate(node_cpu_seconds_total[6s]))',
    '100 * (1 - avg by (instance) (irate(node_cpu_seconds_total{mode="idle"}[6s])))',
    'increase(promhttp_metric_handler_requests_total{code="200"}[5s])',
    '1 - node_memory_MemAvailable_bytes / node_memory_MemTotal_bytes',
    'count(count by (cpu) (node_cpu_seconds_total))',
    'node_load1 * on (instance) group_left (release) node_uname_info',
    'max_over_time(node_memory_MemFree_bytes[5s]) - min_over_time(node_memory_MemFree_bytes[5s])',
    'quantile_over_time(0.9, scrape_duration_seconds[6s])',
    'time() - timestamp(up offset 2s)',
    'label_replace(up, "port", "$1", "instance", ".*:(.*)")',
    'histogram_quantile(0.9, sum by (le) '
    '(rate(prometheus_http_request_duration_seconds_bucket{handler="/metrics"}[6s])))',
]


def by_series(result):
    return {json.dumps(found["metric"], sort_keys=True): found.get("values") or [found["value"]]
            for found in result}


class Prometheus(Peers):
    def start_all(self):
        self.store = self.serve(now=None)
        port = free_port()
        self.exporter = self.start(
            "prometheus-node-exporter", port, "/", f"--web.listen-address=127.0.0.1:{port}",
            "--collector.disable-defaults",
            *(f"--collector.{name}" for name in ["cpu", "loadavg", "meminfo", "uname"]))
        port = free_port()
        jobs = {"node": self.exporter.port, "prometheus": port, "strata": self.store.port}
        (self.path / "prometheus.yml").write_text(json.dumps({
            "global": {"scrape_interval": "1s"},
            "scrape_configs": [
                {"job_name": job, "static_configs": [{"targets": [f"127.0.0.1:{target}"]}]}
                for job, target in jobs.items()],
            "remote_write": [{"url": self.store.url + "/api/v1/write",
                              "queue_config": {"batch_send_deadline": "200ms", "max_shards": 1},
                              "metadata_config": {"send_interval": "2s"}}],
        }))
        self.prometheus = self.start(
            "prometheus", port, "/-/ready", f"--web.listen-address=127.0.0.1:{port}",
            "--config.file=prometheus.yml", "--storage.tsdb.path=tsdb")

    def await_arrival(self, at):
        """One shard sends in order, so every job has been written up to `at` after this."""
        self.until(lambda: self.store.result(f"min(timestamp(up)) > {at}"))

    def off_the_samples(self):
        """A recent time at which no window of whole seconds starts on a sample, where Prometheus 2
        and 3 differ."""
        taken = {round(at * 1000) % 1000
                 for found in self.prometheus.result("up[1h]") for at, _ in found["values"]}
        return int(time.time()) - 1 + min(set(range(1, 1000)) - taken) / 1000

    def agree(self, query, **parameters):
        theirs, ours = (by_series(server.result(query, **parameters))
                        for server in (self.prometheus, self.store))
        self.assertTrue(theirs, query)
        self.assertEqual(sorted(ours), sorted(theirs), query)
        for name, samples in theirs.items():
            self.assertEqual([at for at, _ in ours[name]], [at for at, _ in samples], query)
            for (_, got), (_, wanted) in zip(ours[name], samples):
                self.assertTrue(got == wanted or math.isclose(
                    float(got), float(wanted), rel_tol=1e-9, abs_tol=1e-12), (query, got, wanted))

    def test_dashboards_agree(self):
        self.start_all()
        self.until(lambda: self.store.result("count(sum_over_time(up[1h]) >= 10) == 3"))
        at = self.off_the_samples()
        self.await_arrival(at)
        for query in INSTANT:
            with self.subTest(query):
                self.agree(query, time=at)
                if not query.endswith("]"):
                    self.agree(query, start=f"{at - 4:.3f}", end=f"{at:.3f}", step=1)

        node = {"match": '{job="node"}', "start": at - 60, "end": at}
        for path in "series", "labels", "label/__name__/values", "label/mode/values":
            self.assertCountEqual(self.store.data("/api/v1/" + path, **node),
                                  self.prometheus.data("/api/v1/" + path, **node))
        self.assertEqual(
            self.until(lambda: self.store.data("/api/v1/metadata", metric="node_load1")),
            self.prometheus.data("/api/v1/metadata", metric="node_load1"))

        # The exporter's series end at their stale markers, not five minutes later.
        self.exporter.process.kill()
        self.until(lambda: not self.prometheus.result("node_load1"))
        gone = self.off_the_samples() + 2
        self.await_arrival(gone)
        self.assertEqual(self.store.result("node_load1", time=gone), [])
        self.agree('{job="node"}', start=f"{at:.3f}", end=f"{gone:.3f}", step=1)
        self.assertNotIn('code="4xx"', self.store.get("/metrics").text)

    def test_promtool(self):
        server = self.serve(now=None)
        self.assertEqual(server.post(TEXT, 'cpu{host="a"} 1.5 1700000000000').status, 204)

        def promtool(*words):
            result = subprocess.run([self.program("promtool"), *words], capture_output=True,
                                    text=True, check=False, env=self.environment, timeout=PATIENCE)
            return result.returncode, result.stdout + result.stderr

        span = "--start=1700000000", "--end=1700000060"
        self.assertEqual(promtool("query", "instant", "--time=1700000010", server.url, "cpu * 2"),
                         (0, '{host="a"} => 3 @[1700000010]\n'))
        self.assertEqual(promtool("query", "range", *span, "--step=1m", server.url, "cpu"),
                         (0, 'cpu{host="a"} =>\n1.5 @[1700000000]\n1.5 @[1700000060]\n'))
        self.assertEqual(promtool("query", "series", *span, "--match=cpu", server.url),
                         (0, '{__name__="cpu", host="a"}\n'))
        self.assertEqual(promtool("query", "labels", *span, server.url, "host"), (0, "a\n"))
        status, text = promtool("query", "instant", server.url, "sum(")
        self.assertEqual(status, 1)
        self.assertIn("bad_data", text)
