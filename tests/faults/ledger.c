#include "ledger.h"

#define STEP (10 * MINUTE)
#define COMMON                                                                      \
    "raw { retention = '6h' }\n" HOURLY DAILY                                       \
    "compaction 'c' { window = '1d', min_age = '1h', schedule = '0 3 * * *' }\n"    \
    "stream 'pooled' { from = 'm', by = { 'dc' }, step = '1h', retention = '100y'," \
    " aggregates = { 'count', 'sum' } }\n"

enum {
    RAW_BATCHES = 6 * HOUR / STEP
};

const char *const LEDGER_SCHEMAS[2] = {COMMON, COMMON "tier 'shift' { resolution = '8h' }\n"};
int ledger_series = 6;
int scale = 1;
static uint64_t seed = 1;

void take_arguments(int count, char **arguments)
{
    if (count > 1)
        seed = strtoull(arguments[1], NULL, 10);
    if (count > 2)
        scale = (int)strtol(arguments[2], NULL, 10);
}

int64_t random_below(int64_t bound)
{
    seed = seed * UINT64_C(6364136223846793005) + 1;
    return (int64_t)(seed >> 33) % bound;
}

void ledger_set_clock(int64_t batch)
{
    now_ms = START + batch * STEP;
}

strata_status ledger_write(int64_t batch)
{
    static strata_point points[LEDGER_MAX_SERIES];
    strata_status status = STRATA_OK;
    int count = 0;
    ledger_set_clock(batch);
    for (; count < ledger_series && status == STRATA_OK; count++) {
        char name[48];
        snprintf(name, sizeof name, "m{dc=\"x\",i=\"%04d\"}", count);
        points[count] = (strata_point){
            NULL, now_ms, {(double)(batch + count)}, count % 2 == 0 ? STRATA_EVENT : STRATA_FLOAT};
        status = strata_series_resolve(db, name, &points[count].series, &err);
    }
    if (status == STRATA_OK)
        status = strata_write_batch(db, points, (size_t)count, NULL, &err);
    while (count-- > 0)
        strata_series_release(db, points[count].series);
    return status;
}

/* Each of `groups` pools `members` series, and has a row for every `width` batches of a range. */
struct expected {
    int64_t groups, members, width, from, to;
};

static void check_rows(strata_query query, struct expected want)
{
    int64_t each = (want.to - want.from + want.width - 1) / want.width;
    int64_t seen = 0;
    strata_cursor *cursor;
    const strata_rows *rows;
    strata_status status;
    assert_ok(strata_cursor_open(db, &query, &cursor, &err));
    while ((status = strata_cursor_next(cursor, &rows, &err)) == STRATA_OK) {
        for (size_t row = 0; row < rows->count; row++, seen++) {
            int64_t first = want.from + seen % each * want.width;
            int64_t count = want.to - first < want.width ? want.to - first : want.width;
            int64_t points = count * want.members;
            int64_t sum = points * (2 * (first + seen / each) + count + want.members - 2) / 2;
            assert_int_equal(rows->times_ms[row], START + first * STEP);
            assert_int_equal((int64_t)rows->columns[0].numbers[row], sum);
            if (query.step != NULL)
                assert_int_equal((int64_t)rows->columns[1].numbers[row], points);
        }
    }
    strata_cursor_close(cursor);
    assert_fails(status, STRATA_DONE, "");
    assert_int_equal(seen, each * want.groups);
}

int64_t ledger_check(void)
{
    int64_t batches = total_count(db, "m{i=\"0000\"}");
    if (batches == 0) {
        assert_int_equal(total_count(db, "m"), 0);
        return 0;
    }
    /* The clock may have reached the next batch, which was not stored. */
    int64_t recent = batches >= RAW_BATCHES ? batches - RAW_BATCHES + 1 : 0;
    strata_query raw = query_of("m", NULL, NULL);
    raw.from_ms = START + recent * STEP;
    ledger_set_clock(batches);
    check_rows(raw, (struct expected){ledger_series, 1, 1, recent, batches});
    check_rows(query_of("m", "1h", "sum,count"),
               (struct expected){ledger_series, 1, HOUR / STEP, 0, batches});
    check_rows(query_of("m", "1d", "sum,count"),
               (struct expected){ledger_series, 1, DAY / STEP, 0, batches});
    check_rows(query_of("pooled", "1h", "sum,count"),
               (struct expected){1, ledger_series, HOUR / STEP, 0, batches});
    return batches;
}
