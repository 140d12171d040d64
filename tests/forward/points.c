/* Forwarding raw points. */
#include "receiver.h"

#define FORWARD(keys) "forward 'f' { " URL ", " keys " }\n"
#define PLAIN FORWARD("")
#define MANUAL STRATA_OPEN_MANUAL
#define TURN (10 * SECOND)

static void put(const char *series, int64_t seconds, double value)
{
    assert_ok(strata_write(db, series, START + seconds * SECOND, value, &err));
}

static strata_status put_typed(const char *name, int64_t time_ms, strata_type type,
                               strata_value value)
{
    strata_point point = {NULL, time_ms, value, type};
    assert_ok(strata_series_resolve(db, name, &point.series, &err));
    strata_status status = strata_write_batch(db, &point, 1, NULL, &err);
    strata_series_release(db, point.series);
    return status;
}

static const char *info_text(void)
{
    return strata_report_text(info(db, NULL));
}

static void sends_what_matches_once_and_in_time_order(void **state)
{
    (void)state;
    host(MANUAL, FORWARD("match = { 'cpu', 'disk_*' }, labels = { site = 'x', host = 'other' },"
                         "headers = { ['X-Scope-OrgID'] = 'edge' }"));
    put("cpu{host=\"a\"}", 2, 20);
    put("memory", 1, 5);
    put("cpu{host=\"a\"}", 1, 10);
    put("disk_free", 3, 7);
    put("disk_free", 3, 8);
    assert_int_equal(state_of("waiting"), 4);
    advance(TURN);
    assert_string_equal(news(), "cpu{host=a,site=x} 1 10\ncpu{host=a,site=x} 2 20\n"
                                "disk_free{host=other,site=x} 3 8\n");
    assert_string_equal(receiver.headers,
                        "Content-Encoding: snappy\nContent-Type: application/x-protobuf\n"
                        "User-Agent: Strata/" STRATA_VERSION "\n"
                        "X-Prometheus-Remote-Write-Version: 0.1.0\nX-Scope-OrgID: edge\n");
    advance(TURN);
    assert_int_equal(receiver.requests, 1);
    assert_int_equal(state_of("sent"), 3);
    assert_int_equal(state_of("skipped"), 1);
    assert_int_equal(state_of("waiting"), 0);
    assert_int_equal(state_of("lag_ms"), 0);
}

static void sends_numbers_as_doubles_and_only_stored_points(void **state)
{
    (void)state;
    const strata_value stale = {.integer = INT64_C(0x7FF0000000000002)};
    host(MANUAL, PLAIN);
    assert_ok(put_typed("gone", -5000, STRATA_FLOAT, stale));
    assert_ok(put_typed("n", START, STRATA_INTEGER, (strata_value){.integer = -7}));
    assert_ok(put_typed("up", START, STRATA_BOOLEAN, (strata_value){.integer = 5}));
    assert_ok(put_typed("note", START, STRATA_TEXT, (strata_value){.text = "hello"}));
    assert_int_equal(put_typed("n", START + 1, STRATA_FLOAT, (strata_value){0.5}), STRATA_REFUSED);
    assert_int_equal(strata_write(db, "n", START + 9 * DAY, 1, &err), STRATA_REFUSED);
    strata_point trial = {NULL, START, {1}, STRATA_FLOAT};
    assert_ok(strata_series_resolve(db, "trial", &trial.series, &err));
    assert_ok(strata_write_check(db, &trial, 1, NULL, &err));
    advance(TURN);
    assert_string_equal(news(), "gone -1704067205 NaN\nn 0 -7\nup 0 1\n");
    assert_memory_equal(&receiver.samples[0].value, &stale, sizeof(double));
    assert_int_equal(state_of("skipped"), 1);
}

static void makes_names_legal(void **state)
{
    (void)state;
    host(MANUAL, PLAIN);
    put("{\"9 lives.é\",\"a:b\"=\"ü\",\"Z\"=\"z\"}", 1, 1);
    put("m:x{\"a.b\"=\"1\",a_b=\"2\",\"--name--\"=\"n\"}", 2, 2);
    advance(TURN);
    assert_string_equal(news(), "_9_lives__{Z=z,a_b=ü} 1 1\nm:x{___name__=n,a_b=1;2} 2 2\n");
}

static void backs_off_in_an_outage_and_loses_nothing(void **state)
{
    (void)state;
    static const int outages[] = {-1, 500, 503, 429, 401, 403, 404, 301};
    host(MANUAL, PLAIN);
    put("cpu", 0, 1);
    for (int i = 0; i < 8; i++) {
        int64_t wait_ms = i < 6 ? SECOND << i : MINUTE;
        receiver.status = outages[i];
        advance(i == 0 ? 0 : state_of("retry_ms") - now_ms);
        assert_in_range(state_of("retry_ms") - now_ms, wait_ms, wait_ms * 5 / 4);
        advance(wait_ms - 10);
        assert_int_equal(receiver.requests, i + 1);
    }
    assert_int_equal(state_of("lag_ms"), now_ms - START);
    assert_int_equal(state_of("failures"), 8);
    assert_has(info_text(), "HTTP 301: not now");
    assert_true(was_logged("error: forward \"f\" cannot send, and will try again: no answer"));

    receiver.status = 429;
    receiver.retry_after_ms = 10 * MINUTE;
    advance(MINUTE);
    receiver.status = 0;
    advance(9 * MINUTE);
    assert_string_equal(news(), "");
    advance(MINUTE);
    assert_string_equal(news(), "cpu 0 1\n");
    assert_int_equal(state_of("rejected"), 0);
    assert_int_equal(state_of("retry_ms"), -1);
}

