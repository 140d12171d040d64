"""Tokens, addresses, and requests that a web page could make."""
import base64
import socket

from served import TEXT, Served

READS = ["/metrics", "/ping", "/api/v1/labels", "/api/v1/query", "/api/compaction/status"]
CHANGES = [TEXT, "/write", "/api/v2/write", "/api/v1/write", "/api/reload",
           "/api/compaction/trigger"]


def basic(pair):
    return "Basic " + base64.b64encode(pair.encode()).decode()


class Tokens(Served):
    def test_a_token_guards_all_but_health(self):
        self.environment["STRATA_TOKEN"] = "s3:cret"
        server = self.serve()
        self.expect(server.get("/health"), 200)
        for path in READS + CHANGES + ["/nothing"]:
            answer = server.post(path, "a 1")
            self.expect(answer, 401, "token")
            self.assertEqual(answer.headers["WWW-Authenticate"], "Bearer")
        for wrong in ["Bearer", "Bearer s3:cre", "Bearer s3:crets3:cret", "Bearer S3:CRET",
                      "s3:cret", "Digest s3:cret", "Basic", "Basic !", basic("s3:cret")]:
            self.expect(server.post(TEXT, "a 1", {"Authorization": wrong}), 401)
        self.assertEqual(self.rows("*"), [])
        for right in "Bearer s3:cret", "bearer  s3:cret", "Token s3:cret", basic("me:s3:cret"):
            self.expect(server.post(TEXT, "a 1", {"Authorization": right, "Host": "a.test"}), 204)

    def test_a_file_comes_before_the_environment_however_it_was_saved(self):
        self.environment["STRATA_TOKEN"] = "other"
        for encoding in "ascii", "utf-8-sig", "utf-16":
            (self.path / "token").write_bytes(" secret \r\n\r\n".encode(encoding))
            server = self.serve("--token-file", "token")
            self.expect(server.get("/ping", {"Authorization": "Bearer secret"}), 204)
            self.expect(server.get("/ping", {"Authorization": "Bearer other"}), 401)
            self.stop(server.process)

    def refused(self, status, says, *options):
        result = self.strata("serve", "db", *options)
        self.assertEqual(result.returncode, status, result.stderr)
        self.assertIn(says, result.stderr)
        self.assertNotIn("secret", result.stderr)
        self.assertFalse((self.path / "db").exists())

    def test_a_token_that_is_missing_or_unusable_never_means_none(self):
        options = "--listen", "127.0.0.1:0", "--token-file", "token"
        self.refused(1, "cannot open token", *options)
        for text, says in [("\n", "no token"), ("secret\nsecret", "one line"),
                           ("a secret", "no spaces"), ("secret" * 999, "longer")]:
            (self.path / "token").write_text(text)
            self.refused(1, says, *options)
        self.environment["STRATA_TOKEN"] = ""
        self.refused(1, "STRATA_TOKEN holds no token", *options[:2])

    def test_addresses(self):
        # The port is taken, so nothing could listen even if a refusal were to fail.
        with socket.create_server(("127.0.0.1", 0)) as taken:
            port = taken.getsockname()[1]
            for host in "0.0.0.0", "", "[::]":
                self.refused(2, "needs a token", "--listen", f"{host}:{port}")
            for address in f"127.0.0.1:{port}", f"localhost:{port}", port:
                self.refused(1, f"cannot listen on 127.0.0.1:{port}", "--listen", address)
        for address in "localhost", "127.0.0.1:65536", "127.0.0.1:", "::1:0":
            self.refused(2, "expected HOST:PORT", "--listen", address)


class Pages(Served):
    def test_a_page_changes_nothing(self):
        server = self.serve()
        for headers in [{"Origin": "https://page.test"}, {"Origin": "null"}, {"Origin": server.url},
                        {"Sec-Fetch-Site": "cross-site"}, {"Sec-Fetch-Site": "same-origin"},
                        {"Host": "page.test"}]:
            for path in CHANGES:
                self.expect(server.post(path, "a 1" if path == TEXT else "a value=1", headers), 403)
        self.assertEqual(self.rows("*"), [])

    def test_a_page_reads_nothing_even_under_a_name_that_leads_here(self):
        server = self.serve()
        for headers in [{"Origin": "https://page.test"}, {"Sec-Fetch-Site": "cross-site"},
                        {"Sec-Fetch-Site": "same-site"}, {"Host": "127.0.0.1.page.test"},
                        {"Host": "localhost.page.test"},
                        {"Host": f"page.test:{server.port}", "Sec-Fetch-Site": "same-origin"}]:
            for path in READS:
                self.expect(server.get(path, headers), 403)
        answer = server.ask("OPTIONS", TEXT, None, {"Origin": "https://page.test"})
        self.expect(answer, 403)
        self.assertNotIn("access-control", str(answer.headers).lower())

    def test_the_address_bar_and_a_dashboards_proxy_may_read(self):
        server = self.serve()
        for headers in [{"Sec-Fetch-Site": "none"}, {"Host": "LocalHost:1"}, {"Host": "[::1]:1"},
                        {"Sec-Fetch-Site": "same-origin", "Origin": "https://grafana.test"}]:
            self.expect(server.get("/api/v1/labels", headers), 200)
