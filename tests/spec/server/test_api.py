"""The Prometheus HTTP API."""
import json

from served import NOW, STALE, TEXT, Served, field, series

MS = NOW * 1000
QUERY, RANGE = "/api/v1/query", "/api/v1/query_range"


class Api(Served):
    def setUp(self):
        super().setUp()
        self.server = self.serve()
        self.expect(self.server.post(TEXT, f"""
            cpu{{host="a"}} 1.5 {MS - 60000}
            cpu{{host="a"}} 2 {MS - 9950}
            cpu{{host="b",note="\\"é\\"\\n"}} 3 {MS - 60000}
            old{{site="x"}} 4 {MS - 86400000}
            """), 204)

    def error(self, answer, status, kind, says):
        body = json.loads(answer.text)
        self.assertEqual((answer.status, body["status"], body["errorType"]),
                         (status, "error", kind), answer.text)
        self.assertIn(says, body["error"])


class Queries(Api):
    def test_each_type_of_result_is_spelt_as_prometheus_does_by_get_and_post(self):
        cpu = '{"metric":{"__name__":"cpu","host":"a"},'
        for query, kind, result in [
            ("1+1", "scalar", f'[{NOW},"2"]'),
            ('"a\\"b"', "string", f'[{NOW},"a\\"b"]'),
            ('cpu{host="a"}', "vector", f'[{cpu}"value":[{NOW},"2"]}}]'),
            ("sum(cpu)", "vector", f'[{{"metric":{{}},"value":[{NOW},"5"]}}]'),
            ("cpu > 9", "vector", "[]"),
            ('cpu{host="a"}[5m]', "matrix",
             f'[{cpu}"values":[[{NOW - 60},"1.5"],[{NOW - 10}.050,"2"]]}}]'),
        ]:
            for answer in self.server.get(QUERY, query=query), \
                    self.server.post_form(QUERY, query=query):
                self.assertEqual(answer.headers["Content-Type"], "application/json")
                self.assertEqual(answer.text, '{"status":"success","data":'
                                 f'{{"resultType":"{kind}","result":{result}}}}}')

    def test_numbers(self):
        for number in "NaN +Inf -Inf 1e-07 1.5e-10 0.000001 1e+21 100000000000000000000".split():
            self.assertEqual(self.server.result(f"vector({number})")[0]["value"][1], number)

    def test_times(self):
        for text, seconds in [("4", 4), ("-1.5", -1.5), ("1.0006", 1.001), ("1.7408304e9", NOW),
                              ("2025-03-01T13:00:00.250000001+01:00", NOW + 0.25)]:
            self.assertEqual(self.server.result("1", time=text), [seconds, "1"])

    def test_a_range_includes_its_end(self):
        for step in "30", "30s", "30.0":
            self.assertEqual(self.server.result("cpu", start=NOW - 90, end=NOW, step=step), [
                {"metric": {"__name__": "cpu", "host": "a"},
                 "values": [[NOW - 60, "1.5"], [NOW - 30, "1.5"], [NOW, "2"]]},
                {"metric": {"__name__": "cpu", "host": "b", "note": '"é"\n'},
                 "values": [[NOW - 60, "3"], [NOW - 30, "3"], [NOW, "3"]]}])

    def test_a_long_series_is_one_list(self):
        self.expect(self.server.post(TEXT, "".join(f"n {i} {i}\n" for i in range(1, 40001))), 204)
        [found] = self.server.result("n[1m]", time=50)
        self.assertEqual(found["values"], [[i / 1000, str(i)] for i in range(1, 40001)])

    def test_lookback_and_limit(self):
        self.assertEqual(len(self.server.result("cpu", lookback_delta="30s")), 1)
        self.assertEqual(len(self.server.result("old", lookback_delta="2d")), 1)
        body = json.loads(self.server.get(QUERY, query="cpu", limit=1).text)
        self.assertEqual((len(body["data"]["result"]), body["warnings"]),
                         (1, ["results truncated due to limit"]))
        self.assertNotIn("warnings", self.server.get(QUERY, query="cpu", limit=2).text)

    def test_the_engines_warnings_are_passed_on(self):
        body = json.loads(self.server.get(QUERY, query="quantile(2, cpu)").text)
        self.assertIn("quantile", body["warnings"][0])

    def test_a_stale_marker_ends_a_series_and_another_nan_does_not(self):
        self.expect(self.server.remote_write(
            series({"__name__": "up", "is": "stale"}, (MS - 2000, 1), (MS - 1000, STALE)) +
            series({"__name__": "up", "is": "nan"}, (MS - 1000, float("nan")))), 204)
        self.assertEqual(self.server.result("up"),
                         [{"metric": {"__name__": "up", "is": "nan"}, "value": [NOW, "NaN"]}])

    def test_errors(self):
        get = self.server.get
        self.error(get(QUERY, query="sum("), 400, "bad_data", 'invalid parameter "query"')
        self.error(get(QUERY), 400, "bad_data", '"query"')
        self.error(get(QUERY, query="1\0+"), 400, "bad_data", "NUL")
        self.error(get(QUERY, query="cpu + on() cpu"), 422, "execution", "")
        for name, value in [("time", "soon"), ("time", "NaN"), ("timeout", "-1"), ("limit", "-1"),
                            ("lookback_delta", "1mo")]:
            self.error(get(QUERY, query="1", **{name: value}), 400, "bad_data", f'"{name}"')
        self.error(get(RANGE, query="1", start=2, end=1, step=1), 400, "bad_data", '"end"')
        self.error(get(RANGE, query="1", start=1, end=2, step=0), 400, "bad_data", '"step"')
        self.error(get(RANGE, query="1", end=2, step=1), 400, "bad_data", '"start"')
        self.error(get(RANGE, query="1", start=0, end=11001, step=1), 400, "bad_data", "11000")
        self.error(get(RANGE, query="cpu[1m]", start=1, end=2, step=1), 400, "bad_data", "")
        self.error(get(RANGE, query="1", start=-1e30, end=1e30, step=1), 400, "bad_data", "11000")


