"""Many requests at once, and slow ones."""
import concurrent.futures
import json
import socket

from served import NOW, PATIENCE, TEXT, Served, series

RANGE = "/api/v1/query_range"
RUNNING = "strata_http_queries_running"

# Every one of its steps takes the median of every point, which would last for minutes.
SLOW = {"query": "quantile_over_time(0.5, n[100y])", "start": NOW - 11000, "end": NOW, "step": 1}


class Load(Served):
    def serve_points(self, *options):
        server = self.serve(*options)
        points = "".join(f"n {i * 7919 % 100003} {(NOW - i) * 1000}\n" for i in range(500000))
        self.expect(server.post(TEXT, points), 204)
        return server

    def begin(self, server, method, path, *rest):
        connection = server.connect()
        self.addCleanup(connection.close)
        connection.request(method, path, *rest)
        return connection

    def test_writers_and_readers_at_once(self):
        server = self.serve()

        def work(writer):
            for turn in range(20):
                at = NOW * 1000 - turn
                self.expect(server.post(TEXT, f'a{{w="{writer}"}} 1 {at}'), 204)
                self.expect(server.remote_write(
                    series({"__name__": "b", "w": str(writer)}, (at, 1))), 204)
                self.assertIn(str(writer), server.data("/api/v1/label/w/values", start=0))
                [found] = server.result(f'count_over_time(b{{w="{writer}"}}[1m])')
                self.assertEqual(found["value"][1], str(turn + 1))

        with concurrent.futures.ThreadPoolExecutor(12) as pool:
            list(pool.map(work, range(12)))
        self.assertEqual(server.metric("strata_points_written_total"), 12 * 20 * 2)

    def test_slow_queries_stall_no_write_and_end_with_their_clients(self):
        server = self.serve_points()
        slow = [self.begin(server, "GET", RANGE + "?" + server.form(SLOW)) for _ in range(10)]
        self.until(lambda: server.metric(RUNNING) == 8)
        self.expect(server.post(TEXT, "a 1"), 204)
        self.expect(server.get("/api/v1/query", query="a", timeout="0.1"), 503, '"timeout"')
        self.assertEqual(server.metric(RUNNING), 8)
        for connection in slow:
            connection.close()
        self.until(lambda: f'code="4xx",path="{RANGE}"}} 10' in server.get("/metrics").text)
        self.assertEqual(len(server.result("a")), 1)

    def test_a_query_times_out_and_is_not_idle_meanwhile(self):
        answer = self.serve_points("--idle", "2s").get(RANGE, timeout="3s", **SLOW)
        self.assertEqual((answer.status, json.loads(answer.text)["errorType"]), (503, "timeout"))

    def test_a_stop_cancels_queries(self):
        server = self.serve_points()
        slow = self.begin(server, "GET", RANGE + "?" + server.form(SLOW))
        self.until(lambda: server.metric(RUNNING) == 1)
        server.process.terminate()
        response = slow.getresponse()
        self.assertEqual((response.status, json.load(response)["error"]),
                         (503, "the server is stopping"))
        self.assertEqual(server.process.wait(PATIENCE), 0, self.log())

    def test_a_write_is_told_to_retry_while_bodies_fill_their_memory(self):
        server = self.serve()
        part = b"#" * (32 << 20)
        held = [self.begin(server, "POST", "/write", part, {"Content-Length": str(len(part) + 1)})
                for _ in range(8)]
        self.until(lambda: server.metric("strata_http_body_bytes") == 256 << 20)
        self.expect(server.post(TEXT, "a 1"), 503, "try again")
        for connection in held:
            connection.close()
        self.until(lambda: server.metric("strata_http_body_bytes") == 0)
        self.expect(server.post(TEXT, "a 1"), 204)

    def test_connections_past_the_limit_are_closed_and_the_others_served(self):
        server = self.serve()
        held = [self.begin(server, "GET", "/ping") for _ in range(512)]
        self.assertEqual({connection.getresponse().read() for connection in held}, {b""})
        with socket.create_connection(("127.0.0.1", server.port), PATIENCE) as extra:
            self.assertEqual(extra.recv(1), b"")
        held[0].request("POST", TEXT, "a 1")
        self.assertEqual(held[0].getresponse().status, 204)
