/* A process that may not write, and one that was forked. */
#include <sys/stat.h>
#include <sys/wait.h>

#include "ledger.h"

static void write_batches(int64_t from, int64_t to)
{
    while (from < to)
        assert_ok(ledger_write(from++));
}

static void a_read_only_directory_can_be_read_and_refuses_a_writer(void **state)
{
    (void)state;
    if (geteuid() == 0) {
        print_message("skipped: permissions do not bind root\n");
        skip();
    }
    strata_options options = options_of(0, NULL);
    reopen(0, LEDGER_SCHEMAS[0]);
    write_batches(0, 50);
    close_db();
    assert_int_equal(chmod("store", 0555), 0);
    assert_fails(strata_open("store", &options, &db, &err), STRATA_IO, "Permission denied");
    assert_fails(strata_open("store/new", &options, &db, &err), STRATA_IO, "Permission denied");
    reopen(STRATA_OPEN_READ_ONLY, NULL);
    assert_int_equal(ledger_check(), 50);
    assert_int_equal(chmod("store", 0755), 0);
    reopen(0, NULL);
    assert_int_equal(ledger_check(), 50);
}

/* A failed assertion would go on to run the other tests in the child. */
#define REFUSED(call) expect_refusal(call, #call)
static void expect_refusal(strata_status status, const char *call)
{
    if (status == STRATA_INVALID && strstr(err.message, "forked") != NULL)
        return;
    fprintf(stderr, "%s gave status %d\n", call, status);
    _exit(1);
}

static void use_in_child(strata_series *series, strata_cursor *cursor)
{
    strata_point point = {series, now_ms, {1}, STRATA_FLOAT};
    strata_query query = query_of("m", NULL, NULL);
    strata_cursor *second;
    const strata_rows *rows;
    strata_counter *counter;
    strata_list *list;
    strata_db *other;
    alarm(60); /* ends a child that hangs */
    REFUSED(strata_write_batch(db, &point, 1, NULL, &err));
    REFUSED(strata_write(db, "cpu", now_ms, 1, &err));
    REFUSED(strata_flush(db, &err));
    REFUSED(strata_cursor_open(db, &query, &second, &err));
    REFUSED(strata_cursor_next(cursor, &rows, &err));
    REFUSED(strata_list_series(db, NULL, &list, &err));
    REFUSED(strata_counter_get(db, "requests", &counter, &err));
    REFUSED(strata_maintain(db, NULL, NULL, &err));
    REFUSED(strata_reload(db, NULL, HOURLY, 0, NULL, &err));
    REFUSED(strata_delete(db, "m", 0, now_ms, 0, NULL, &err));
    REFUSED(strata_info(db, NULL, NULL, &err));
    strata_cursor_close(cursor);
    strata_series_release(db, series);
    REFUSED(strata_close(db, &err));
    REFUSED(strata_open("store", NULL, &other, &err));
    REFUSED(strata_open(NULL, NULL, &other, &err));
    _exit(0);
}

static void a_forked_child_is_refused_and_its_parent_goes_on(void **state)
{
    (void)state;
    strata_query query = query_of("m", NULL, NULL);
    strata_series *series;
    strata_cursor *cursor;
    strata_db *other;
    int status;
    reopen(0, LEDGER_SCHEMAS[0]);
    write_batches(0, 50);
    assert_ok(strata_series_resolve(db, "m", &series, &err));
    assert_ok(strata_cursor_open(db, &query, &cursor, &err));
    pid_t child = fork();
    if (child == 0)
        use_in_child(series, cursor);
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_int_equal(status, 0);

    assert_has(drain(cursor), "m{");
    assert_fails(strata_open("store", NULL, &other, &err), STRATA_BUSY, "open for writing");
    write_batches(50, 100);
    reopen(0, NULL);
    assert_int_equal(ledger_check(), 100);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_read_only_directory_can_be_read_and_refuses_a_writer),
        TEST(a_forked_child_is_refused_and_its_parent_goes_on),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
