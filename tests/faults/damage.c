/* Damage is reported and never misread, and a repair keeps what is whole. */
#include <fcntl.h>
#include <glob.h>
#include <sys/stat.h>

#include "rollup/work.h"

/* After the engine's headers, whose parameters would shadow its globals. */
#include "rig.h"

enum {
    POINTS = 3000,
    BATCHES = 40
};

struct file {
    char path[256];
    off_t size;
};

static struct file largest(const char *pattern)
{
    struct file file = {"", -1};
    glob_t found;
    assert_int_equal(glob(pattern, 0, NULL, &found), 0);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        struct stat about;
        assert_int_equal(stat(found.gl_pathv[i], &about), 0);
        if (about.st_size > file.size) {
            file.size = about.st_size;
            (void)snprintf(file.path, sizeof file.path, "%s", found.gl_pathv[i]);
        }
    }
    globfree(&found);
    return file;
}

static void flip(const struct file *file, off_t offset)
{
    uint8_t byte = 0;
    int fd = open(file->path, O_RDWR);
    assert_int_equal(pread(fd, &byte, 1, offset), 1);
    byte ^= 0x10;
    assert_int_equal(pwrite(fd, &byte, 1, offset), 1);
    close(fd);
}

/* -1 if the query fails. */
static int64_t try_to_count(strata_db *store, const char *selector)
{
    strata_query query = query_of(selector, NULL, NULL);
    strata_cursor *cursor;
    const strata_rows *rows;
    int64_t count = 0;
    strata_status status = strata_cursor_open(store, &query, &cursor, &err);
    while (status == STRATA_OK && (status = strata_cursor_next(cursor, &rows, &err)) == STRATA_OK)
        count += (int64_t)rows->count;
    strata_cursor_close(cursor);
    return status == STRATA_DONE ? count : -1;
}

/* Whether opening or verifying objects. A query may fail only then, and is never wrong. */
static bool is_reported(const char *path, const char *selector, int64_t points)
{
    strata_options options = options_of(STRATA_OPEN_READ_ONLY, NULL);
    strata_db *store;
    if (strata_open(path, &options, &store, &err) != STRATA_OK)
        return true;
    bool reported = strata_verify(store, NULL, &err) != STRATA_OK;
    int64_t found = try_to_count(store, selector);
    if (!reported || found >= 0)
        assert_int_equal(found, points);
    assert_ok(strata_close(store, NULL));
    return reported;
}

/* "crashed" becomes the store as a killed writer leaves it. Gives its log. */
static struct file crash_now(void)
{
    glob_t found;
    assert_int_equal(mkdir("crashed", 0777), 0);
    assert_int_equal(glob("store/*", 0, NULL, &found), 0);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        static char bytes[1 << 16];
        char path[256];
        (void)snprintf(path, sizeof path, "crashed%s", strchr(found.gl_pathv[i], '/'));
        int from = open(found.gl_pathv[i], O_RDONLY);
        int to = open(path, O_WRONLY | O_CREAT, 0666);
        for (ssize_t size; (size = read(from, bytes, sizeof bytes)) > 0;)
            assert_int_equal(write(to, bytes, (size_t)size), size);
        close(from);
        close(to);
    }
    globfree(&found);
    close_db();
    return largest("crashed/*.log");
}

/* With batches of 10 points in its log, and where each ends. */
static struct file crash(off_t *ends)
{
    reopen(STRATA_OPEN_MANUAL | STRATA_OPEN_NO_CONTROL, HOURLY);
    for (int i = 0; i < BATCHES; i++) {
        fill("a", START - DAY + i * MINUTE, SECOND, 10);
        ends[i] = largest("store/*.log").size;
    }
    return crash_now();
}

/* Cut a log at `end`, and move what follows `next` into a later one. */
static void split(const struct file *log, off_t end, off_t next)
{
    static char bytes[1 << 15];
    int from = open(log->path, O_RDWR);
    int to = open("crashed/000900.log", O_WRONLY | O_CREAT, 0666);
    ssize_t size = pread(from, bytes, sizeof bytes, next);
    assert_int_equal(write(to, bytes, (size_t)size), log->size - next);
    assert_int_equal(ftruncate(from, end), 0);
    close(from);
    close(to);
}

