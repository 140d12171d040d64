/* Opening and closing, and requests from beside a store's holder. */
#include <errno.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <time.h>

#include "rig.h"

static strata_status try_open(const char *path, uint64_t flags, const char *schema_text)
{
    strata_options options = options_of(flags, schema_text);
    strata_db *store;
    strata_status status = strata_open(path, &options, &store, &err);
    assert_true((status == STRATA_OK) == (store != NULL));
    (void)strata_close(store, NULL);
    return status;
}

static void a_reader_sees_what_the_writer_has_only_journalled(void **state)
{
    (void)state;
    reopen(STRATA_OPEN_MANUAL, NULL);
    fill("cpu", START, SECOND, 10);
    assert_ok(strata_flush(db, &err));
    fill("cpu", START + MINUTE, SECOND, 5);
    strata_db *reader = open_at("store", STRATA_OPEN_READ_ONLY, NULL);
    fill("cpu", START + HOUR, SECOND, 7);
    maintain(db, STRATA_PURGE);
    assert_int_equal(raw_count(reader, "cpu"), 15);
    assert_int_equal(fact(info(reader, NULL), "head_points"), 5);
    assert_ok(strata_close(reader, &err));
    assert_int_equal(raw_count(db, "cpu"), 22);
}

static void a_reader_changes_nothing(void **state)
{
    (void)state;
    reopen(0, NULL);
    fill("cpu", START, SECOND, 10);
    close_db();
    int64_t bytes = bytes_in("store");
    reopen(STRATA_OPEN_READ_ONLY, NULL);
    assert_fails(strata_write(db, "cpu", START, 1, &err), STRATA_READ_ONLY, "for reading only");
    assert_fails(strata_flush(db, &err), STRATA_READ_ONLY, "for reading only");
    assert_fails(strata_maintain(db, NULL, NULL, &err), STRATA_READ_ONLY, "for reading only");
    assert_fails(strata_reload(db, NULL, HOURLY, 0, NULL, &err), STRATA_READ_ONLY, "reading only");
    assert_fails(strata_delete(db, "cpu", 0, START, 0, NULL, &err), STRATA_READ_ONLY, "reading");
    assert_int_equal(fact(maintain(db, STRATA_DRY_RUN), "dry_run"), 1);
    close_db();
    assert_int_equal(bytes_in("store"), bytes);
}

static void a_failed_open_creates_nothing(void **state)
{
    (void)state;
    assert_fails(try_open("store", STRATA_OPEN_READ_ONLY, NULL), STRATA_NOT_FOUND, "no store");
    assert_fails(try_open("store", STRATA_OPEN_EXISTING, NULL), STRATA_NOT_FOUND, "no store");
    assert_fails(try_open("store", 0, "raw { retension = '1d' }"), STRATA_SCHEMA, "retention");
    assert_fails(try_open("store", STRATA_OPEN_WATCH, HOURLY), STRATA_INVALID, "needs the path");
    assert_fails(try_open("store", 1U << 30, NULL), STRATA_UNSUPPORTED, "flags");
    assert_int_equal(bytes_in("store"), -1);
}

static void stores_in_memory_are_private_and_leave_no_file(void **state)
{
    (void)state;
    db = open_at(NULL, 0, NULL);
    strata_db *other = open_at(":memory:", 0, NULL);
    fill("cpu", START - DAY, MINUTE, 100);
    maintain(db, 0);
    assert_int_equal(total_count(db, "cpu"), 100);
    assert_int_equal(total_count(other, "cpu"), 0);
    assert_ok(strata_close(other, &err));
    assert_int_equal(bytes_in("."), 0);
    assert_int_equal(bytes_in(":memory:"), -1);
}

static void a_second_writer_is_told_the_holder_however_the_path_is_spelt(void **state)
{
    (void)state;
    static const char *const spellings[] = {"store", "./store/", "store/../store", "link"};
    char holder[64];
    snprintf(holder, sizeof holder, "process %ld", (long)getpid());
    reopen(0, NULL);
    assert_int_equal(symlink("store", "link"), 0);
    for (size_t i = 0; i < sizeof spellings / sizeof *spellings; i++)
        assert_fails(try_open(spellings[i], 0, NULL), STRATA_BUSY, holder);
    close_db();
    assert_ok(try_open("link", 0, NULL));
}

static void what_is_no_store_is_left_alone(void **state)
{
    (void)state;
    assert_int_equal(mkdir("photos", 0777), 0);
    put_file("photos/cat", "meow");
    assert_fails(try_open("photos", 0, NULL), STRATA_INVALID, "is not a Strata store");
    assert_fails(try_open("photos/cat", 0, NULL), STRATA_INVALID, "is a file");
    assert_fails(try_open("", 0, NULL), STRATA_INVALID, "empty");
    assert_int_equal(bytes_in("photos"), 4);
}

static void a_later_format_is_refused(void **state)
{
    (void)state;
    assert_ok(try_open("store", 0, NULL));
    put_file("store/STRATA", "Strata store, format 99\n");
    assert_fails(try_open("store", 0, NULL), STRATA_UNSUPPORTED, "has format 99");
    assert_fails(try_open("store", STRATA_OPEN_READ_ONLY, NULL), STRATA_UNSUPPORTED, "later");
}

