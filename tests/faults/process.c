/* A process that may not write, one that was forked, and one short of threads or descriptors. */
#include <fcntl.h>
#include <linux/capability.h>
#include <pthread.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <sys/wait.h>

#include "ledger.h"

static void write_batches(int64_t from, int64_t to)
{
    while (from < to)
        assert_ok(ledger_write(from++));
}

/* First of the tests, while RocksDB has yet to start its threads. */
static void with_no_thread_to_be_had_opening_fails(void **state)
{
    (void)state;
    pthread_attr_t usual, impossible;
    assert_int_equal(pthread_getattr_default_np(&usual), 0);
    assert_int_equal(pthread_attr_init(&impossible), 0);
    assert_int_equal(pthread_attr_setstacksize(&impossible, (size_t)1 << 60), 0);
    assert_int_equal(pthread_setattr_default_np(&impossible), 0);
    strata_status status = strata_open("store", NULL, &db, &err);
    assert_int_equal(pthread_setattr_default_np(&usual), 0);
    pthread_attr_destroy(&impossible);
    pthread_attr_destroy(&usual);
    assert_fails(status, STRATA_IO, "cannot start the store's threads");
    reopen(0, NULL);
}

/* A thread that took it would end the process. */
static void a_signal_that_the_host_blocks_waits_for_the_host(void **state)
{
    (void)state;
    sigset_t set;
    reopen(0, NULL);
    fill("m", START, MINUTE, 10);
    maintain(db, 0);
    sigemptyset(&set);
    sigaddset(&set, SIGUSR1);
    assert_int_equal(pthread_sigmask(SIG_BLOCK, &set, NULL), 0);
    assert_int_equal(kill(getpid(), SIGUSR1), 0);
    assert_int_equal(sigwaitinfo(&set, NULL), SIGUSR1);
}

/* So that permissions bind this thread even if it is root's. */
static void give_up_privileges(void)
{
    struct __user_cap_header_struct header = {_LINUX_CAPABILITY_VERSION_3, 0};
    struct __user_cap_data_struct none[2] = {0};
    assert_int_equal(syscall(SYS_capset, &header, none), 0);
}