static void assert_split_log_keeps(int first_batches, int later_from, int64_t points)
{
    off_t ends[BATCHES];
    struct file log = crash(ends);
    split(&log, first_batches > 0 ? ends[first_batches - 1] : 0, ends[later_from - 1]);
    int64_t bytes = bytes_in("crashed");
    assert_false(is_reported("crashed", "a", points));
    assert_int_equal(bytes_in("crashed"), bytes);
    db = open_at("crashed", STRATA_OPEN_MANUAL, NULL);
    assert_int_equal(raw_count(db, "a"), points);
}

static void logs_that_follow_on_are_all_read(void **state)
{
    (void)state;
    assert_split_log_keeps(20, 20, INT64_C(10) * BATCHES);
}

static void nothing_is_read_past_a_log_that_lost_whole_records(void **state)
{
    (void)state;
    assert_split_log_keeps(10, 20, 100);
}

static void nor_past_one_that_lost_them_all(void **state)
{
    (void)state;
    assert_split_log_keeps(0, 20, 0);
}

static void a_torn_log_opens_with_its_prefix(void **state)
{
    (void)state;
    off_t ends[BATCHES];
    struct file log = crash(ends);
    assert_int_equal(truncate(log.path, log.size + 5000), 0);
    assert_false(is_reported("crashed", "a", INT64_C(10) * BATCHES));
    int64_t whole = BATCHES;
    for (off_t size = log.size - 1; size > ends[BATCHES - 4]; size -= 13) {
        whole -= ends[whole - 1] > size;
        assert_int_equal(truncate(log.path, size), 0);
        assert_false(is_reported("crashed", "a", 10 * whole));
    }
    db = open_at("crashed", STRATA_OPEN_MANUAL, NULL);
    assert_int_equal(raw_count(db, "a"), 10 * whole);
}

/* As a kill leaves one, between the deleting of two. */
static void a_retired_log_is_no_cut_one(void **state)
{
    (void)state;
    strata_report *report;
    reopen(STRATA_OPEN_MANUAL | STRATA_OPEN_NO_CONTROL, NULL);
    fill("a", START - DAY, SECOND, 10);
    struct file retired = largest("store/*.log");
    assert_int_equal(link(retired.path, "retired"), 0);
    for (int i = 1; i <= 2; i++) {
        assert_ok(strata_backup(db, i == 1 ? "first" : "second", NULL, &err)); /* which flushes */
        fill("a", START - DAY + i * MINUTE, SECOND, 10);
    }
    assert_int_equal(link("retired", retired.path), 0);
    crash_now();
    assert_ok(strata_repair("crashed", "saved", &report, &err));
    assert_int_equal(fact(report, "whole"), 1);
    strata_report_free(report);
    assert_false(is_reported("saved", "a", 30));
}

static void a_damaged_log_is_no_torn_one(void **state)
{
    (void)state;
    off_t ends[BATCHES];
    struct file log = crash(ends);
    for (off_t offset = ends[BATCHES - 3]; offset < log.size; offset++) {
        flip(&log, offset);
        assert_true(is_reported("crashed", "a", -1));
        flip(&log, offset);
    }
    flip(&log, ends[19] + 30);
    assert_fails(strata_open("crashed", NULL, &db, &err), STRATA_CORRUPT, ".log: the record");
    strata_report *report;
    assert_ok(strata_repair("crashed", "saved", &report, &err));
    assert_has(strata_report_text(report), "left out");
    assert_int_equal(fact(report, "whole"), 0);
    strata_report_free(report);
    assert_false(is_reported("saved", "a", 200));
}

static void a_repair_gives_no_series_the_points_of_one_that_took_its_id(void **state)
{
    (void)state;
    reopen(STRATA_OPEN_MANUAL, NULL);
    fill("old", START - DAY, SECOND, 1);
    reopen(STRATA_OPEN_MANUAL | STRATA_OPEN_NO_CONTROL, NULL);
    off_t before = largest("store/*.log").size;
    assert_ok(strata_delete(db, "old", STRATA_TIME_MIN, STRATA_TIME_MAX, 0, NULL, &err));
    for (int i = 0; i < 2000; i++) /* over several blocks of the log */
        fill("new", START - i * SECOND, SECOND, 1);
    struct file log = crash_now();
    flip(&log, before + 10);
    assert_ok(strata_repair("crashed", "saved", NULL, &err));
    assert_false(is_reported("saved", "old", 1));
    assert_false(is_reported("saved", "new", 0));
}

