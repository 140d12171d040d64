"""What senders and dashboards really bring, and far more, under caps on memory and time."""
import gzip
import json
import pathlib
import resource

from served import NOW, PROGRAM, TEXT, Served, series

MIB = 1 << 20
MS = NOW * 1000


class Limits(Served):
    def setUp(self):
        super().setUp()
        self.server = self.serve()
        program = pathlib.Path(PROGRAM).read_bytes()
        sanitized = b"__asan_init" in program or b"__tsan_init" in program
        pid = self.server.process.pid
        resource.prlimit(pid, resource.RLIMIT_CPU, (300 if sanitized else 30,) * 2)
        if not sanitized:
            resource.prlimit(pid, resource.RLIMIT_DATA, (384 * MIB,) * 2)

    def test_remote_write_counts_only_labels_that_have_a_value(self):
        most = {"__name__": "m"} | {f"l{i}": "v" for i in range(256)}
        empty = {f"container_label_{i}": "" for i in range(1000)}
        self.expect(self.server.remote_write(series(empty | most, (MS, 1))), 204)
        self.assertEqual(self.server.data("/api/v1/series", match="m"), [most])
        for more, says in [({"one": "more"}, "256 labels"),
                           ({f"n{i}": "v" for i in range(50000)}, "256 labels"),
                           ({"l0": "x" * 16385}, "16384"), ({"l0": "x" * 30 * MIB}, "16384")]:
            message = series(most | more, (MS, 1)) + series(most, (MS, 2))
            self.expect(self.server.remote_write(message), 400, "1 stored", says)

    def test_a_remote_write_of_ten_times_the_usual_batch(self):
        message = b"".join(series({"__name__": "m", "pod": f"checkout-{i}"}, (MS, 1))
                           for i in range(20000))
        self.expect(self.server.remote_write(message), 204)
        self.assertEqual(self.server.result("count(m)")[0]["value"][1], "20000")

    def test_a_line_that_unpacks_to_hundreds_of_mb_costs_only_itself(self):
        body = gzip.compress(b"a 1\n") + gzip.compress(b"x" * MIB) * 400 + gzip.compress(b"\nb 1")
        self.expect(self.server.post(TEXT, body, {"Content-Encoding": "gzip"}), 400,
                    "2 stored", "line 2", "longer than 4 MiB")

    def test_the_longest_expression_fits_in_a_form(self):
        self.expect(self.server.post(TEXT, 'm{host="web:9100"} 1'), 204)
        start, end = 'm{host=~"(' + "é.ü|" * 100000, 'web):.*"}'
        longest = start + end + " " * (MIB - len((start + end).encode()))
        answer = self.server.post_form("/api/v1/query", query=longest)
        self.expect(answer, 200)
        self.assertEqual(len(json.loads(answer.text)["data"]["result"]), 1)
        self.expect(self.server.post_form("/api/v1/query", query=longest + " "), 422, "1048576")
        self.expect(self.server.post_form("/api/v1/query", query="(" * 100000), 422, "256 deep")
