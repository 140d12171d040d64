/* A disk that fills up. */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/syscall.h>
#include <time.h>

#include "ledger.h"

#define ROOMY (INT64_C(1) << 40)

static _Atomic int64_t disk_bytes = ROOMY;
static _Atomic int64_t writes_left = ROOMY; /* until another program takes all the space */

static _Atomic int64_t new_log_room = -1; /* if not negative, all that the next log will find */
static _Atomic int full_code = ENOSPC;

static bool is_log(int fd)
{
    char link[64];
    char path[PATH_MAX] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    return readlink(link, path, sizeof path - 1) > 0 && strstr(path, ".log") != NULL;
}

static int64_t free_bytes(void)
{
    int64_t left = disk_bytes == ROOMY ? ROOMY : disk_bytes - bytes_in("store");
    return left > 0 ? left : 0;
}

/* As on a real disk, the write that fills it is cut short, and the next one fails. */
STANDS_IN ssize_t write(int fd, const void *buf, size_t n)
{
    struct stat file;
    if (fd > STDERR_FILENO && n > 0 && fstat(fd, &file) == 0 && S_ISREG(file.st_mode)) {
        if (new_log_room >= 0 && file.st_size == 0 && is_log(fd)) {
            disk_bytes = bytes_in("store") + new_log_room;
            new_log_room = -1;
        }
        size_t room = (size_t)free_bytes();
        if (room == 0 || writes_left-- <= 0) {
            errno = full_code;
            return -1;
        }
        n = n < room ? n : room;
    }
    return syscall(SYS_write, fd, buf, n);
}

static bool can_reserve = true;

STANDS_IN int fallocate(int fd, int mode, off_t offset, off_t len)
{
    (void)fd, (void)mode, (void)offset;
    errno = can_reserve ? ENOSPC : EOPNOTSUPP;
    return can_reserve && len <= free_bytes() ? 0 : -1;
}

STANDS_IN int fstatvfs(int fildes, struct statvfs *buf)
{
    (void)fildes;
    fsblkcnt_t blocks = (fsblkcnt_t)free_bytes();
    *buf = (struct statvfs){.f_bsize = 1, .f_frsize = 1, .f_bfree = blocks, .f_bavail = blocks};
    return 0;
}

STANDS_IN int statvfs(const char *file, struct statvfs *buf)
{
    (void)file;
    return fstatvfs(-1, buf);
}

/* RocksDB rests for a second after each table that it fails to write. */
STANDS_IN int usleep(useconds_t useconds)
{
    return nanosleep(&(struct timespec){0, useconds < 10000 ? useconds * 1000L : 10000000}, NULL);
}

static void leave_free(int64_t bytes)
{
    disk_bytes = bytes_in("store") + bytes;
}

static void assert_ok_or_full(strata_status status)
{
    if (status != STRATA_OK)
        assert_fails(status, STRATA_FULL, "space");
}

/* Whatever else a host may ask for meanwhile. */
static void do_a_chore(int64_t choice)
{
    strata_maintenance purge = STRATA_MAINTENANCE_INIT;
    purge.flags = STRATA_PURGE;
    if (choice < 2)
        assert_ok_or_full(strata_reload(db, NULL, LEDGER_SCHEMAS[choice], 0, NULL, &err));
    else if (choice == 2)
        assert_ok_or_full(strata_flush(db, &err));
    else if (choice == 3)
        assert_ok_or_full(strata_maintain(db, &purge, NULL, &err));
}

/* Gives the number of batches in the store. */
static int64_t write_until_full(int64_t batch)
{
    strata_status status;
    for (; (status = ledger_write(batch)) == STRATA_OK; batch++)
        do_a_chore(random_below(60));
    assert_fails(status, STRATA_FULL, "No space left");
    return batch;
}

static void close_on_a_full_disk(void)
{
    strata_db *store = db;
    db = NULL;
    assert_ok_or_full(strata_close(store, &err));
}

