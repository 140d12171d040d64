/* A writer is killed, again and again. The program spawns itself to be that writer. */
#include <signal.h>
#include <spawn.h>
#include <sys/wait.h>

#include "rig.h"

/* Enough series that a seal takes several slices. Every other one holds events. */
enum {
    SERIES = 1200,
    KILLS = 5
};

/* Batch `n` gives each series the value n, at second n. It is acknowledged on standard output. */
static int write_until_killed(uint64_t head_bytes, int64_t batch)
{
    static strata_point points[SERIES];
    strata_options options = options_of(0, NULL);
    options.head_bytes = head_bytes;
    now_ms = START + DAY;
    assert_ok(strata_open("store", &options, &db, &err));
    for (int i = 0; i < SERIES; i++) {
        char name[32];
        snprintf(name, sizeof name, "m{i=\"%d\"}", i);
        assert_ok(strata_series_resolve(db, name, &points[i].series, &err));
        points[i].type = i % 2 == 0 ? STRATA_FLOAT : STRATA_EVENT;
    }
    for (;; batch++) {
        for (int i = 0; i < SERIES; i++) {
            points[i].time_ms = START + batch * SECOND;
            points[i].value.number = (double)batch;
        }
        assert_ok(strata_write_batch(db, points, SERIES, NULL, &err));
        if (write(STDOUT_FILENO, "+", 1) != 1)
            return 1;
    }
}

/* Gives the number of batches that were acknowledged, which is at least `wanted`. */
static int64_t run_and_kill(char *head_bytes, int64_t first_batch, int64_t wanted)
{
    char first[32];
    snprintf(first, sizeof first, "%lld", (long long)first_batch);
    char *arguments[] = {"writer", head_bytes, first, NULL};
    int ends[2];
    pid_t writer;
    posix_spawn_file_actions_t actions;
    assert_int_equal(pipe(ends), 0);
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
    posix_spawn_file_actions_addclose(&actions, ends[0]);
    assert_int_equal(posix_spawn(&writer, "/proc/self/exe", &actions, NULL, arguments, environ), 0);
    posix_spawn_file_actions_destroy(&actions);
    close(ends[1]);

    int64_t acknowledged = 0;
    for (char mark; read(ends[0], &mark, 1) == 1;)
        if (++acknowledged == wanted)
            kill(writer, SIGKILL);
    close(ends[0]);
    int status;
    assert_int_equal(waitpid(writer, &status, 0), writer);
    assert_true(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
    return acknowledged;
}

/* Every series has the same batches, from the first on and once each. Gives their number. */
static int64_t whole_batches(void)
{
    strata_query query = query_of("m", NULL, NULL);
    strata_cursor *cursor;
    const strata_rows *rows;
    int64_t batches = total_count(db, "m{i=\"0\"}");
    int64_t seen = 0;
    assert_ok(strata_cursor_open(db, &query, &cursor, &err));
    while (strata_cursor_next(cursor, &rows, &err) == STRATA_OK) {
        for (size_t row = 0; row < rows->count; row++, seen++) {
            assert_int_equal(rows->times_ms[row], START + seen % batches * SECOND);
            assert_int_equal((int64_t)rows->columns[0].numbers[row], seen % batches);
        }
    }
    strata_cursor_close(cursor);
    assert_int_equal(seen, batches * SERIES);
    return batches;
}

/* Only a reader looks between the kills, so each writer starts from the wreck of the last. */
static void survive_kills(char *head_bytes)
{
    int64_t stored = 0;
    now_ms = START + DAY;
    for (int round = 0; round < KILLS; round++) {
        int64_t acknowledged = stored + run_and_kill(head_bytes, stored, 20 + 7 * round);
        reopen(STRATA_OPEN_READ_ONLY, NULL);
        stored = whole_batches();
        assert_in_range(stored, acknowledged, acknowledged + 1);
    }
    reopen(STRATA_OPEN_MANUAL, NULL);
    maintain(db, 0);
    assert_int_equal(whole_batches(), stored);
    assert_int_equal(total_count(db, "m"), stored * SERIES);
}

static void every_acknowledged_point_is_there_once(void **state)
{
    (void)state;
    survive_kills("0");
}

static void also_when_seals_are_cut_short(void **state)
{
    (void)state;
    survive_kills("1000000");
}

int main(int count, char **arguments)
{
    const struct CMUnitTest tests[] = {
        TEST(every_acknowledged_point_is_there_once),
        TEST(also_when_seals_are_cut_short),
    };
    if (count == 3)
        return write_until_killed(strtoull(arguments[1], NULL, 10),
                                  strtoll(arguments[2], NULL, 10));
    return cmocka_run_group_tests(tests, NULL, NULL);
}
