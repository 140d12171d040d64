/* What the head of strata.h promises of every call, to hosts built earlier or later. */
#include <sys/socket.h>
#include <sys/un.h>

#include "rig.h"

static const uint64_t LATER_FLAG = UINT64_C(1) << 40;

static void the_version_is_spelt_alike_as_text_and_as_a_number(void **state)
{
    (void)state;
    char text[32];
    snprintf(text, sizeof text, "%d.%d.%d", STRATA_VERSION_NUMBER / 1000000,
             STRATA_VERSION_NUMBER / 1000 % 1000, STRATA_VERSION_NUMBER % 1000);
    assert_string_equal(text, strata_version());
}

static void every_status_has_a_name(void **state)
{
    (void)state;
    assert_string_equal(strata_status_name(STRATA_OK), "ok");
    assert_string_equal(strata_status_name(STRATA_NOT_FOUND), "not_found");
    for (int status = STRATA_OK; status <= STRATA_TIMEOUT; status++)
        assert_string_not_equal(strata_status_name((strata_status)status), "unknown");
    assert_string_equal(strata_status_name((strata_status)999), "unknown");
    assert_string_equal(strata_status_name((strata_status)-1), "unknown");
}

static void a_flag_that_a_call_does_not_know_is_refused(void **state)
{
    (void)state;
    strata_cursor *cursor;
    strata_query query = query_of("m", NULL, NULL);
    strata_promql promql = STRATA_PROMQL_INIT;
    strata_maintenance maintenance = STRATA_MAINTENANCE_INIT;
    strata_options options = options_of(LATER_FLAG, NULL);
    promql.expression = "m";
    query.flags = promql.flags = maintenance.flags = LATER_FLAG;

    assert_fails(strata_open("store", &options, &db, &err), STRATA_UNSUPPORTED, "flags");
    reopen(STRATA_OPEN_MANUAL, NULL);
    assert_fails(strata_cursor_open(db, &query, &cursor, &err), STRATA_INVALID, "flags");
    assert_fails(strata_cursor_open_promql(db, &promql, &cursor, &err), STRATA_INVALID, "flags");
    assert_fails(strata_maintain(db, &maintenance, NULL, &err), STRATA_INVALID, "flags");
    assert_fails(strata_reload(db, NULL, HOURLY, LATER_FLAG, NULL, &err), STRATA_INVALID, "flags");
    assert_fails(strata_delete(db, "m", 0, 1, LATER_FLAG, NULL, &err), STRATA_INVALID, "flags");
}

static void a_shorter_struct_keeps_the_defaults_of_what_it_lacks(void **state)
{
    (void)state;
    reopen(STRATA_OPEN_MANUAL, NULL);
    fill("m", START, MINUTE, 1);
    strata_query query = query_of("m", "no step", "no aggregate");
    query.to_ms = START;
    query.size = offsetof(strata_query, from_ms);
    assert_string_equal(answer(db, query), "m 2024-01-01T00:00:00Z 1\n");
}

static void a_longer_struct_is_taken_unless_it_sets_a_later_field(void **state)
{
    (void)state;
    strata_cursor *cursor;
    struct {
        strata_query query;
        uint64_t later;
    } longer = {query_of("m", NULL, NULL), 0};
    longer.query.size = sizeof longer;
    reopen(STRATA_OPEN_MANUAL, NULL);
    assert_ok(strata_cursor_open(db, &longer.query, &cursor, &err));
    strata_cursor_close(cursor);
    longer.later = 1;
    assert_fails(strata_cursor_open(db, &longer.query, &cursor, &err), STRATA_UNSUPPORTED, "field");
    longer.query.size = 0;
    assert_fails(strata_cursor_open(db, &longer.query, &cursor, &err), STRATA_INVALID,
                 "STRATA_QUERY_INIT");
}

/* Ask the holder of "store" to delete everything, as the program of any release does. */
static strata_status ask_to_delete(uint8_t flags, uint8_t extra_bytes)
{
    const struct sockaddr_un address = {AF_UNIX, "store/CONTROL"};
    /* Its length; the kind and the flags; from 0 and to 2^41; the selector. */
    const uint8_t request[32] = {
        13 + extra_bytes, [8] = 3, flags, 0, 0x80, 0x80, 0x80, 0x80, 0x80, 0x80, 1, 1, '*', 0};
    uint8_t answer[9];
    int fd = socket(AF_UNIX, SOCK_STREAM, 0);
    assert_int_equal(connect(fd, (const struct sockaddr *)&address, sizeof address), 0);
    assert_int_equal(write(fd, request, 8U + request[0]), 8 + request[0]);
    assert_int_equal(shutdown(fd, SHUT_WR), 0);
    assert_int_equal(recv(fd, answer, sizeof answer, MSG_WAITALL), sizeof answer);
    close(fd);
    return (strata_status)answer[8];
}

static void a_holder_refuses_a_request_that_asks_more_than_it_knows(void **state)
{
    (void)state;
    reopen(STRATA_OPEN_MANUAL, NULL);
    fill("m", START, MINUTE, 3);
    assert_int_equal(ask_to_delete(1 << 6, 0), STRATA_UNSUPPORTED);
    assert_int_equal(ask_to_delete(0, 1), STRATA_UNSUPPORTED);
    assert_int_equal(raw_count(db, "m"), 3);
    assert_int_equal(ask_to_delete(0, 0), STRATA_OK);
    assert_int_equal(raw_count(db, "m"), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(the_version_is_spelt_alike_as_text_and_as_a_number),
        TEST(every_status_has_a_name),
        TEST(a_flag_that_a_call_does_not_know_is_refused),
        TEST(a_shorter_struct_keeps_the_defaults_of_what_it_lacks),
        TEST(a_longer_struct_is_taken_unless_it_sets_a_later_field),
        TEST(a_holder_refuses_a_request_that_asks_more_than_it_knows),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
