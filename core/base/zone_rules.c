#include "base/zone_rules.h"

#include <stdlib.h>
#include <string.h>

#include "base/calendar.h"
#include "base/duration.h"

enum {
    MAX_SPANS = 16384,
    MAX_PARTIAL_ZONES = 4096 /* zones are never freed, and input can ask for these */
};

/* A join after this, in the year 4970, is made here, which keeps it within MAX_SPANS. */
#define LATEST_JOIN_MS (3000 * 365 * DAY_MS)

/* About 400 days. Parts of a zone's rules end at multiples of it, so that many are the same. */
#define PART_MS (INT64_C(1) << 35)

/* From this time on, a table only repeats itself. */
static int64_t settled_ms(const struct tzif *table)
{
    return table->spans[table->cycle > 0 ? table->cycle : table->count - 1].from_ms;
}

static bool tables_agree(const struct tzif *a, const struct tzif *b, struct span range)
{
    int64_t repeats_ms = max64(settled_ms(a), settled_ms(b));
    int64_t end_ms =
        min64(range.to_ms, saturating_add(max64(range.from_ms, repeats_ms), TZIF_CYCLE_MS));
    for (int64_t at_ms = range.from_ms; at_ms < end_ms;) {
        struct zone_span left = zone_table_span(a, at_ms);
        struct zone_span right = zone_table_span(b, at_ms);
        if (left.offset_ms != right.offset_ms)
            return false;
        at_ms = min64(left.to_ms, right.to_ms);
    }
    return true;
}

/* Append the offsets that `from` has in a range. False when memory runs out. */
static bool copy_range(struct tzif *table, const struct tzif *from, struct span range)
{
    for (int64_t at_ms = range.from_ms; at_ms < range.to_ms;) {
        struct zone_span span = zone_table_span(from, at_ms);
        if (!ARRAY_RESERVE(table->spans, table->capacity, table->count + 1))
            return false;
        if (table->count == 0 || table->spans[table->count - 1].offset_ms != span.offset_ms) {
            int64_t from_ms = table->count == 0 ? STRATA_TIME_MIN : at_ms;
            table->spans[table->count++] = (struct tzif_span){from_ms, (int32_t)span.offset_ms, 0};
        }
        at_ms = span.to_ms;
    }
    return true;
}

static void put_table(const struct tzif *table, struct buffer *out)
{
    buffer_varint(out, table->count);
    buffer_varint(out, table->cycle);
    int64_t before_s = 0;
    for (size_t i = 0; i < table->count; i++) {
        if (i > 0) {
            buffer_signed(out, table->spans[i].from_ms / SECOND_MS - before_s);
            before_s = table->spans[i].from_ms / SECOND_MS;
        }
        buffer_signed(out, table->spans[i].offset_ms / SECOND_MS);
    }
}

void zone_encode(const struct zone *zone, struct span needed, struct buffer *out)
{
    buffer_string(out, zone != NULL ? zone_name(zone) : "");
    if (zone == NULL)
        return;
    if (saturating_subtract(needed.to_ms, needed.from_ms) > TZIF_CYCLE_MS) {
        put_table(zone_table(zone), out);
        return;
    }
    struct tzif part = {0};
    struct span range = {floor_div(needed.from_ms, PART_MS) * PART_MS,
                         (floor_div(needed.to_ms, PART_MS) + 1) * PART_MS};
    if (copy_range(&part, zone_table(zone), range))
        put_table(&part, out);
    else
        out->failed = true;
    free(part.spans);
}

static strata_status damaged(strata_error *err)
{
    return error_set(err, STRATA_CORRUPT, "the stored rules of a time zone are damaged");
}

/* Times are folded into the cycle, which is right only if it ends with the change that began it. */
static bool cycle_closes(const struct tzif *table)
{
    const struct tzif_span *first = &table->spans[table->cycle];
    for (const struct tzif_span *span = first; span < table->spans + table->count; span++)
        if (span->from_ms == first->from_ms + TZIF_CYCLE_MS)
            return span->offset_ms == first->offset_ms;
    return false;
}

