#include "schema/defaults.h"

#include <stdlib.h>

#include "schema/policy.h"

struct schema *schema_new(void)
{
    struct schema *schema = calloc(1, sizeof *schema);
    if (schema == NULL)
        return NULL;
    atomic_init(&schema->references, 1);
    schema->raw_retention.forever = true;
    schema->settings = (struct schema_settings){.grace = {.ms = HOUR_MS},
                                                .max_future = {.days = 1},
                                                .max_series = 5000000,
                                                .rollup_interval_ms = 5 * MINUTE_MS,
                                                .max_compactions = 1};
    schema->treatments = treatment_cache_new();
    if (schema->treatments == NULL) {
        free(schema);
        return NULL;
    }
    return schema;
}

/* 24 to 60 buckets. A span that divides a day is preferred, since it nests in compaction windows.
 */
static int64_t buckets_per_fixed_chunk(int64_t width_ms)
{
    static const int64_t spans_ms[] = {SECOND_MS,   MINUTE_MS,    10 * MINUTE_MS,
                                       HOUR_MS,     2 * HOUR_MS,  4 * HOUR_MS,
                                       6 * HOUR_MS, 12 * HOUR_MS, DAY_MS};
    for (size_t i = 0; i < ARRAY_LENGTH(spans_ms); i++) {
        int64_t buckets = spans_ms[i] / width_ms;
        if (spans_ms[i] % width_ms == 0 && buckets >= 24 && buckets <= 60)
            return buckets;
    }
    return width_ms % DAY_MS == 0 ? 30 : 24;
}

struct schema_tier schema_default_tier(const char *name, struct grid grid)
{
    static const int64_t buckets[] = {[GRID_DAYS] = 30, [GRID_WEEKS] = 26, [GRID_MONTHS] = 12};
    struct grid chunk = grid;
    chunk.count *=
        grid.unit == GRID_FIXED ? buckets_per_fixed_chunk(grid.count) : buckets[grid.unit];
    return (struct schema_tier){.name = name,
                                .grid = grid,
                                .chunk = chunk,
                                .retention = {.forever = true},
                                .fields = FIELD_SUM | FIELD_MIN | FIELD_MAX | FIELD_LAST,
                                .aggregates = "avg,min,max,count,sum,last"};
}

/* Even long windows are looked at often: a window falls due some time after it ends, and a run
 * that finds nothing due costs little. */
static const struct window {
    const char *name;
    struct duration width, min_age;
    const char *schedule;
} windows[] = {
    {"hourly", {.ms = HOUR_MS}, {.ms = HOUR_MS}, "5 * * * *"},
    {"daily", {.days = 1}, {.days = 1}, "0 3 * * *"},
    {"weekly", {.weeks = 1}, {.days = 2}, "30 3 * * *"},
    {"monthly", {.months = 1}, {.days = 7}, "0 4 * * *"},
    {"yearly", {.months = 12}, {.days = 30}, "0 5 * * 0"},
};

strata_status schema_default_compaction(struct duration window, const struct zone *zone,
                                        struct schema_compaction *out, strata_error *err)
{
    for (size_t i = 0; i < ARRAY_LENGTH(windows); i++) {
        const struct window *known = &windows[i];
        if (window.months != known->width.months ||
            duration_nominal_ms(window) != duration_nominal_ms(known->width))
            continue;
        *out = (struct schema_compaction){.name = known->name,
                                          .schedule_text = known->schedule,
                                          .min_age = known->min_age,
                                          .min_chunks = 2,
                                          .target_bytes = UINT64_C(1) << 20,
                                          .enabled = true};
        TRY(grid_of(known->width, zone, &out->window, err));
        return cron_parse(known->schedule, &out->schedule, err);
    }
    char text[STRATA_FORMAT_SIZE];
    return error_set(err, STRATA_INVALID,
                     "%s is not a calendar window: use \"1h\", \"1d\", \"1w\", \"1mo\" or \"1y\"",
                     duration_format(window, text));
}

strata_status schema_default_compactions(struct schema *schema, strata_error *err)
{
    static const struct duration widths[] = {{.days = 1}, {.months = 1}, {.months = 12}};
    for (size_t i = 0; i < ARRAY_LENGTH(widths); i++)
        TRY(schema_default_compaction(widths[i], schema->settings.zone, &schema->compactions[i],
                                      err));
    schema->compaction_count = ARRAY_LENGTH(widths);
    return STRATA_OK;
}
