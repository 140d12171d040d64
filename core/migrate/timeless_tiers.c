/* The tier tables of Timeless, with a row for each bucket or for each chunk of them. */
#include <stdlib.h>

#include "base/duration.h"
#include "migrate/timeless_parts.h"
#include "strata_codec.h"

enum {
    SAMPLED_BUCKETS = 4096
};

struct bucket_list {
    strata_bucket *items;
    size_t count, capacity;
};

static strata_status append(struct bucket_list *list, int64_t start_s, strata_bucket bucket,
                            int64_t width_s, strata_error *err)
{
    if (start_s < -MOVE_LIMIT_S || start_s > MOVE_LIMIT_S - width_s || start_s % width_s != 0)
        return error_set(err, STRATA_CORRUPT, "%lld is not the start of a bucket of %lld seconds",
                         (long long)start_s, (long long)width_s);
    if (bucket.count < 0)
        return error_set(err, STRATA_CORRUPT, "a count is negative");
    if (bucket.has == 0 || ((bucket.has & STRATA_HAS_COUNT) && bucket.count == 0))
        return STRATA_OK;
    if (!ARRAY_RESERVE(list->items, list->capacity, list->count + 1))
        return error_memory(err);
    bucket.start_ms = start_s * SECOND_MS;
    list->items[list->count++] = bucket;
    return STRATA_OK;
}

static strata_status read_row(sqlite3_stmt *row, int64_t width_s, struct bucket_list *list,
                              strata_error *err)
{
    static const uint64_t bits[] = {STRATA_HAS_COUNT, STRATA_HAS_SUM, STRATA_HAS_AVG,
                                    STRATA_HAS_MIN,   STRATA_HAS_MAX, STRATA_HAS_LAST};
    strata_bucket bucket = {0};
    for (int i = 0; i < (int)ARRAY_LENGTH(bits); i++) {
        int type = sqlite3_column_type(row, i + 1);
        if (type == SQLITE_TEXT || type == SQLITE_BLOB)
            return error_set(err, STRATA_CORRUPT, "its %s is not a number",
                             sqlite3_column_name(row, i + 1));
        bucket.has |= type != SQLITE_NULL ? bits[i] : 0;
    }
    bucket.count = sqlite3_column_int64(row, 1);
    bucket.sum = sqlite3_column_double(row, 2);
    bucket.avg = sqlite3_column_double(row, 3);
    bucket.min = sqlite3_column_double(row, 4);
    bucket.max = sqlite3_column_double(row, 5);
    bucket.last = sqlite3_column_double(row, 6);
    return append(list, sqlite3_column_int64(row, 0), bucket, width_s, err);
}

static uint64_t aggregates_of(unsigned mask)
{
    return (mask & STRATA_TIMELESS_AVG ? STRATA_HAS_AVG : 0U) |
           (mask & STRATA_TIMELESS_MIN ? STRATA_HAS_MIN : 0U) |
           (mask & STRATA_TIMELESS_MAX ? STRATA_HAS_MAX : 0U) |
           (mask & STRATA_TIMELESS_COUNT ? STRATA_HAS_COUNT : 0U) |
           (mask & STRATA_TIMELESS_SUM ? STRATA_HAS_SUM : 0U) |
           (mask & STRATA_TIMELESS_LAST ? STRATA_HAS_LAST : 0U);
}

static strata_status read_chunk(sqlite3_stmt *row, int64_t width_s, struct bucket_list *list,
                                strata_error *err)
{
    strata_timeless_chunk *chunk;
    const void *blob = sqlite3_column_blob(row, 1);
    TRY(strata_timeless_decode(blob, (size_t)sqlite3_column_bytes(row, 1), &chunk, err));
    strata_status status = STRATA_OK;
    for (size_t i = 0; status == STRATA_OK && i < chunk->count; i++) {
        const strata_timeless_bucket *from = &chunk->buckets[i];
        strata_bucket bucket = {.has = aggregates_of(chunk->aggregates),
                                .count = from->count,
                                .sum = from->sum,
                                .avg = from->avg,
                                .min = from->min,
                                .max = from->max,
                                .last = from->last};
        status = append(list, from->start_s, bucket, width_s, err);
    }
    strata_timeless_free(chunk);
    return status;
}

/* Append what a table has of a series. With no `move`, damage is passed over in silence. */
static strata_status read_series(const struct timeless_table *table,
                                 const struct timeless_series *series, int64_t width_s,
                                 struct bucket_list *list, struct move *move, strata_error *err)
{
    strata_status status;
    timeless_rewind(table, series);
    while ((status = sqlite_file_step(table->rows, err)) == STRATA_OK) {
        size_t before = list->count;
        status = table->form == TIMELESS_ROWS ? read_row(table->rows, width_s, list, err)
                                              : read_chunk(table->rows, width_s, list, err);
        if (status != STRATA_OK)
            list->count = before;
        if (move == NULL)
            continue;
        move->tally.rows += status == STRATA_OK;
        TRY(timeless_settle(move, status, table, series, false, err));
    }
    return move != NULL ? timeless_settle(move, status, table, series, true, err) : STRATA_OK;
}