static void make_store(void)
{
    reopen(STRATA_OPEN_MANUAL, HOURLY DAILY);
    for (char name[] = "m{n=\"a\"}"; name[5] <= 't'; name[5]++)
        fill_noise(name, START - 3 * DAY, MINUTE, POINTS);
    maintain(db, 0);
    close_db();
}

static void damage_to_any_file_is_reported(void **state)
{
    (void)state;
    const char *const kinds[] = {"store/*.sst", "store/MANIFEST-*", "store/STRATA",
                                 "store/CURRENT"};
    make_store();
    for (size_t i = 0; i < ARRAY_LENGTH(kinds); i++) {
        struct file file = largest(kinds[i]);
        for (off_t offset = 0; offset < file.size - 1; offset += file.size / 23 + 1) {
            flip(&file, offset);
            assert_true(is_reported("store", "m", INT64_C(20) * POINTS));
            flip(&file, offset);
        }
    }
    assert_false(is_reported("store", "m", INT64_C(20) * POINTS));
}

static void assert_cuts_are_reported(const char *kind)
{
    make_store();
    struct file file = largest(kind);
    bool reported = false;
    for (off_t size = file.size - 1; size >= 0; size -= file.size / 60 + 1) {
        assert_int_equal(truncate(file.path, size), 0);
        reported = is_reported("store", "m", INT64_C(20) * POINTS);
    }
    assert_true(reported);
    assert_int_equal(unlink(file.path), 0);
    assert_true(is_reported("store", "m", INT64_C(20) * POINTS));
}

static void cut_table(void **state)
{
    (void)state;
    assert_cuts_are_reported("store/*.sst");
    strata_report *report;
    assert_ok(strata_repair("store", "saved", &report, &err));
    assert_has(strata_report_text(report), "m{n=\"c\"}: raw from 2023-12-29");
    strata_report_free(report);
}

static void cut_manifest(void **state)
{
    (void)state;
    assert_cuts_are_reported("store/MANIFEST-*");
}

static void cut_marker(void **state)
{
    (void)state;
    assert_cuts_are_reported("store/STRATA");
}

static void a_repair_keeps_what_is_whole(void **state)
{
    (void)state;
    make_store();
    struct file table = largest("store/*.sst");
    flip(&table, table.size / 3);
    int64_t bytes = bytes_in("store");
    strata_report *report;
    assert_ok(strata_repair("store", "saved", &report, &err));
    assert_int_equal(bytes_in("store"), bytes);
    db = open_at("saved", STRATA_OPEN_MANUAL, NULL);
    int hurt = 0;
    for (char name[] = "m{n=\"a\"}"; name[5] <= 't'; name[5]++) {
        bool listed = strstr(strata_report_text(report), name) != NULL;
        assert_true(listed || raw_count(db, name) == POINTS);
        hurt += listed;
    }
    strata_report_free(report);
    assert_in_range(hurt, 1, 3);
    assert_int_equal(total_count(db, "m"), raw_count(db, "m"));
    maintain(db, 0);
    assert_ok(strata_verify(db, NULL, &err));
}

static void a_repair_needs_neither_the_marker_nor_current(void **state)
{
    (void)state;
    strata_report *report;
    make_store();
    put_file("store/STRATA", "hello\n");
    assert_int_equal(unlink("store/CURRENT"), 0);
    assert_ok(strata_repair("store", "saved", &report, &err));
    assert_int_equal(fact(report, "whole"), 0);
    strata_report_free(report);
    assert_false(is_reported("saved", "m", INT64_C(20) * POINTS));
    assert_fails(strata_repair("absent", "other", NULL, &err), STRATA_NOT_FOUND, "no store");
    assert_int_not_equal(access("other", F_OK), 0);
}

/* The table that a last hour adds, which covers the keys of nearly all the others. */
static struct file add_a_small_table(void)
{
    glob_t found;
    struct file table = {"", 0};
    reopen(STRATA_OPEN_MANUAL, NULL);
    for (char name[] = "m{n=\"a\"}"; name[5] <= 't'; name[5]++)
        fill_noise(name, START - HOUR, MINUTE, 60);
    close_db();
    assert_int_equal(glob("store/*.sst", 0, NULL, &found), 0);
    for (size_t i = 0; i < found.gl_pathc; i++)
        if (largest(found.gl_pathv[i]).size > 8000) /* not the names' or the journal's */
            table = largest(found.gl_pathv[i]);
    globfree(&found);
    assert_in_range(table.size, 8000, 20000);
    return table;
}

