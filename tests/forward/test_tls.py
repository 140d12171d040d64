"""The libcurl transport, against a TLS server that wants a token."""
import http.server
import ssl
import threading
import time

from served import PROGRAM
from stage import Stage

TOKEN = "made-up-token-4711"


class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self.server.requests.append((self.path, self.headers))
        self.server.open.wait()
        status, headers = self.server.answer
        given = self.headers.get("Authorization", "")
        body = f"you gave {given}".encode()
        self.send_response(status if given == f"Bearer {TOKEN}" else 401)
        for name, value in {**headers, "Content-Length": len(body)}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


class Server(http.server.ThreadingHTTPServer):
    def handle_error(self, *_):
        """Clients hang up on purpose here."""


class Tls(Stage):
    def certify(self, file, name):
        self.run_program("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                         "ec_paramgen_curve:prime256v1", "-nodes", "-days", "2", "-subj",
                         f"/CN={file}", "-addext", f"subjectAltName={name}", "-keyout",
                         f"{file}.key", "-out", f"{file}.pem")

    def listen(self, name="IP:127.0.0.1"):
        self.certify("server", name)
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(self.path / "server.pem", self.path / "server.key")
        server = self.server = Server(("127.0.0.1", 0), Handler)
        server.socket = context.wrap_socket(server.socket, server_side=True)
        server.requests, server.answer, server.open = [], (200, {}), threading.Event()
        server.open.set()
        threading.Thread(target=server.serve_forever).start()
        for cleanup in (server.server_close, server.shutdown, server.open.set):
            self.addCleanup(cleanup)

    def forward(self, keys, file="schema.lua"):
        url = f"https://127.0.0.1:{self.server.server_port}/push"
        self.apply(f"forward 'f' {{ url = '{url}', interval = '100ms', {keys} }}", file)

    def begin(self, keys="ca_file = 'server.pem'"):
        self.forward(f"token_env = 'TOKEN', {keys}")
        self.write([("cpu", int(time.time()) * 1000, 1)])
        self.environment["TOKEN"] = TOKEN
        return self.host()

    def test_sends_only_to_a_certificate_that_it_trusts(self):
        self.listen()
        self.certify("other", "IP:127.0.0.1")
        self.begin("")
        self.await_error("certificate")
        self.forward("token_env = 'TOKEN', ca_file = 'absent.pem'")
        self.await_error("absent.pem")
        self.forward("token_env = 'TOKEN', ca_file = 'other.pem'")
        self.await_error("self-signed")
        self.assertEqual(self.server.requests, [])
        self.forward("token_env = 'TOKEN', ca_file = 'server.pem'")
        self.await_drained()
        [(path, headers)] = self.server.requests
        self.assertEqual((path, headers["Content-Encoding"]), ("/push", "snappy"))

    def test_checks_the_name_in_the_certificate(self):
        self.listen("DNS:elsewhere.invalid")
        self.begin()
        self.await_error("subject name")
        self.assertEqual(self.server.requests, [])

    def test_takes_up_a_new_token_and_keeps_none(self):
        self.listen()
        (self.path / "etc").mkdir()
        (self.path / "etc" / "token").write_text("made-up-token-expired\n")
        self.forward("token_file = 'token', ca_file = '../server.pem'", "etc/schema.lua")
        self.write([("cpu", int(time.time()) * 1000, 1)])
        host = self.host()
        self.await_error("HTTP 401: you gave Bearer (the token)")
        (self.path / "etc" / "token").write_text(TOKEN + "\n")
        self.await_drained()
        self.assertEqual(self.state()["sent"], 1)
        host.kill()
        host.wait()
        self.assertNotIn("made-up", self.log() + self.run_program(PROGRAM, "info", "db"))
        stored = b"".join(file.read_bytes() for file in (self.path / "db").iterdir()
                          if file.is_file())
        self.assertIn(b"you gave", stored)
        self.assertNotIn(b"made-up", stored)

    def test_follows_no_redirect_and_waits_as_it_is_told(self):
        self.listen()
        self.server.answer = (307, {"Location": "/other"})
        self.begin()
        self.await_error("HTTP 307")
        self.server.answer = (429, {"Retry-After": "600"})
        self.await_error("HTTP 429")
        state = self.state()
        self.assertAlmostEqual(state["retry_ms"] - state["last_error_ms"], 600000, delta=10000)
        self.assertEqual({path for path, _ in self.server.requests}, {"/push"})
        self.assertEqual(state["waiting"], 1)

    def test_closes_while_the_receiver_hangs(self):
        self.listen()
        self.server.open.clear()
        host = self.begin()
        self.until(lambda: self.server.requests)
        self.stop(host)
        self.assertEqual(self.state()["waiting"], 1)
        self.assertNotIn("last_error", self.state())
