"""Taking points in."""
import gzip
import json
import resource

from served import NOW, TEXT, Served, field, series, snappy, varint

MS = NOW * 1000
AT = "2025-03-01T12:00:00Z"
MIB = 1 << 20


class Ingest(Served):
    def setUp(self):
        super().setUp()
        self.server = self.serve()

    def announce(self, path, size):
        return self.server.post(path, None, {"Content-Length": str(size)})

    def test_what_was_acknowledged_survives_a_kill(self):
        self.expect(self.server.post(TEXT, "a 1"), 204)
        self.expect(self.server.post("/write", "b value=2"), 204)
        self.expect(self.server.remote_write(series({"__name__": "c"}, (MS, 3))), 204)
        self.server.process.kill()
        self.server.process.wait()
        self.assertEqual(self.rows("*"), [f"a,{AT},1", f"b,{AT},2", f"c,{AT},3"])

    def test_text_is_not_a_form_whatever_curl_calls_it(self):
        form = {"Content-Type": "application/x-www-form-urlencoded"}
        self.expect(self.server.post(TEXT, 'a{b="c+d&e=%41"} +1', form), 204)
        self.assertEqual(self.rows("a"), [f'"a{{b=""c+d&e=%41""}}",{AT},1'])

    def test_a_long_body_is_whole_and_its_lines_are_counted_through(self):
        lines = [f"n {i} {MS - i}\n" for i in range(200000)]
        lines[150000] = "n many\n"
        body = "".join(lines).encode()
        chunks = (body[at:at + 70001] for at in range(0, len(body), 70001))
        for sent in body, chunks, gzip.compress(body, 1), body.decode().encode("utf-16"):
            self.expect(self.server.post(TEXT, sent), 400, "199999 stored; 1 unreadable",
                        'line 150001: the value "many" is not a number')
        self.assertTrue(self.rows("n", "--agg", "count,sum")[0].endswith(
            f",199999,{sum(range(200000)) - 150000}"))

    def test_a_long_scrape_has_one_time(self):
        self.stop(self.server.process)
        self.server = self.serve(now=None)
        self.expect(self.server.post(TEXT, "".join(f'm{{i="{i}"}} 1\n' for i in range(50000))), 204)
        rows = self.strata("query", "db", "m").stdout.splitlines()[1:]
        self.assertEqual((len(rows), len({row.split(",")[1] for row in rows})), (50000, 1))

    def test_refusals_say_why_and_do_not_carry_over(self):
        late = MS + 7 * 86400000
        for answer, place in [
            (self.server.post(TEXT, f"a 1\na 2 {late}"), "line 2"),
            (self.server.post("/write?precision=ms", f"a value=1\na value=2 {late}"), "line 2"),
            (self.server.remote_write(series({"__name__": "a"}, (MS, 1), (late, 2))), "series 1"),
        ]:
            self.expect(answer, 400, "partial write: 1 stored; 1 refused", place, "max_future")
        self.expect(self.server.post(TEXT, "a 1"), 204)
        self.expect(self.server.post(TEXT, ""), 204)
        self.assertEqual(self.rows("a"), [f"a,{AT},1"])

    def test_line_protocol(self):
        self.expect(self.server.get("/ping"), 204)
        for i, (path, scale) in enumerate([
            ("/write?db=x", 10**9), ("/write?precision=n", 10**9), ("/write?precision=u", 10**6),
            ("/api/v2/write?precision=us&bucket=b", 10**6), ("/api/v2/write?precision=ms", 1000),
            ("/api/v2/write?precision=s", 1),
        ]):
            body = gzip.compress(f"m{i} used=7i {NOW * scale}".encode())
            self.expect(self.server.post(path, body, {"Content-Encoding": "gzip"}), 204)
        self.assertEqual(self.rows("m*"), [f"m{i}_used,{AT},7" for i in range(6)])
        self.expect(self.server.post("/write?precision=days", "a value=1"), 400, "precision")
        error = json.loads(self.server.post("/api/v2/write", "nonsense").text)
        self.assertEqual((error["code"], error["error"]), ("invalid", error["message"]))

    def test_packing_that_is_damaged_unknown_or_too_large(self):
        packed = {"Content-Encoding": "gzip"}
        self.expect(self.server.post(TEXT, gzip.compress(b"a 1\n")[:-6], packed), 400, "cut short")
        self.expect(self.server.post(TEXT, "a 1", {"Content-Encoding": "br"}), 415, "gzip")
        comments = gzip.compress((b"#" * 1023 + b"\n") * 1024) * 1025
        self.expect(self.server.post(TEXT, comments, packed), 413, "GiB")
        self.expect(self.server.post("/api/v1/write", varint(65 * MIB) + b"\0x"), 413, "MiB")

    def test_bodies_that_are_too_large(self):
        self.expect(self.announce("/write", 64 * MIB + 1), 413, "MiB")
        self.expect(self.announce(TEXT, 1024 * MIB + 1), 413, "GiB")
        self.expect(self.announce("/api/v1/query", 4 * MIB + 1), 413, "MiB")
        for path in "/write", TEXT:
            self.expect(self.server.post(path, (b"#" * MIB for _ in range(65))), 413, "MiB")
        self.assertEqual(self.server.metric("strata_http_body_bytes"), 0)

    def test_remote_write_takes_labels_in_any_order_and_fields_left_at_zero(self):
        message = series({"z": "1", "__name__": "a", "empty": ""}, (-1000, 2.5),
                         more=field(2, b"") + field(3, b"") + field(15, 7))
        self.expect(self.server.remote_write(message), 204)
        self.expect(self.server.remote_write(b""), 204)
        self.assertEqual(self.rows("a"), ['"a{z=""1""}",1969-12-31T23:59:59Z,2.5',
                                          '"a{z=""1""}",1970-01-01T00:00:00Z,0'])

    def test_a_bad_series_does_not_hold_back_the_others(self):
        good = series({"__name__": "good"}, (MS, 1))
        many = {"__name__": "a"} | {f"l{i}": "v" for i in range(300)}
        for labels, says in [({}, "name"), ({"a": "b"}, "name"), ({"__name__": "a\0b"}, "NUL"),
                             ({"__name__": "a", "b": b"\xff"}, "UTF-8"), (many, "256")]:
            self.expect(self.server.remote_write(series(labels, (MS, 1)) + good), 400,
                        "1 stored", "series 1", says)
        self.expect(self.server.remote_write(series({"__name__": "h"}, more=field(4, b"")) + good),
                    400, "1 stored", "native histograms")
        self.assertEqual(self.rows("*"), [f"good,{AT},1"])

    def test_other_versions_and_packings_get_the_status_that_makes_a_sender_fall_back(self):
        kind = "application/x-protobuf;proto="
        for message, headers, says in [
            (b"", {"Content-Type": kind + "io.prometheus.write.v2.Request"}, "2.0"),
            (field(4, "") + field(5, b""), {}, "2.0"),
            (b"", {"Content-Encoding": "zstd"}, "snappy"),
        ]:
            self.expect(self.server.remote_write(message, headers), 415, says)
        self.expect(self.server.remote_write(
            b"", {"Content-Type": kind + "prometheus.WriteRequest"}), 204)

    def test_a_damaged_remote_write_is_the_senders_fault(self):
        message = series({"__name__": "a", "b": "c"}, (MS, 1))
        for size in range(1, len(message)):
            self.expect(self.server.remote_write(message[:size]), 400, "WriteRequest")
            self.expect(self.server.post("/api/v1/write", snappy(message)[:size]), 400, "snappy")
            for byte in b"\0", b"\xff":
                answer = self.server.remote_write(message[:size] + byte + message[size + 1:])
                self.assertIn(answer.status, (204, 400))

    def test_a_store_that_cannot_write_makes_agents_retry(self):
        self.expect(self.server.post(TEXT, "kept 1"), 204)
        resource.prlimit(self.server.process.pid, resource.RLIMIT_FSIZE, (4096, 4096))
        for answer in [self.server.post(TEXT, "".join(f"a {i} {i}\n" for i in range(99999))),
                       self.server.post("/write", "b value=1"),
                       self.server.remote_write(series({"__name__": "c"}, (MS, 1)))]:
            self.expect(answer, 503)
            self.assertEqual(answer.headers["Retry-After"], "5")
        self.assertEqual(self.server.data("/api/v1/label/__name__/values"), ["kept"])
        self.assertEqual(self.log().count("writes are failing"), 1)
        self.server.process.kill()
        self.server.process.wait()
        self.assertEqual(self.rows("*"), [f"kept,{AT},1"])