static void a_read_only_directory_can_be_read_and_refuses_a_writer(void **state)
{
    (void)state;
    strata_options options = options_of(0, NULL);
    reopen(0, LEDGER_SCHEMAS[0]);
    write_batches(0, 50);
    close_db();
    give_up_privileges();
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

/* If the host then died, a child that held them would keep out every writer and stall requests. */
static void a_forked_child_keeps_neither_the_lock_nor_the_socket(void **state)
{
    (void)state;
    int status;
    struct stat marker, file;
    reopen(0, NULL);
    assert_int_equal(stat("store/STRATA", &marker), 0);
    for (int in_child = 0; in_child < 2; in_child++) {
        pid_t child = in_child ? fork() : 0;
        int held = 0;
        for (int fd = 3; child == 0 && fd < 256; fd++) {
            struct sockaddr_un address = {0};
            socklen_t size = sizeof address;
            held += fstat(fd, &file) == 0 && file.st_ino == marker.st_ino &&
                    file.st_dev == marker.st_dev;
            held += getsockname(fd, (struct sockaddr *)&address, &size) == 0 &&
                    strstr(address.sun_path, "CONTROL") != NULL;
        }
        if (in_child && child == 0)
            _exit(held);
        if (in_child)
            assert_true(waitpid(child, &status, 0) == child && status == 0);
        else
            assert_int_equal(held, 2);
    }
}

static void what_a_host_prints_to_a_closed_stream_reaches_no_store(void **state)
{
    (void)state;
    int saved[3];
    reopen(0, NULL);
    fill("m", START, MINUTE, 3);
    close_db();
    for (int fd = 0; fd < 3; fd++)
        saved[fd] = fcntl(fd, F_DUPFD, 10);
    for (int fd = 0; fd < 3; fd++)
        close(fd);
    strata_status status = strata_open("store", NULL, &db, &err);
    for (int fd = 0; fd < 3; fd++)
        dprintf(fd, "a line of the host's\n");
    (void)strata_close(db, NULL);
    db = NULL;
    for (int fd = 0; fd < 3; fd++) {
        dup2(saved[fd], fd);
        close(saved[fd]);
    }
    assert_ok(status);
    reopen(0, NULL);
    assert_int_equal(raw_count(db, "m"), 3);
}

static void allow_descriptors(rlim_t count)
{
    struct rlimit limit;
    assert_int_equal(getrlimit(RLIMIT_NOFILE, &limit), 0);
    limit.rlim_cur = count < limit.rlim_max ? count : limit.rlim_max;
    assert_int_equal(setrlimit(RLIMIT_NOFILE, &limit), 0);
}

static void with_too_few_descriptors_a_call_fails_and_nothing_is_lost(void **state)
{
    (void)state;
    strata_options options = options_of(STRATA_OPEN_MANUAL, NULL);
    int64_t stored = 0;
    int failures = 0;
    for (rlim_t count = 4; count < 48; count++) {
        strata_db *store;
        allow_descriptors(count);
        strata_status status = strata_open("store", &options, &store, &err);
        if (status == STRATA_OK)
            status = strata_observe(store, "m", START, 1, &err);
        stored += status == STRATA_OK;
        if (status == STRATA_OK)
            status = strata_maintain(store, NULL, NULL, &err);
        (void)strata_close(store, NULL);
        allow_descriptors(1024);
        if (status != STRATA_OK)
            assert_fails(status, STRATA_IO, "Too many open files");
        failures += status != STRATA_OK;
    }
    reopen(STRATA_OPEN_MANUAL, NULL);
    assert_true(failures > 0 && stored > 0);
    assert_int_equal(raw_count(db, "m"), stored);
}

/* Once the log fills its memtable, RocksDB needs new files. */
static void a_failed_log_stops_writes_until_the_store_is_opened_again(void **state)
{
    (void)state;
    enum {
        POINTS = 100000
    };
    static strata_point points[POINTS];
    strata_series *series;
    int64_t stored = 0;
    reopen(STRATA_OPEN_MANUAL, NULL);
    assert_ok(strata_series_resolve(db, "m", &series, &err));
    allow_descriptors(3);
    strata_status status = STRATA_OK;
    while (status == STRATA_OK && stored < 100 * POINTS) {
        for (int i = 0; i < POINTS; i++)
            points[i] = (strata_point){series, stored + i, {1}, STRATA_FLOAT};
        status = strata_write_batch(db, points, POINTS, NULL, &err);
        stored += status == STRATA_OK ? POINTS : 0;
    }
    allow_descriptors(1024);
    assert_fails(status, STRATA_IO, "Too many open files");
    assert_int_equal(total_count(db, "m"), stored);
    assert_fails(strata_write(db, "m", START, 1, &err), STRATA_IO, "close it and open it again");
    assert_int_equal(strata_close(db, NULL), STRATA_IO);
    db = open_at("store", STRATA_OPEN_MANUAL, NULL);
    assert_ok(strata_write(db, "m", START, 1, &err));
    assert_int_equal(total_count(db, "m"), stored + 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(with_no_thread_to_be_had_opening_fails),
        TEST(a_signal_that_the_host_blocks_waits_for_the_host),
        TEST(a_read_only_directory_can_be_read_and_refuses_a_writer),
        TEST(a_forked_child_is_refused_and_its_parent_goes_on),
        TEST(a_forked_child_keeps_neither_the_lock_nor_the_socket),
        TEST(what_a_host_prints_to_a_closed_stream_reaches_no_store),
        TEST(a_failed_log_stops_writes_until_the_store_is_opened_again),
        TEST(with_too_few_descriptors_a_call_fails_and_nothing_is_lost),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