/* The width that a tier's name suggests, or 0. */
static int64_t named_width_s(const char *name)
{
    static const struct {
        const char *name;
        int64_t width_ms;
    } known[] = {
        {"hourly", HOUR_MS}, {"daily", DAY_MS}, {"weekly", 7 * DAY_MS}, {"monthly", 30 * DAY_MS}};
    for (size_t i = 0; i < ARRAY_LENGTH(known); i++)
        if (strcmp(name, known[i].name) == 0)
            return known[i].width_ms / SECOND_MS;
    struct duration width;
    if (duration_parse(name, &width, NULL) != STRATA_OK || width.forever || width.months != 0)
        return 0;
    return duration_nominal_ms(width) / SECOND_MS;
}

static int64_t common_divisor(int64_t a, int64_t b)
{
    return b == 0 ? llabs(a) : common_divisor(b, a % b);
}

/* Timeless does not store widths, but every start is a multiple of one. The name is believed if
 * most starts agree with it, so that a damaged row does not change the width of the rest. */
static strata_status find_width(struct timeless *timeless, const char *table_name,
                                struct bucket_list *list, struct move *move, int64_t *width_s,
                                strata_error *err)
{
    list->count = 0;
    for (size_t i = 0; i < timeless->series_count && list->count < SAMPLED_BUCKETS; i++)
        for (size_t t = 0; t < timeless->table_count; t++)
            if (strcmp(timeless->tables[t].name, table_name) == 0)
                TRY(read_series(&timeless->tables[t], &timeless->series[i], 1, list, NULL, err));

    int64_t named_s = named_width_s(table_name + strlen("tier_")), divisor = 0;
    size_t agreeing = 0;
    bool varied = false;
    for (size_t i = 0; i < list->count; i++) {
        int64_t start_s = list->items[i].start_ms / SECOND_MS;
        agreeing += named_s > 0 && start_s % named_s == 0;
        varied |= list->items[i].start_ms != list->items[0].start_ms;
        divisor = common_divisor(divisor, start_s);
    }
    if (list->count == 0 || agreeing * 4 >= list->count * 3) {
        *width_s = named_s > 0 ? named_s : 1;
        return STRATA_OK;
    }
    *width_s = varied ? divisor : 0;
    if (!varied)
        return move_settle(move,
                           error_set(err, STRATA_INVALID,
                                     "neither its name nor its one start tells its buckets' width"),
                           err, "%s", table_name);
    sink_note(move->sink, "the buckets of %s are taken to be %lld seconds wide, from their starts",
              table_name, (long long)divisor);
    return STRATA_OK;
}

static strata_status find_widths(struct timeless *timeless, struct bucket_list *list,
                                 struct move *move, strata_error *err)
{
    for (size_t t = 0; t < timeless->table_count; t++) {
        struct timeless_table *table = &timeless->tables[t];
        const struct timeless_table *first = timeless->tables;
        while (strcmp(first->name, table->name) != 0)
            first++;
        if (first != table)
            table->width_s = first->width_s;
        else if (table->form != TIMELESS_RAW)
            TRY(find_width(timeless, table->name, list, move, &table->width_s, err));
    }
    return STRATA_OK;
}

static int compare_buckets(const void *left, const void *right)
{
    const strata_bucket *a = left, *b = right;
    if (a->start_ms != b->start_ms)
        return a->start_ms < b->start_ms ? -1 : 1;
    return (a->count < b->count) - (a->count > b->count);
}

/* A store that was sharded late has buckets in two files. Of two alike, the fuller is kept. */
static void put_in_order(struct bucket_list *list)
{
    if (list->count == 0)
        return;
    qsort(list->items, list->count, sizeof *list->items, compare_buckets);
    size_t kept = 1;
    for (size_t i = 1; i < list->count; i++)
        if (list->items[i].start_ms != list->items[kept - 1].start_ms)
            list->items[kept++] = list->items[i];
    list->count = kept;
}

/* The least width above `width_s`, or 0. */
static int64_t next_width_s(const struct timeless *timeless, int64_t width_s)
{
    int64_t next = 0;
    for (size_t t = 0; t < timeless->table_count; t++) {
        int64_t own = timeless->tables[t].width_s;
        if (own > width_s && (next == 0 || own < next))
            next = own;
    }
    return next;
}

static strata_status move_series(struct timeless *timeless, const struct timeless_series *series,
                                 struct bucket_list *list, struct move *move, strata_error *err)
{
    for (int64_t width_s = 0; (width_s = next_width_s(timeless, width_s)) != 0;) {
        list->count = 0;
        for (size_t t = 0; t < timeless->table_count; t++)
            if (timeless->tables[t].width_s == width_s)
                TRY(read_series(&timeless->tables[t], series, width_s, list, move, err));
        put_in_order(list);
        TRY(move_buckets(move, &series->name, width_s, list->items, list->count, err));
    }
    return STRATA_OK;
}

strata_status timeless_move_tiers(struct timeless *timeless, struct move *move, strata_error *err)
{
    struct bucket_list list = {0};
    strata_status status = find_widths(timeless, &list, move, err);
    for (size_t i = 0; status == STRATA_OK && i < timeless->series_count; i++) {
        if (timeless->series[i].name.metric != NULL)
            status = move_series(timeless, &timeless->series[i], &list, move, err);
    }
    free(list.items);
    return status;
}
