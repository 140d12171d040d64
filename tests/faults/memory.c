/* The engine's own allocations fail, one at a time. The linker sends them here. */
#include "ledger.h"

/* Lua's many go through realloc. They are counted apart, so that they do not crowd out the rest. */
enum kind {
    FRESH,
    RESIZED,
    KINDS
};

static enum kind failing_kind;
static int64_t failing, counted;
static _Thread_local bool is_armed;
static int64_t stored;

static bool fails(enum kind kind)
{
    return is_armed && kind == failing_kind && ++counted == failing;
}

#define WRAP(kind, name, parameters, arguments)              \
    void *__real_##name parameters;                          \
    void *__wrap_##name parameters;                          \
    void *__wrap_##name parameters                           \
    {                                                        \
        return fails(kind) ? NULL : __real_##name arguments; \
    }

WRAP(FRESH, malloc, (size_t size), (size))
WRAP(FRESH, calloc, (size_t count, size_t size), (count, size))
WRAP(FRESH, aligned_alloc, (size_t alignment, size_t size), (alignment, size))
WRAP(FRESH, strdup, (const char *text), (text))
WRAP(FRESH, strndup, (const char *text, size_t size), (text, size))
WRAP(RESIZED, realloc, (void *old, size_t size), (old, size))

/* End the call under test. It may have done without the memory; if not, it must say so. */
static bool succeeded(strata_status status)
{
    is_armed = false;
    if (status != STRATA_OK) {
        assert_fails(status, STRATA_NO_MEMORY, "memory");
        assert_in_range(failing, 1, counted);
    }
    return status == STRATA_OK;
}

/* Fail each allocation of `attempt` in turn, or evenly spread ones if there are over `most`. */
static void sweep(void (*attempt)(void), int64_t most)
{
    stored = 0;
    reopen(STRATA_OPEN_MANUAL, LEDGER_SCHEMAS[0]);
    for (; stored < 50; stored++)
        assert_ok(ledger_write(stored));
    for (failing_kind = FRESH; failing_kind < KINDS; failing_kind++) {
        failing = counted = 0;
        attempt();
        int64_t total = counted;
        int64_t stride = total / (most * scale) + 1;
        assert_true(total > 0);
        for (failing = 1 + random_below(stride); failing <= total; failing += stride) {
            counted = 0;
            attempt();
            assert_int_equal(ledger_check(), stored);
        }
    }
    reopen(STRATA_OPEN_MANUAL, NULL);
    maintain(db, STRATA_PURGE);
    assert_int_equal(ledger_check(), stored);
}

static void write_some(int batches)
{
    while (batches-- > 0)
        assert_ok(ledger_write(stored++));
}

static void try_to_open(void)
{
    strata_options options = options_of(STRATA_OPEN_MANUAL, LEDGER_SCHEMAS[0]);
    close_db();
    is_armed = true;
    if (!succeeded(strata_open("store", &options, &db, &err)))
        reopen(STRATA_OPEN_READ_ONLY, NULL);
}

static void try_to_write(void)
{
    reopen(STRATA_OPEN_MANUAL, NULL);
    is_armed = true;
    stored += succeeded(ledger_write(stored));
}

static strata_status count_rows(strata_query query, size_t *count)
{
    strata_cursor *cursor;
    const strata_rows *rows;
    strata_status status = strata_cursor_open(db, &query, &cursor, &err);
    while (status == STRATA_OK && (status = strata_cursor_next(cursor, &rows, &err)) == STRATA_OK)
        *count += rows->count;
    strata_cursor_close(cursor);
    return status == STRATA_DONE ? STRATA_OK : status;
}

static void try_to_query(void)
{
    const strata_query queries[] = {query_of("m", NULL, NULL),
                                    query_of("m{i=~\"0.*\"}", "1h", NULL),
                                    query_of("pooled", "1d", "sum")};
    if (failing == 0) {
        maintain(db, STRATA_PURGE);
        write_some(3);
    }
    for (size_t i = 0; i < sizeof queries / sizeof *queries; i++) {
        size_t whole = 0;
        size_t count = 0;
        assert_ok(count_rows(queries[i], &whole));
        is_armed = true;
        if (succeeded(count_rows(queries[i], &count)))
            assert_int_equal(count, whole);
    }
}

static void try_to_maintain(void)
{
    strata_maintenance purge = STRATA_MAINTENANCE_INIT;
    purge.flags = STRATA_PURGE;
    write_some(12);
    is_armed = true;
    succeeded(strata_maintain(db, &purge, NULL, &err));
}

/* With no backlog from the failure before, so that the later kinds of work are reached too. */
static void try_to_maintain_afresh(void)
{
    maintain(db, STRATA_PURGE);
    try_to_maintain();
}

static void try_to_close(void)
{
    write_some(2);
    is_armed = true;
    strata_status status = strata_close(db, &err);
    db = NULL;
    succeeded(status);
    reopen(STRATA_OPEN_MANUAL, NULL);
}

static void in_a_write(void **state)
{
    (void)state;
    sweep(try_to_write, 15);
}

static void in_a_query(void **state)
{
    (void)state;
    sweep(try_to_query, 500);
}

static void in_maintenance(void **state)
{
    (void)state;
    sweep(try_to_maintain, 500);
}

static void in_maintenance_with_no_backlog(void **state)
{
    (void)state;
    sweep(try_to_maintain_afresh, 30);
}

static void in_closing(void **state)
{
    (void)state;
    sweep(try_to_close, 12);
}

static void in_opening(void **state)
{
    (void)state;
    sweep(try_to_open, 25);
}

int main(int count, char **arguments)
{
    const struct CMUnitTest tests[] = {
        TEST(in_opening),
        TEST(in_a_write),
        TEST(in_a_query),
        TEST(in_maintenance),
        TEST(in_maintenance_with_no_backlog),
        TEST(in_closing),
    };
    take_arguments(count, arguments);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
