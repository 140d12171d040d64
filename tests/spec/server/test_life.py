"""Reloads, compaction, jobs, signals and idle connections."""
import contextlib
import json
import signal
import socket

from served import NOW, PATIENCE, TEXT, Served

SCHEMA = 'raw { retention = "%s" }\ncompaction "daily" { window = "1d", enabled = false }\n'


class Life(Served):
    def retention(self, server):
        return server.data("/api/compaction/status")["levels"]["raw"]["retention"]

    def test_reload_by_request(self):
        server = self.serve(schema=SCHEMA % "90d")
        (self.path / "schema.lua").write_text(SCHEMA % "30d")
        self.expect(server.post("/api/reload?dry_run"), 200, "30d")
        self.expect(server.post("/api/reload?dryrun=1"), 400, "dry_run")
        self.assertEqual(self.retention(server), "90d")
        self.expect(server.post("/api/reload"), 200, "30d")
        (self.path / "schema.lua").write_text(SCHEMA % "soon")
        self.expect(server.post("/api/reload"), 400, "schema.lua:1")
        self.assertEqual(self.retention(server), "30d")

    def test_reload_by_signal(self):
        server = self.serve(schema=SCHEMA % "90d")
        for retention, logged in ("30d", "Reloaded"), ("soon", "schema.lua:1"):
            (self.path / "schema.lua").write_text(SCHEMA % retention)
            server.process.send_signal(signal.SIGHUP)
            self.until(lambda text=logged: text in self.log())
            self.assertEqual(self.retention(server), "30d")

    def test_compaction_by_request(self):
        server = self.serve(schema=SCHEMA % "90d")
        self.expect(server.post(TEXT, f"a 1 {(NOW - 5 * 86400) * 1000}"), 204)
        for parameters, runs in ({"dry_run": "true"}, 0), ({}, 1):
            answer = server.post_form("/api/compaction/trigger", rule="daily", **parameters)
            self.assertEqual(json.loads(answer.text)["status"], "success", answer.text)
            status = server.data("/api/compaction/status")
            self.assertEqual(status["jobs"]["compaction"]["daily"]["runs"], runs)
        self.expect(server.post("/api/compaction/trigger?rule=weekly"), 400, "weekly")

    def test_metrics_count_points_and_answers(self):
        server = self.serve()
        self.expect(server.post(TEXT, "a 1\nb 1\nnonsense"), 400)
        self.assertEqual(server.metric("strata_points_written_total"), 2)
        self.assertEqual(
            server.metric(f'strata_http_requests_total{{code="4xx",path="{TEXT}"}}'), 1)

    def test_the_jobs_of_a_remembered_schema_run(self):
        (self.path / "schema.lua").write_text(
            'job "beat" { every = "1s", run = function(db) db:write("beat", 1) end }')
        self.assertEqual(self.strata("apply", "db", "schema.lua").stderr, "")
        server = self.serve(now=None)
        self.until(lambda: "beat" in server.data("/api/v1/label/__name__/values"))

    def test_a_signal_lets_a_write_finish_and_closes_the_store(self):
        for value, number in enumerate([signal.SIGTERM, signal.SIGINT]):
            server = self.serve()
            with contextlib.closing(server.connect()) as writer:
                writer.request("POST", TEXT, b"a ", {"Content-Length": "3"})
                self.until(lambda s=server: s.metric("strata_http_body_bytes") == 2)
                server.process.send_signal(number)
                self.until(lambda s=server: s.get("/health").status == 503)
                writer.send(str(value).encode())
                self.assertEqual(writer.getresponse().status, 204)
            self.assertEqual(server.process.wait(PATIENCE), 0, self.log())
            self.assertEqual(self.rows("a"), [f"a,2025-03-01T12:00:00Z,{value}"])
            self.assertIn("of which 0 are not yet sealed", self.strata("info", "db").stdout)

    def test_a_silent_connection_is_closed(self):
        server = self.serve("--idle", "1s")
        with socket.create_connection(("127.0.0.1", server.port), PATIENCE) as silent:
            silent.sendall(b"GET /health HTTP/1.1\r\n")
            self.assertEqual(silent.recv(1), b"")

    def test_a_second_server_names_the_first(self):
        server = self.serve()
        result = self.strata("serve", "db", "--listen", "127.0.0.1:0")
        self.assertEqual(result.returncode, 1)
        self.assertIn(str(server.process.pid), result.stderr)