static void resumes_within_a_load_after_a_restart(void **state)
{
    (void)state;
    host(MANUAL, PLAIN);
    fill("cpu", START - 130000, 1, 130000);
    receiver.down_after = 3;
    advance(0);
    assert_int_equal(state_of("sent"), 6000);
    assert_int_equal(state_of("waiting"), 124000);
    receiver.status = 0;
    host(MANUAL | STRATA_OPEN_JOBS, NULL);
    advance(0);
    assert_int_equal(receiver.count, 130000);
    for (int i = 0; i < 130000; i++)
        assert_int_equal(receiver.samples[i].time_ms, START - 130000 + i);
}

static void keeps_points_for_a_host_that_may_and_can_send(void **state)
{
    (void)state;
    host(MANUAL, "raw { retention = '1h' }");
    put("before", 0, 1);
    apply(db, "raw { retention = '1h' }" PLAIN, 0);
    host(MANUAL, NULL);
    put("expired", 0, 2);
    advance(DAY);
    maintain(db, STRATA_PURGE);
    put("successor", 86400, 3);
    assert_int_equal(fact(info(db, NULL), "series"), 1);
    assert_int_equal(receiver.requests, 0);
    assert_has(info_text(), "nothing sent yet");

    reopen(MANUAL | STRATA_OPEN_JOBS, NULL);
    advance(0);
    assert_has(info_text(), "this host has no transport");
    host(MANUAL | STRATA_OPEN_JOBS, NULL);
    advance(0);
    assert_string_equal(news(), "expired 0 2\nsuccessor 86400 3\n");
}

static void sends_late_points_and_overwrites_apart(void **state)
{
    (void)state;
    host(MANUAL, PLAIN);
    put("cpu", 5, 1);
    advance(TURN);
    news();
    put("cpu", 15, 4);
    put("cpu", 5, 3);
    put("cpu", 2, 2);
    advance(TURN);
    assert_string_equal(news(), "cpu 2 2\ncpu 5 3\ncpu 15 4\n");
    assert_int_equal(receiver.requests, 3);
}

static void a_strict_receiver_gets_every_good_sample(void **state)
{
    (void)state;
    receiver.strict = true;
    host(MANUAL, PLAIN);
    put("cpu", 0, 1);
    advance(0);
    for (int64_t restarts = 0; restarts < 2; restarts++) {
        put("cpu", -1 - restarts, 0);
        put("bad", 1 + restarts, 0);
        put("cpu", 1 + restarts, 2);
        fill(restarts ? "history2" : "history1", START - 119 * MINUTE - 30 * SECOND, MINUTE, 120);
        advance(TURN);
        assert_int_equal(receiver.count, 1 + 61 * (restarts + 1));
        assert_int_equal(state_of("rejected"), 62 * (restarts + 1));
        host(MANUAL, PLAIN);
    }
    assert_int_equal(state_of("waiting"), 0);
    assert_has(info_text(), "HTTP 400: will not have it\n");
    assert_true(was_logged("warning: forward \"f\": 62 samples rejected: HTTP 400"));
}

static void a_series_that_is_always_rejected_travels_alone(void **state)
{
    (void)state;
    receiver.strict = true;
    host(MANUAL, PLAIN);
    for (int round = 0; round < 2; round++) {
        fill("good", now_ms, 1, 100);
        assert_ok(strata_write(db, "bad", now_ms + 50, 1, &err));
        receiver.requests = 0;
        advance(TURN);
    }
    assert_int_equal(receiver.count, 200);
    assert_int_equal(receiver.requests, 2);
}

static void bounds_the_splitting_of_rejected_requests(void **state)
{
    (void)state;
    receiver.strict = true;
    host(MANUAL, PLAIN);
    put("cpu", 0, 1);
    advance(0);
    fill("ancient", START - 30 * DAY, SECOND, 20000);
    put("cpu", 1, 2);
    put("bad", 1, 2);
    advance(TURN);
    assert_string_equal(news(), "cpu 0 1\ncpu 1 2\n");
    assert_int_equal(state_of("rejected"), 20001);
    assert_in_range(receiver.requests, 10, 4100);
}

static void splits_a_request_that_is_too_large(void **state)
{
    (void)state;
    receiver.most_samples = 300;
    host(MANUAL, PLAIN);
    fill("cpu", START, 1, 5000);
    advance(TURN);
    assert_int_equal(receiver.count, 5000);
}