class Listings(Api):
    def test_series(self):
        self.assertEqual(self.server.data("/api/v1/series", match=['{host="a"}', "old", "old"]),
                         [{"__name__": "cpu", "host": "a"}, {"__name__": "old", "site": "x"}])
        self.assertEqual(json.loads(self.server.post_form("/api/v1/series", match="no").text),
                         {"status": "success", "data": []})
        self.error(self.server.get("/api/v1/series"), 400, "bad_data", "match[]")
        for selector in "cpu{", '{a=~".*"}', '{a!="b"}':
            self.error(self.server.get("/api/v1/series", match=selector), 400, "bad_data", "match")

    def test_labels_and_values(self):
        data = self.server.data
        self.assertEqual(data("/api/v1/labels"), ["__name__", "host", "note", "site"])
        self.assertEqual(data("/api/v1/labels", match="old"), ["__name__", "site"])
        self.assertEqual(data("/api/v1/label/__name__/values", match='{__name__!=""}'),
                         ["cpu", "old"])
        self.assertEqual(data("/api/v1/label/note/values"), ['"é"\n'])
        self.assertEqual(data("/api/v1/label/none/values"), [])
        self.expect(self.server.get("/api/v1/label/host/values", limit=1), 200, '["a"]', "limit")

    def test_a_name_that_needs_escaping(self):
        self.expect(self.server.remote_write(series({"__name__": "m", "a_b.é": "v"}, (MS, 1))), 204)
        for name in "U__a__b_2e__e9_", "a_b.%C3%A9":
            self.assertEqual(self.server.data(f"/api/v1/label/{name}/values"), ["v"])

    def test_start_and_end_leave_out_series_of_other_times(self):
        for _ in "in memory", "sealed":
            data = self.server.data
            names = "/api/v1/label/__name__/values"
            self.assertEqual(data(names, start=NOW - 3600), ["cpu"])
            self.assertEqual(data(names, end=NOW - 86400), ["old"])
            self.assertEqual(data("/api/v1/labels", start=NOW - 30, end=NOW), ["__name__", "host"])
            self.assertEqual(data("/api/v1/series", match="old", start=NOW - 3600), [])
            self.assertEqual(data(names, start="-292273086-05-16T16:47:06Z",
                                  end="292277025-08-18T07:12:54.999999999Z"), ["cpu", "old"])
            self.stop(self.server.process)
            self.server = self.serve()

    def test_metadata_is_the_latest_that_a_remote_write_gave(self):
        self.assertEqual(self.server.data("/api/v1/metadata"), {})
        for help_text in "Old.", 'The "load".':
            self.expect(self.server.remote_write(
                field(3, field(1, 2) + field(2, "cpu") + field(4, help_text) + field(5, "ratio")) +
                field(3, field(1, 99) + field(2, "odd"))), 204)
        cpu = {"cpu": [{"type": "gauge", "help": 'The "load".', "unit": "ratio"}]}
        odd = {"odd": [{"type": "unknown", "help": "", "unit": ""}]}
        self.assertEqual(self.server.data("/api/v1/metadata"), cpu | odd)
        self.assertEqual(self.server.data("/api/v1/metadata", limit=1), cpu)
        self.assertEqual(self.server.data("/api/v1/metadata", metric="odd"), odd)

    def test_what_else_grafana_asks_for(self):
        self.assertEqual(self.server.data("/api/v1/status/buildinfo")["version"], "3.0.0")
        self.assertEqual(self.server.data("/api/v1/rules"), {"groups": []})
        self.assertEqual(self.server.data("/api/v1/query_exemplars", query="cpu"), [])

    def test_unknown_paths_and_methods(self):
        self.error(self.server.get("/api/v1/nothing"), 404, "not_found", "/api/v1/nothing")
        answer = self.server.ask("DELETE", "/api/v1/series")
        self.assertEqual((answer.status, answer.headers["Allow"]), (405, "GET, HEAD, POST"))
        for path in "/api/reload", "/api/compaction/trigger", "/write", TEXT:
            self.expect(self.server.get(path), 405)
        self.expect(self.server.post("/api/v1/labels", "{}", {"Content-Type": "text/json"}), 400)