static void a_repair_keeps_what_lies_under_a_bad_table(void **state)
{
    (void)state;
    make_store();
    struct file table = add_a_small_table();
    const char *const copies[] = {"flipped", "cut", "deleted"};
    for (size_t i = 0; i < ARRAY_LENGTH(copies); i++) {
        strata_report *report;
        if (i == 0)
            flip(&table, 100);
        else
            assert_int_equal(i == 1 ? truncate(table.path, table.size - 1) : unlink(table.path), 0);
        assert_ok(strata_repair("store", copies[i], &report, &err));
        assert_has(strata_report_text(report), "from other tables, which may lack later changes");
        assert_null(strstr(strstr(strata_report_text(report), "m{"), "/0000"));
        strata_report_free(report);
        db = open_at(copies[i], STRATA_OPEN_MANUAL, NULL);
        int64_t kept = raw_count(db, "m");
        assert_in_range(kept, 20 * POINTS, 20 * (POINTS + 59));
        maintain(db, 0);
        assert_int_equal(total_count(db, "m"), kept);
        assert_ok(strata_verify(db, NULL, &err));
        close_db();
    }
}

/* Make a chunk of the first series or cohort unreadable. */
static void spoil(uint16_t level, int64_t time_ms)
{
    strata_options options = options_of(0, NULL);
    struct store *store;
    struct source source;
    struct chunk chunk;
    assert_ok(store_start("store", &options, NULL, &store, &err));
    assert_ok(source_begin(&source, store->kv, NULL, &err));
    assert_ok(source_seek(&source, level, 0, time_ms, &chunk, &err));
    assert_true(chunk.found);
    kv_put(store->batch, SPACE_CHUNKS, key_chunk(level, 0, chunk.last_ms), &(struct buffer){0});
    assert_ok(kv_commit(store->batch, false, &err));
    source_end(&source);
    store_stop(store);
}

static void where_frozen_buckets_are_lost_the_other_levels_answer(void **state)
{
    (void)state;
    reopen(STRATA_OPEN_MANUAL,
           "raw { retention = '5d' } compaction 'off' { window = '1d', "
           "enabled = false } stream 'all' { from = 'a', step = '1h' }" HOURLY DAILY);
    fill("a", START - 3 * DAY, MINUTE, 3 * 1440);
    now_ms = START + 20 * DAY;
    maintain(db, STRATA_PURGE);
    close_db();
    spoil(1, START - 2 * DAY);
    spoil(3, START - 2 * DAY);
    assert_ok(strata_repair("store", "saved", NULL, &err));
    db = open_at("saved", STRATA_OPEN_MANUAL, NULL);
    for (int round = 0; round < 2; round++) {
        strata_query query = query_of("a", "12h", "count");
        assert_string_equal(answer(db, query),
                            "a 2023-12-29T00:00:00Z 1440\na 2023-12-30T00:00:00Z 1440\n"
                            "a 2023-12-31T00:00:00Z 720\na 2023-12-31T12:00:00Z 720\n");
        query = query_of("a", "1mo", "count");
        query.by = "";
        assert_string_equal(answer(db, query), "{} 2023-12-01T00:00:00Z 4320\n");
        assert_fails(strata_write(db, "a", START - 2 * DAY + HOUR, 1, &err), STRATA_REFUSED,
                     "resend");
        assert_ok(strata_verify(db, NULL, &err));
        maintain(db, STRATA_PURGE);
    }
}

static void a_schema_that_no_longer_loads_can_be_replaced(void **state)
{
    (void)state;
    strata_options options = options_of(0, NULL);
    struct store *store;
    reopen(STRATA_OPEN_MANUAL, "raw { retention = '1h' }" HOURLY);
    fill("a", START - HOUR, MINUTE, 60);
    now_ms += DAY;
    maintain(db, STRATA_PURGE);
    close_db();
    assert_ok(store_start("store", &options, NULL, &store, &err));
    ((char *)store->layout->schema->sources[0].text)[2] = 'x';
    layout_save(store->layout, store->batch);
    assert_ok(kv_commit(store->batch, false, &err));
    store_stop(store);

    assert_fails(strata_open("store", &options, &db, &err), STRATA_SCHEMA, "name another");
    reopen(STRATA_OPEN_MANUAL, HOURLY DAILY);
    reopen(STRATA_OPEN_MANUAL, NULL);
    assert_string_equal(answer(db, query_of("a", "1d", "count")), "a 2023-12-31T00:00:00Z 60\n");
}