static void a_url_that_rejects_everything_is_an_outage_until_it_has_worked(void **state)
{
    (void)state;
    host(MANUAL, PLAIN);
    put("cpu", 0, 1);
    receiver.status = 400;
    advance(0);
    assert_has(info_text(), "even an empty request fails");
    receiver.status = 0;
    advance(TURN);
    put("cpu", 1, 2);
    receiver.status = 400;
    advance(TURN);
    receiver.status = 0;
    advance(TURN);
    assert_string_equal(news(), "cpu 0 1\n");
    assert_int_equal(state_of("rejected"), 1);
}

static void drops_the_oldest_past_max_backlog(void **state)
{
    (void)state;
    host(MANUAL, FORWARD("max_backlog = '256KiB'"));
    fill("cpu", START, 1, 5000);
    receiver.down_after = 1;
    advance(0);
    for (int i = 1; i < 20; i++)
        fill("cpu", START + 5000 * i, 1, 5000);
    int64_t lost = state_of("lost");
    assert_in_range(state_of("waiting_bytes"), 200 * 1024, 272 * 1024);
    assert_int_equal(2000 + lost + state_of("waiting"), 100000);
    assert_true(was_logged("past its max_backlog of 256"));
    receiver.status = 0;
    advance(MINUTE);
    assert_int_equal(state_of("lost"), lost);
    assert_int_equal(receiver.count, 100000 - lost);
    assert_int_equal(receiver.samples[2000].time_ms, START + 2000 + lost);
    assert_int_equal(raw_count(db, "cpu"), 100000);
}

static void a_backlog_outlasts_a_change_but_not_a_removal(void **state)
{
    (void)state;
    host(MANUAL, PLAIN);
    put("cpu", 0, 1);
    receiver.status = 429;
    receiver.retry_after_ms = HOUR;
    advance(0);
    receiver.status = 0;
    apply(db, FORWARD("labels = { site = 'x' }"), 0);
    advance(0);
    assert_string_equal(news(), "cpu{site=x} 0 1\n");
    put("cpu", 1, 2);
    apply(db, HOURLY, 0);
    apply(db, PLAIN, 0);
    put("cpu", 2, 3);
    advance(0);
    assert_string_equal(news(), "cpu 2 3\n");
    assert_int_equal(state_of("sent"), 1);
}

static void reads_the_token_each_turn_and_never_shows_it(void **state)
{
    (void)state;
    static const char *const files[][2] = {
        {" \n", "there is no token in"},
        {"first-secret\nX-Other: 1\n", "must hold the token alone"},
        {"\xEF\xBB\xBFsecond-secret\r\n", "HTTP 401: Bearer (the token) or (the token)? ?\n"}};
    host(MANUAL, FORWARD("token_file = 'token'"));
    put("cpu", 0, 1);
    receiver.status = 401;
    receiver.message = "Bearer second-secret\r\n or second-sec\x1b \xff\n";
    advance(0);
    assert_has(info_text(), "cannot read the token_file");
    for (size_t i = 0; i < 3; i++) {
        put_file("token", files[i][0]);
        advance(MINUTE);
        assert_has(info_text(), files[i][1]);
        assert_null(strstr(info_text(), "secret"));
    }
    assert_int_equal(receiver.requests, 1);
    assert_has(receiver.headers, "\nAuthorization: Bearer second-secret\n");
    assert_false(was_logged("secret"));

    apply(db, FORWARD("token_env = 'STRATA_TEST_FORWARD'"), 0);
    advance(0);
    assert_has(info_text(), "the variable STRATA_TEST_FORWARD, of token_env, is not set");
}

static void sends_in_the_background_through_writes_and_reloads(void **state)
{
    (void)state;
    host(0, FORWARD("interval = '1ms'"));
    for (int i = 0; i < 200; i++) {
        fill("cpu", START + 50 * i, 1, 50);
        now_ms += 50;
        if (i % 40 == 0)
            apply(db, i % 80 ? FORWARD("interval = '1ms'") : FORWARD("interval = '2ms'"), 0);
    }
    assert_soon(is_drained());
    close_db();
    assert_int_equal(receiver.count, 10000);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RECEIVING(sends_what_matches_once_and_in_time_order),
        RECEIVING(sends_numbers_as_doubles_and_only_stored_points),
        RECEIVING(makes_names_legal),
        RECEIVING(backs_off_in_an_outage_and_loses_nothing),
        RECEIVING(resumes_within_a_load_after_a_restart),
        RECEIVING(keeps_points_for_a_host_that_may_and_can_send),
        RECEIVING(sends_late_points_and_overwrites_apart),
        RECEIVING(a_strict_receiver_gets_every_good_sample),
        RECEIVING(a_series_that_is_always_rejected_travels_alone),
        RECEIVING(bounds_the_splitting_of_rejected_requests),
        RECEIVING(splits_a_request_that_is_too_large),
        RECEIVING(a_url_that_rejects_everything_is_an_outage_until_it_has_worked),
        RECEIVING(drops_the_oldest_past_max_backlog),
        RECEIVING(a_backlog_outlasts_a_change_but_not_a_removal),
        RECEIVING(reads_the_token_each_turn_and_never_shows_it),
        RECEIVING(sends_in_the_background_through_writes_and_reloads),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
