/* A writer is killed, again and again. The program spawns itself to be that writer. */
#include <dirent.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <signal.h>
#include <spawn.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "ledger.h"

struct trial {
    uint64_t flags, head_bytes;
    int series, kills;
    int64_t least_batches; /* before a kill that is not aimed at the opening */
    int64_t longest_us;    /* from then until the kill */
    bool cuts_power;
};

static const struct trial TRIALS[] = {
    {0, 0, 6, 20, 1, 30000, false},
    {STRATA_OPEN_SYNC, 0, 6, 20, 1, 30000, true},
    {0, 1000000, LEDGER_MAX_SERIES, 4, 20, 30000, false}, /* a seal takes several slices */
    {0, 0, 6, 20, 1, 30000, true},
};

/* ---- The power cut: synced/NAME is as long as the synced part of store/NAME ---- */

static void note_synced(const char *name, off_t size)
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "synced/%s", name);
    int fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0666);
    if (fd < 0 || ftruncate(fd, size) != 0)
        abort();
    close(fd);
}

STANDS_IN int fsync(int fd)
{
    char link[64];
    char path[PATH_MAX] = "";
    struct stat file;
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    if (fstat(fd, &file) != 0 || readlink(link, path, sizeof path - 1) < 0)
        return -1;
    note_synced(strrchr(path, '/') + 1, file.st_size);
    return 0;
}

STANDS_IN int fdatasync(int fildes)
{
    return fsync(fildes);
}

/* Each log, table and manifest loses what was not synced: all of it, or a torn end. */
static void drop_unsynced_bytes(void)
{
    DIR *listing = opendir("store");
    assert_non_null(listing);
    for (const struct dirent *entry; listing != NULL && (entry = readdir(listing)) != NULL;) {
        const char *name = entry->d_name;
        char path[PATH_MAX];
        struct stat file;
        if (!strstr(name, ".log") && !strstr(name, ".sst") && !strstr(name, "MANIFEST-"))
            continue;
        snprintf(path, sizeof path, "synced/%s", name);
        off_t kept = stat(path, &file) == 0 ? file.st_size : 0;
        snprintf(path, sizeof path, "store/%s", name);
        assert_int_equal(stat(path, &file), 0);
        if (kept >= file.st_size)
            continue;
        kept += random_below(2) * random_below(file.st_size - kept);
        assert_int_equal(truncate(path, kept), 0);
        note_synced(name, kept);
    }
    if (listing != NULL)
        closedir(listing);
}

/* ---- The writer ---- */

static void must(strata_status status, const strata_error *cause)
{
    if (status == STRATA_OK)
        return;
    fprintf(stderr, "the writer failed: %s\n", cause->message);
    _exit(1);
}

static void *maintain_and_reload(void *unused)
{
    strata_maintenance purge = STRATA_MAINTENANCE_INIT;
    strata_error cause;
    purge.flags = STRATA_PURGE;
    for (;;) {
        int64_t choice = random_below(8);
        if (choice < 2)
            must(strata_reload(db, NULL, LEDGER_SCHEMAS[choice], 0, NULL, &cause), &cause);
        else if (choice == 2)
            must(strata_flush(db, &cause), &cause);
        else
            must(strata_maintain(db, &purge, NULL, &cause), &cause);
    }
    return unused;
}

/* Each batch is acknowledged on standard output. */
static int write_until_killed(const struct trial *trial, int64_t batch)
{
    strata_options options = options_of(trial->flags, NULL);
    pthread_t thread;
    options.head_bytes = trial->head_bytes;
    ledger_series = trial->series;
    ledger_set_clock(batch);
    must(strata_open("store", &options, &db, &err), &err);
    if (trial->head_bytes == 0 && pthread_create(&thread, NULL, maintain_and_reload, NULL) != 0)
        return 1;
    for (;; batch++) {
        must(ledger_write(batch), &err);
        if (write(STDOUT_FILENO, "+", 1) != 1)
            return 1;
        usleep(200);
    }
}

/* ---- The killer ---- */