static strata_status get_table(struct reader *in, struct tzif *table, strata_error *err)
{
    const int64_t limit_s = STRATA_TIME_LIMIT / SECOND_MS + PART_MS;
    uint64_t count = reader_varint(in);
    table->cycle = reader_varint(in);
    if (count < 1 || count > MAX_SPANS || count > reader_left(in) || table->cycle >= count)
        return damaged(err);
    if (!ARRAY_RESERVE(table->spans, table->capacity, count))
        return error_memory(err);
    for (int64_t time_s = 0; table->count < count; table->count++) {
        int64_t step_s = table->count > 0 ? reader_signed(in) : 0;
        int64_t offset_ms = saturating_multiply(reader_signed(in), SECOND_MS);
        time_s = saturating_add(time_s, step_s);
        if (in->failed || (table->count > 1 && step_s <= 0) || time_s < -limit_s ||
            time_s > limit_s || offset_ms < -TZIF_OFFSET_LIMIT_MS ||
            offset_ms > TZIF_OFFSET_LIMIT_MS ||
            (table->count > 0 && offset_ms == table->spans[table->count - 1].offset_ms))
            return damaged(err);
        int64_t from_ms = table->count > 0 ? time_s * SECOND_MS : STRATA_TIME_MIN;
        table->spans[table->count] = (struct tzif_span){from_ms, (int32_t)offset_ms, 0};
    }
    return table->cycle == 0 || cycle_closes(table) ? STRATA_OK : damaged(err);
}

static bool serves(const struct zone *zone, const char *name, const struct tzif *table,
                   struct span needed)
{
    return zone != NULL && strcmp(zone_name(zone), name) == 0 &&
           tables_agree(zone_table(zone), table, needed);
}

strata_status zone_decode(struct reader *in, const struct zone *preferred, struct span needed,
                          const struct zone **out, strata_error *err)
{
    const char *name = reader_string(in);
    *out = NULL;
    if (in->failed || name[0] == '\0')
        return in->failed ? damaged(err) : STRATA_OK;
    struct tzif table = {0};
    strata_status status = zone_is_name(name) ? get_table(in, &table, err) : damaged(err);
    if (status == STRATA_OK && serves(preferred, name, &table, needed))
        *out = preferred;
    else if (status == STRATA_OK &&
             (zone_find(name, out, NULL) != STRATA_OK || !serves(*out, name, &table, needed)))
        return zone_keep(name, table,
                         needed.to_ms == STRATA_TIME_MAX ? SIZE_MAX : MAX_PARTIAL_ZONES, out, err);
    free(table.spans);
    return status;
}

/* Append the rules of `from` for all time after `time_ms`. */
static bool copy_rest(struct tzif *table, const struct tzif *from, int64_t time_ms)
{
    if (from->cycle == 0)
        return copy_range(table, from, (struct span){time_ms, STRATA_TIME_MAX});
    int64_t cycle_ms = zone_table_span(from, max64(time_ms, settled_ms(from))).to_ms;
    if (!copy_range(table, from, (struct span){time_ms, cycle_ms}))
        return false;
    table->cycle = table->count;
    return copy_range(table, from, (struct span){cycle_ms, cycle_ms + TZIF_CYCLE_MS + 1});
}

strata_status zone_join(const struct zone *past, const struct zone *future, int64_t time_ms,
                        const struct zone **out, strata_error *err)
{
    *out = future;
    if (past == future || past == NULL || future == NULL || time_ms == STRATA_TIME_MIN)
        return STRATA_OK;
    time_ms = (floor_div(min64(time_ms, LATEST_JOIN_MS) - 1, SECOND_MS) + 1) * SECOND_MS;
    struct span before = {STRATA_TIME_MIN, time_ms};
    if (tables_agree(zone_table(past), zone_table(future), before))
        return STRATA_OK;
    *out = past;
    if (tables_agree(zone_table(past), zone_table(future), (struct span){time_ms, STRATA_TIME_MAX}))
        return STRATA_OK;

    struct tzif table = {0};
    if (copy_range(&table, zone_table(past), before) &&
        copy_rest(&table, zone_table(future), time_ms))
        return zone_keep(zone_name(future), table, SIZE_MAX, out, err);
    free(table.spans);
    return error_memory(err);
}