/* Add one to the sum of a tier's first bucket, behind the engine's back. */
static void plant(uint16_t level)
{
    strata_options options = options_of(0, NULL);
    struct store *store;
    struct work *work;
    struct chunk chunk;
    struct buckets rows = {0};
    assert_ok(store_start("store", &options, NULL, &store, &err));
    const struct grid *grid = &store->layout->tiers[level - 1].grid;
    assert_ok(work_new(store, START, &work, &err));
    assert_ok(work_begin(work, &err));
    assert_ok(source_seek(&work->source, level, 0, STRATA_TIME_MIN, &chunk, &err));
    assert_ok(source_buckets(&work->source, &chunk, STRATA_FLOAT, grid, FIELD_ALL, &rows,
                             &work->view.texts, &err));
    for (size_t i = 0; i < rows.count && i < 1; i++)
        rows.items[i].sum.number += 1;
    assert_ok(edit_put_buckets(&work->edit, level, 0, STRATA_FLOAT, grid, rows.items, rows.count,
                               EFFORT_FAST, &err));
    assert_ok(work_end(work, STRATA_OK, &err));
    buckets_free(&rows);
    work_free(work);
    store_stop(store);
}

static void assert_finds(const char *words)
{
    strata_report *report;
    reopen(STRATA_OPEN_READ_ONLY, NULL);
    assert_fails(strata_verify(db, &report, &err), STRATA_CORRUPT, "1 fault");
    assert_has(strata_report_text(report), words);
    strata_report_free(report);
    close_db();
}

static void a_wrong_cached_bucket_is_found_and_rebuilt(void **state)
{
    (void)state;
    reopen(STRATA_OPEN_MANUAL, HOURLY DAILY);
    fill("a", START - 3 * DAY, MINUTE, POINTS);
    maintain(db, 0);
    close_db();
    plant(1);
    assert_finds("a: hourly from 2023-12-29T00:00:00Z to 2023-12-29T01:00:00Z: buckets differ");
    assert_ok(strata_repair("store", "saved", NULL, &err));
    db = open_at("saved", STRATA_OPEN_MANUAL, NULL);
    maintain(db, 0);
    assert_ok(strata_verify(db, NULL, &err));
}

static void a_wrong_frozen_bucket_is_found(void **state)
{
    (void)state;
    reopen(STRATA_OPEN_MANUAL, "raw { retention = '5d' }\n" HOURLY DAILY);
    fill("a", START - 3 * DAY, MINUTE, POINTS);
    now_ms = START + 20 * DAY;
    maintain(db, STRATA_PURGE);
    assert_int_equal(raw_count(db, "a"), 0);
    assert_ok(strata_verify(db, NULL, &err));
    close_db();
    plant(2);
    assert_finds("a: daily from 2023-12-29T00:00:00Z to 2023-12-30T00:00:00Z: buckets differ");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_torn_log_opens_with_its_prefix),
        TEST(a_damaged_log_is_no_torn_one),
        TEST(logs_that_follow_on_are_all_read),
        TEST(nothing_is_read_past_a_log_that_lost_whole_records),
        TEST(nor_past_one_that_lost_them_all),
        TEST(a_retired_log_is_no_cut_one),
        TEST(a_repair_gives_no_series_the_points_of_one_that_took_its_id),
        TEST(damage_to_any_file_is_reported),
        TEST(cut_table),
        TEST(cut_manifest),
        TEST(cut_marker),
        TEST(a_repair_keeps_what_is_whole),
        TEST(a_repair_needs_neither_the_marker_nor_current),
        TEST(a_repair_keeps_what_lies_under_a_bad_table),
        TEST(where_frozen_buckets_are_lost_the_other_levels_answer),
        TEST(a_schema_that_no_longer_loads_can_be_replaced),
        TEST(a_wrong_cached_bucket_is_found_and_rebuilt),
        TEST(a_wrong_frozen_bucket_is_found),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
