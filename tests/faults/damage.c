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

/* Whether opening or verifying objects. If neither does, `selector` must have all its points. */
static bool is_reported(const char *path, const char *selector, int64_t points)
{
    strata_options options = options_of(STRATA_OPEN_READ_ONLY, NULL);
    strata_db *store;
    if (strata_open(path, &options, &store, &err) != STRATA_OK)
        return true;
    bool reported = strata_verify(store, NULL, &err) != STRATA_OK;
    if (!reported)
        assert_int_equal(raw_count(store, selector), points);
    assert_ok(strata_close(store, NULL));
    return reported;
}

/* "crashed" is the store as a killed writer leaves it, with batches of 10 points in its log. */
static struct file crash(off_t *ends)
{
    reopen(STRATA_OPEN_MANUAL | STRATA_OPEN_NO_CONTROL, HOURLY);
    for (int i = 0; i < BATCHES; i++) {
        fill("a", START - DAY + i * MINUTE, SECOND, 10);
        ends[i] = largest("store/*.log").size;
    }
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
            assert_true(is_reported("store", "m", -1));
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
    assert_true(is_reported("store", "m", -1));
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
        TEST(damage_to_any_file_is_reported),
        TEST(cut_table),
        TEST(cut_manifest),
        TEST(cut_marker),
        TEST(a_repair_keeps_what_is_whole),
        TEST(a_wrong_cached_bucket_is_found_and_rebuilt),
        TEST(a_wrong_frozen_bucket_is_found),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