static pid_t spawn_writer(const struct trial *trial, int64_t first_batch, int output)
{
    char words[3][32];
    snprintf(words[0], sizeof words[0], "%lld", (long long)random_below(INT32_MAX));
    snprintf(words[1], sizeof words[1], "%d", (int)(trial - TRIALS));
    snprintf(words[2], sizeof words[2], "%lld", (long long)first_batch);
    char *arguments[] = {"writer", words[0], words[1], words[2], NULL};
    pid_t writer;
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
    assert_int_equal(posix_spawn(&writer, "/proc/self/exe", &actions, NULL, arguments, environ), 0);
    posix_spawn_file_actions_destroy(&actions);
    return writer;
}

/* Gives the number of batches that were acknowledged. */
static int64_t run_and_kill(const struct trial *trial, int64_t first_batch)
{
    int ends[2];
    char mark;
    int status;
    assert_int_equal(pipe2(ends, O_CLOEXEC), 0);
    pid_t writer = spawn_writer(trial, first_batch, ends[1]);
    close(ends[1]);
    int64_t wanted = random_below(5) == 0 ? 0 : trial->least_batches;
    int64_t acknowledged = 0;
    while (acknowledged < wanted && read(ends[0], &mark, 1) == 1)
        acknowledged++;
    usleep((useconds_t)random_below(trial->longest_us));
    kill(writer, SIGKILL);
    while (read(ends[0], &mark, 1) == 1)
        acknowledged++;
    close(ends[0]);
    assert_int_equal(waitpid(writer, &status, 0), writer);
    assert_true(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
    return acknowledged;
}

/* Only a reader looks between the kills, so each writer starts from the wreck of the last. */
static void survive_kills(const struct trial *trial)
{
    int64_t stored = 0;
    ledger_series = trial->series;
    assert_int_equal(mkdir("synced", 0777), 0);
    reopen(STRATA_OPEN_MANUAL, LEDGER_SCHEMAS[0]);
    close_db();
    for (int round = 0; round < trial->kills; round++) {
        int64_t before = stored;
        int64_t acknowledged = stored + run_and_kill(trial, stored);
        if (trial->cuts_power)
            drop_unsynced_bytes();
        ledger_set_clock(acknowledged + 1);
        reopen(STRATA_OPEN_READ_ONLY, NULL);
        bool may_lose = trial->cuts_power && !(trial->flags & STRATA_OPEN_SYNC);
        stored = ledger_check();
        assert_in_range(stored, may_lose ? before : acknowledged, acknowledged + 1);
        close_db();
    }
    reopen(STRATA_OPEN_MANUAL, NULL);
    maintain(db, STRATA_PURGE);
    assert_int_equal(ledger_check(), stored);
}

static void survive_in_new_stores(const struct trial *trial, int stores)
{
    for (int i = 0; i < stores * scale; i++) {
        survive_kills(trial);
        assert_int_equal(rig_tear_down(NULL), 0);
        assert_int_equal(rig_set_up(NULL), 0);
    }
}

static void every_acknowledged_point_is_there_once(void **state)
{
    (void)state;
    survive_in_new_stores(&TRIALS[0], 6);
}

static void with_sync_also_when_unsynced_bytes_are_lost(void **state)
{
    (void)state;
    survive_in_new_stores(&TRIALS[1], 4);
}

static void without_sync_a_power_cut_takes_only_the_last_writes(void **state)
{
    (void)state;
    survive_in_new_stores(&TRIALS[3], 4);
}

static void also_when_seals_are_cut_short(void **state)
{
    (void)state;
    survive_in_new_stores(&TRIALS[2], 2);
}

int main(int count, char **arguments)
{
    const struct CMUnitTest tests[] = {
        TEST(every_acknowledged_point_is_there_once),
        TEST(with_sync_also_when_unsynced_bytes_are_lost),
        TEST(without_sync_a_power_cut_takes_only_the_last_writes),
        TEST(also_when_seals_are_cut_short),
    };
    take_arguments(count, arguments);
    if (count == 4)
        return write_until_killed(&TRIALS[strtol(arguments[2], NULL, 10)],
                                  strtoll(arguments[3], NULL, 10));
    return cmocka_run_group_tests(tests, NULL, NULL);
}