static void a_store_that_lost_a_file_is_not_started_afresh(void **state)
{
    (void)state;
    reopen(0, NULL);
    fill("cpu", START, SECOND, 10);
    close_db();
    assert_int_equal(rename("store/CURRENT", "CURRENT"), 0);
    assert_fails(try_open("store", 0, NULL), STRATA_CORRUPT, "CURRENT is missing");
    assert_fails(try_open("store", STRATA_OPEN_READ_ONLY, NULL), STRATA_CORRUPT, "CURRENT");
    assert_int_equal(rename("CURRENT", "store/CURRENT"), 0);
    reopen(0, NULL);
    assert_int_equal(raw_count(db, "cpu"), 10);
}

static void a_cursor_left_open_can_only_be_closed(void **state)
{
    (void)state;
    strata_query query = query_of("cpu", NULL, NULL);
    strata_cursor *cursor;
    const strata_rows *rows;
    reopen(0, NULL);
    fill("cpu", START, SECOND, 10);
    assert_ok(strata_flush(db, &err));
    assert_ok(strata_cursor_open(db, &query, &cursor, &err));
    assert_ok(strata_cursor_next(cursor, &rows, &err));
    close_db();
    assert_fails(strata_cursor_next(cursor, &rows, &err), STRATA_INVALID, "store is closed");
    strata_cursor_close(cursor);
}

static void the_holder_reloads_maintains_and_deletes_for_one_who_attaches(void **state)
{
    (void)state;
    /* Longer than a socket's address. */
    char path[201] = "";
    memset(path, 's', sizeof path - 1);
    db = open_at(path, STRATA_OPEN_MANUAL, DAILY);
    fill("cpu", START - 10 * HOUR, HOUR, 10);
    strata_db *guest = open_at(path, STRATA_OPEN_READ_ONLY | STRATA_OPEN_ATTACH, NULL);
    assert_has(strata_report_text(apply(guest, HOURLY DAILY, 0)), "hourly");
    assert_int_equal(fact(maintain(guest, 0), "rollup.buckets"), 11);
    assert_int_equal(fact(info(db, NULL), "levels.hourly.buckets"), 10);

    strata_report *report;
    assert_ok(strata_delete(guest, "cpu", START - 3 * HOUR, START, 0, &report, &err));
    assert_int_equal(fact(report, "points"), 3);
    strata_report_free(report);
    assert_int_equal(total_count(db, "cpu"), 7);
    assert_fails(strata_delete(guest, "cpu{", 0, START, 0, NULL, &err), STRATA_INVALID, "cpu{");
    assert_fails(strata_write(guest, "cpu", START, 1, &err), STRATA_READ_ONLY, "for reading only");

    close_db();
    assert_fails(strata_maintain(guest, NULL, NULL, &err), STRATA_BUSY, "no process holds");
    assert_ok(strata_close(guest, &err));
}

static void a_host_may_take_no_requests(void **state)
{
    (void)state;
    reopen(STRATA_OPEN_NO_CONTROL, NULL);
    fill("cpu", START, SECOND, 3);
    strata_db *guest = open_at("store", STRATA_OPEN_READ_ONLY | STRATA_OPEN_ATTACH, NULL);
    assert_fails(strata_reload(guest, NULL, HOURLY, 0, NULL, &err), STRATA_BUSY, "no requests");
    assert_fails(strata_maintain(guest, NULL, NULL, &err), STRATA_BUSY, "held by process");
    assert_fails(strata_delete(guest, "*", 0, START + DAY, 0, NULL, &err), STRATA_BUSY, "held by");
    assert_ok(strata_close(guest, &err));
    assert_int_equal(raw_count(db, "cpu"), 3);
}

static atomic_int accepts_to_fail;
static _Atomic int64_t failed_ms, accepted_ms;

/* Stands in for the C library's, since a real want of descriptors would stop the caller too. */
int accept4(int fd, void *address, void *size, int flags);
int accept4(int fd, void *address, void *size, int flags)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    accepted_ms = now.tv_sec * SECOND + now.tv_nsec / 1000000;
    if (accepts_to_fail == 0)
        return (int)syscall(SYS_accept4, fd, address, size, flags);
    if (failed_ms == 0)
        failed_ms = accepted_ms;
    accepts_to_fail--;
    errno = EMFILE;
    return -1;
}

static void a_holder_with_no_descriptor_waits_and_then_answers(void **state)
{
    (void)state;
    strata_options options = options_of(STRATA_OPEN_MANUAL, NULL);
    options.flags &= ~(uint64_t)STRATA_OPEN_NO_CONTROL;
    assert_ok(strata_open("store", &options, &db, &err));
    strata_db *guest = open_at("store", STRATA_OPEN_READ_ONLY | STRATA_OPEN_ATTACH, NULL);
    accepts_to_fail = 4;
    assert_ok(strata_maintain(guest, NULL, NULL, &err));
    assert_int_equal(accepts_to_fail, 0);
    assert_true(accepted_ms - failed_ms >= 50); /* a slow machine only waits longer */
    assert_ok(strata_close(guest, &err));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_reader_sees_what_the_writer_has_only_journalled),
        TEST(a_reader_changes_nothing),
        TEST(a_failed_open_creates_nothing),
        TEST(stores_in_memory_are_private_and_leave_no_file),
        TEST(a_second_writer_is_told_the_holder_however_the_path_is_spelt),
        TEST(what_is_no_store_is_left_alone),
        TEST(a_later_format_is_refused),
        TEST(a_store_that_lost_a_file_is_not_started_afresh),
        TEST(a_cursor_left_open_can_only_be_closed),
        TEST(the_holder_reloads_maintains_and_deletes_for_one_who_attaches),
        TEST(a_host_may_take_no_requests),
        TEST(a_holder_with_no_descriptor_waits_and_then_answers),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
