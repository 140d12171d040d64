/* Time zones. After a first byte of 0 comes a TZif file; after 1, a time and a zone's stored rules,
 * whose calendar must then hold together around that time. */
#include "base/cron.h"
#include "base/grid.h"
#include "base/zone_rules.h"
#include "support/fuzz.h"

static bool try_tzif(struct reader in)
{
    struct tzif table;
    if (!ACCEPTS(tzif_parse(in.at, reader_left(&in), &table, &fuzz_err)))
        return false;
    CHECK(table.count > 0 && table.cycle < table.count);
    CHECK(table.spans[0].from_ms == STRATA_TIME_MIN);
    for (size_t i = 0; i < table.count; i++) {
        CHECK(i == 0 || table.spans[i].from_ms > table.spans[i - 1].from_ms);
        CHECK(i == 0 || table.spans[i].offset_ms != table.spans[i - 1].offset_ms);
        CHECK(llabs(table.spans[i].offset_ms) <= TZIF_OFFSET_LIMIT_MS);
    }
    if (table.cycle > 0) {
        struct tzif unfolded = {table.spans, table.count, table.capacity, 0};
        int64_t end_ms = table.spans[table.cycle].from_ms + TZIF_CYCLE_MS;
        struct zone_span next = zone_table_span(&unfolded, end_ms);
        CHECK(next.from_ms == end_ms && next.offset_ms == table.spans[table.cycle].offset_ms);
    }
    free(table.spans);
    return true;
}

static void check_calendar(const struct zone *zone, int64_t time_ms)
{
    struct zone_span span = zone_span_at(zone, time_ms);
    CHECK(span.from_ms <= time_ms && time_ms < span.to_ms);
    struct grid hours = grid_fixed(HOUR_MS);
    for (enum grid_unit unit = GRID_DAYS; unit <= GRID_MONTHS; unit++) {
        struct grid grid = {unit, 1, 0, zone};
        int64_t start_ms = grid_floor(&grid, time_ms);
        CHECK(start_ms <= time_ms && time_ms < grid_next(&grid, time_ms));
        CHECK(grid_floor(&grid, start_ms) == start_ms);
        if (grid_nests(&hours, &grid, start_ms, time_ms))
            CHECK(start_ms % HOUR_MS == 0);
    }
    struct cron cron;
    MUST(cron_parse("30 2 * * *", &cron, &fuzz_err));
    CHECK(cron_next(&cron, zone, time_ms) > time_ms);
}

static bool try_rules(struct reader in)
{
    int64_t time_ms = reader_signed(&in) % (STRATA_TIME_LIMIT / SECOND_MS) * SECOND_MS;
    const struct zone *zone;
    if (!ACCEPTS(zone_decode(&in, NULL, ZONE_ALL_TIME, &zone, &fuzz_err)))
        return false;
    check_calendar(zone, time_ms);

    struct buffer bytes = {0};
    struct span needed = {time_ms, time_ms + DAY_MS};
    const struct zone *again;
    zone_encode(zone, needed, &bytes);
    in = reader_of(bytes.data, bytes.size);
    MUST(zone_decode(&in, zone, needed, &again, &fuzz_err));
    CHECK(again == zone);
    buffer_free(&bytes);
    return true;
}

bool fuzz_target(struct reader in)
{
    return fuzz_choice(&in, 2) == 0 ? try_tzif(in) : try_rules(in);
}