static void wherever_the_disk_fills_reads_go_on_and_nothing_is_lost(void **state)
{
    (void)state;
    int64_t stored = 0;
    for (int round = 0; round < 20 * scale; round++) {
        disk_bytes = ROOMY;
        reopen(round % 2 ? STRATA_OPEN_SYNC : 0, LEDGER_SCHEMAS[0]);
        assert_int_equal(ledger_check(), stored);
        leave_free(random_below(30000));
        stored = write_until_full(stored);
        for (int chore = 0; chore < 4; chore++)
            do_a_chore(chore);
        char copy[32];
        snprintf(copy, sizeof copy, "copy%d", round);
        assert_ok_or_full(strata_backup(db, copy, NULL, &err));
        assert_int_equal(ledger_check(), stored);
        close_on_a_full_disk();

        strata_options options = options_of(0, NULL);
        leave_free(random_below(2) * random_below(30000));
        assert_ok_or_full(strata_open("store", &options, &db, &err));
        close_on_a_full_disk();
        reopen(STRATA_OPEN_READ_ONLY, NULL);
        assert_int_equal(ledger_check(), stored);
    }
}

/* Open, write, maintain, copy and close, and count the batch if it was acknowledged. */
static void live_once(uint64_t flags, int64_t *stored)
{
    strata_options options = options_of(flags, NULL);
    char copy[32];
    assert_ok_or_full(strata_open("store", &options, &db, &err));
    if (db == NULL)
        return;
    strata_status status = ledger_write(*stored);
    assert_ok_or_full(status);
    *stored += status == STRATA_OK;
    do_a_chore(random_below(5));
    snprintf(copy, sizeof copy, "copy%lld", (long long)random_below(INT32_MAX));
    if (random_below(4) == 0)
        assert_ok_or_full(strata_backup(db, copy, NULL, &err));
    close_on_a_full_disk();
}

/* Each write to a file gets its turn to be the first that fails. */
static void the_disk_may_fill_at_any_step(void **state)
{
    (void)state;
    int64_t stored = 0;
    int64_t round = 0;
    disk_bytes = ROOMY;
    reopen(STRATA_OPEN_MANUAL, LEDGER_SCHEMAS[0]);
    close_db();
    for (int unharmed = 0; unharmed < 8 * scale; round++) {
        writes_left = round / (2 * scale);
        live_once(STRATA_OPEN_MANUAL | (round % 2 ? STRATA_OPEN_SYNC : 0), &stored);
        unharmed = writes_left < 0 ? 0 : unharmed + 1;
        writes_left = ROOMY;
        reopen(STRATA_OPEN_READ_ONLY, NULL);
        assert_int_equal(ledger_check(), stored);
        close_db();
    }
    assert_true(stored > 20 && stored < round);
}

static void writes_resume_when_a_little_space_returns(void **state)
{
    (void)state;
    strata_query query = query_of("m", NULL, NULL);
    strata_cursor *cursor;
    disk_bytes = ROOMY;
    reopen(0, LEDGER_SCHEMAS[0]);
    leave_free(20000);
    int64_t stored = write_until_full(0);
    assert_ok(strata_cursor_open(db, &query, &cursor, &err));
    leave_free(2 << 20);
    assert_soon(ledger_write(stored) == STRATA_OK);
    assert_has(drain(cursor), "m{");
    assert_int_equal(ledger_check(), stored + 1);
    maintain(db, STRATA_PURGE);
    reopen(0, NULL);
    assert_int_equal(ledger_check(), stored + 1);
}

/* A reader sees the logs as a crash would leave them. */
static void so_they_do_if_the_disk_fills_before_a_new_log(void **state)
{
    (void)state;
    for (int64_t stored = 0; stored < 4; stored += 2) {
        disk_bytes = ROOMY;
        reopen(STRATA_OPEN_MANUAL, LEDGER_SCHEMAS[0]);
        assert_ok(ledger_write(stored));
        maintain(db, STRATA_PURGE);
        char copy[32];
        snprintf(copy, sizeof copy, "copy%lld", (long long)stored);
        assert_ok(strata_backup(db, copy, NULL, &err)); /* which starts a new log */
        leave_free(stored * 10);
        assert_fails(ledger_write(stored + 1), STRATA_FULL, "No space left");
        disk_bytes = ROOMY;
        assert_soon(ledger_write(stored + 1) == STRATA_OK);
        strata_db *writer = db;
        db = open_at("store", STRATA_OPEN_READ_ONLY, NULL);
        assert_int_equal(ledger_check(), stored + 2);
        assert_ok(strata_close(writer, &err));
    }
}

/* RocksDB starts one when a memtable is full, and keeps it if its first write fails. */
static void a_log_that_never_took_a_write_hides_no_later_one(void **state)
{
    (void)state;
    enum {
        POINTS = 100000
    };
    static strata_point points[POINTS];
    for (int64_t room = 0; room <= 100; room += 100) {
        strata_series *series;
        int64_t stored = 0;
        disk_bytes = ROOMY;
        reopen(STRATA_OPEN_MANUAL, NULL);
        const char *name = room == 0 ? "a" : "b";
        assert_ok(strata_series_resolve(db, name, &series, &err));
        new_log_room = room;
        for (strata_status status = STRATA_OK; status == STRATA_OK;) {
            for (int i = 0; i < POINTS; i++)
                points[i] = (strata_point){series, stored + i, {1}, STRATA_FLOAT};
            assert_ok_or_full(status = strata_write_batch(db, points, POINTS, NULL, &err));
            stored += status == STRATA_OK ? POINTS : 0;
        }
        disk_bytes = ROOMY;
        assert_soon(strata_write(db, name, START, 1, &err) == STRATA_OK);
        strata_db *reader = open_at("store", STRATA_OPEN_READ_ONLY, NULL);
        assert_int_equal(total_count(reader, name), stored + 1);
        assert_ok(strata_close(reader, &err));
    }
}

static void past_a_quota_the_error_says_to_open_the_store_again(void **state)
{
    (void)state;
    disk_bytes = ROOMY;
    reopen(STRATA_OPEN_MANUAL, LEDGER_SCHEMAS[0]);
    assert_ok(ledger_write(0));
    full_code = EDQUOT;
    leave_free(0);
    for (int i = 0; i < 2; i++) {
        assert_fails(ledger_write(1), STRATA_FULL, "close it and open it again");
        disk_bytes = ROOMY;
    }
    full_code = ENOSPC;
    (void)strata_close(db, NULL);
    db = open_at("store", STRATA_OPEN_MANUAL, NULL);
    assert_ok(ledger_write(1));
    assert_int_equal(ledger_check(), 2);
}

static void with_no_way_to_reserve_room_the_store_may_need_opening_again(void **state)
{
    (void)state;
    disk_bytes = ROOMY;
    can_reserve = false;
    reopen(STRATA_OPEN_MANUAL, LEDGER_SCHEMAS[0]);
    assert_ok(ledger_write(0));
    assert_ok(strata_backup(db, "copy", NULL, &err));
    leave_free(0);
    assert_fails(ledger_write(1), STRATA_FULL, "No space left");
    disk_bytes = ROOMY;
    assert_soon(strata_backup(db, "later", NULL, &err) == STRATA_OK); /* RocksDB has recovered */
    assert_fails(ledger_write(1), STRATA_FULL, "close it and open it again");
    close_on_a_full_disk();
    can_reserve = true;
    reopen(STRATA_OPEN_MANUAL, NULL);
    assert_ok(ledger_write(1));
    assert_int_equal(ledger_check(), 2);
}

int main(int count, char **arguments)
{
    const struct CMUnitTest tests[] = {
        TEST(wherever_the_disk_fills_reads_go_on_and_nothing_is_lost),
        TEST(the_disk_may_fill_at_any_step),
        TEST(writes_resume_when_a_little_space_returns),
        TEST(so_they_do_if_the_disk_fills_before_a_new_log),
        TEST(a_log_that_never_took_a_write_hides_no_later_one),
        TEST(past_a_quota_the_error_says_to_open_the_store_again),
        TEST(with_no_way_to_reserve_room_the_store_may_need_opening_again),
    };
    take_arguments(count, arguments);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
