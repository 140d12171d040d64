#include "base/grid.h"
#include "base/calendar.h"
#include "unit/base/check.h"

static const char *const WIDTHS[] = {"1ms", "30m", "1h", "90m", "24h", "1d",  "2d",
                                     "7d",  "30d", "1w", "2w",  "1mo", "3mo", "1y"};
static const char *const ZONES[] = {"UTC",
                                    "Etc/GMT-3",
                                    "Europe/Berlin",
                                    "America/Havana",
                                    "America/Sao_Paulo",
                                    "America/St_Johns",
                                    "America/Toronto",
                                    "Asia/Kolkata",
                                    "Australia/Lord_Howe",
                                    "Pacific/Apia"};

static struct grid grid_named(const char *width, const char *zone)
{
    struct grid grid;
    assert_ok(grid_of(lasting(width), zone_named(zone), &grid, NULL));
    return grid;
}

TEST(buckets_follow_the_calendar_and_the_clocks)
{
    static const struct {
        const char *width, *zone, *time, *start;
        int minutes;
    } cases[] = {
        {"1h", "UTC", "1969-12-31T23:59:59.999", "1969-12-31T23:00", 60},
        {"1h", "Asia/Kolkata", "2024-01-01T00:45", "2024-01-01T00:00", 60},
        {"30d", "UTC", "1969-12-31", "1969-12-02", 30 * 1440},
        {"1w", "UTC", "2025-01-05T23:59", "2024-12-30", 7 * 1440},
        {"2w", "UTC", "1970-01-11", "1969-12-29", 14 * 1440},
        {"1mo", "UTC", "2024-02-29T12:00", "2024-02-01", 29 * 1440},
        {"1mo", "UTC", "1900-02-28", "1900-02-01", 28 * 1440},
        {"3mo", "UTC", "1969-11-15", "1969-10-01", 92 * 1440},
        {"1y", "Europe/Berlin", "2023-12-31T23:00", "2023-12-31T23:00", 366 * 1440},
        {"1d", "Europe/Berlin", "2024-03-31T12:00", "2024-03-30T23:00", 23 * 60},
        {"1d", "Europe/Berlin", "2024-10-27T22:59", "2024-10-26T22:00", 25 * 60},
        {"1d", "Asia/Kolkata", "2024-01-01T18:29", "2023-12-31T18:30", 24 * 60},
        {"1d", "Australia/Lord_Howe", "2024-04-07", "2024-04-06T13:00", 24 * 60 + 30},
        /* Midnight is skipped; the hour before it is repeated; it happens twice. */
        {"1d", "America/Sao_Paulo", "2018-11-04T03:00", "2018-11-04T03:00", 23 * 60},
        {"1d", "America/Sao_Paulo", "2018-02-18T02:30", "2018-02-17T02:00", 25 * 60},
        {"1d", "America/Havana", "2023-11-05T05:30", "2023-11-05T04:00", 25 * 60},
        /* At 00:01 the clocks went back into the day before, which does not start again. */
        {"1d", "America/St_Johns", "2006-10-29T03:00", "2006-10-29T02:30", 25 * 60},
        {"1d", "Pacific/Apia", "2011-12-30T09:59", "2011-12-29T10:00", 24 * 60},
        {"1mo", "Pacific/Apia", "2011-12-30T10:00", "2011-12-01T10:00", 30 * 1440},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        struct grid grid = grid_named(cases[i].width, cases[i].zone);
        int64_t time_ms = utc(cases[i].time);
        int64_t start_ms = utc(cases[i].start);
        assert_time(grid_floor(&grid, time_ms), timestamp_text(start_ms).text);
        assert_int_equal(grid_next(&grid, time_ms) - start_ms, cases[i].minutes * MINUTE_MS);
        assert_int_equal(grid_ceil(&grid, start_ms), start_ms);
        assert_int_equal(grid_ceil(&grid, start_ms + 1), grid_next(&grid, time_ms));
    }
}

TEST(a_skipped_day_is_an_empty_bucket)
{
    struct grid grid = grid_named("1d", "Pacific/Apia");
    int64_t skipped = utc("2011-12-30") / DAY_MS;
    int64_t jump_ms = utc("2011-12-30T10:00Z");
    assert_int_equal(grid_start(&grid, skipped), jump_ms);
    assert_int_equal(grid_index(&grid, jump_ms - 1), skipped - 1);
    assert_int_equal(grid_index(&grid, jump_ms), skipped + 1);
}

static void assert_in_its_bucket(const struct grid *grid, int64_t time_ms)
{
    int64_t index = grid_index(grid, time_ms);
    assert_true(grid_start(grid, index) <= time_ms);
    assert_true(time_ms < grid_start(grid, index + 1));
}

TEST(every_time_is_in_its_bucket_and_extremes_saturate)
{
    uint64_t seed = 1;
    for (int i = 0; i < 20000; i++) {
        const char *zone = RANDOM_ITEM(&seed, ZONES);
        struct grid grid = grid_named(RANDOM_ITEM(&seed, WIDTHS), zone);
        int64_t time_ms = (int64_t)random_bits(&seed) / (i % 2 == 0 ? 4 : 4000000);
        assert_in_its_bucket(&grid, time_ms);
        assert_in_its_bucket(&grid, grid_floor(&grid, time_ms));
        assert_in_its_bucket(&grid, grid_floor(&grid, time_ms) - 1);
        assert_in_its_bucket(&grid, i % 2 == 0 ? CALENDAR_LIMIT_MS : -CALENDAR_LIMIT_MS);
        int64_t index = (int64_t)random_bits(&seed) / (INT64_C(2) << i % 62);
        assert_true(grid_start(&grid, index) <= grid_start(&grid, index + 1));
        assert_int_equal(grid_start(&grid, INT64_MAX), STRATA_TIME_MAX);
        assert_int_equal(grid_start(&grid, INT64_MIN), STRATA_TIME_MIN);
        assert_int_equal(grid_floor(&grid, STRATA_TIME_MAX), STRATA_TIME_MAX);
        assert_int_equal(grid_next(&grid, STRATA_TIME_MIN), STRATA_TIME_MIN);
    }
}

static bool nests_from(const char *fine, const char *coarse, const char *zone, int64_t from_ms)
{
    struct grid inner = grid_named(fine, zone);
    struct grid outer = grid_named(coarse, zone);
    return grid_nests(&inner, &outer, from_ms, STRATA_TIME_MAX);
}

TEST(nesting_is_known_to_the_end_of_time)
{
    assert_true(nests_from("1h", "1mo", "UTC", STRATA_TIME_MIN));
    assert_true(nests_from("1d", "1w", "Pacific/Apia", STRATA_TIME_MIN));
    assert_true(nests_from("1mo", "1y", "Europe/Berlin", STRATA_TIME_MIN));
    assert_true(nests_from("1h", "1d", "Europe/Berlin", utc("1894-01-01")));
    assert_false(nests_from("1h", "1d", "Europe/Berlin", utc("1893-01-01")));
    assert_false(nests_from("1h", "1d", "Asia/Kolkata", 0));
    assert_true(nests_from("30m", "1d", "Australia/Lord_Howe", 0));
    assert_false(nests_from("1h", "1d", "Australia/Lord_Howe", utc("2024-01-01")));
    assert_false(nests_from("1w", "1mo", "UTC", 0));
    assert_false(nests_from("7d", "1w", "UTC", 0));
    assert_false(nests_from("1h", "90m", "UTC", 0));
    /* The clocks jumped from 23:30 to 00:30 on 30 March 1919. */
    assert_false(nests_from("1h", "1d", "America/Toronto", utc("1919-01-01")));
    assert_true(nests_from("1h", "1d", "America/Toronto", utc("1920-01-01")));
}

TEST(nesting_agrees_with_trying_every_boundary)
{
    uint64_t seed = 2;
    for (int i = 0; i < 10000; i++) {
        const char *zone = RANDOM_ITEM(&seed, ZONES);
        struct grid fine = grid_named(RANDOM_ITEM(&seed, WIDTHS), zone);
        if (fine.unit == GRID_FIXED && i % 4 == 0)
            fine.offset_ms = 30 * MINUTE_MS;
        if (i % 5 == 0)
            zone = RANDOM_ITEM(&seed, ZONES);
        struct grid coarse = grid_named(RANDOM_ITEM(&seed, WIDTHS), zone);
        int64_t from_ms = (int64_t)random_bits(&seed) / 4000000;
        int64_t to_ms = from_ms + grid_nominal_ms(&coarse) * (INT64_C(1) << i % 11) / 2;
        int64_t at = grid_ceil(&coarse, from_ms);
        while (at <= to_ms && grid_floor(&fine, at) == at)
            at = grid_next(&coarse, at);
        assert_int_equal(grid_nests(&fine, &coarse, from_ms, to_ms), at > to_ms);
    }
}

TEST(grids_are_equal_when_their_buckets_are)
{
    struct grid hours = grid_named("24h", "Europe/Berlin");
    struct grid utc_day = grid_named("1d", "UTC");
    struct grid berlin_day = grid_named("1d", "Europe/Berlin");
    struct grid week = grid_named("1w", "UTC");
    struct grid seven_days = grid_named("7d", "UTC");
    assert_true(grid_equal(&hours, &utc_day));
    assert_false(grid_equal(&hours, &berlin_day));
    assert_false(grid_equal(&week, &seven_days));
}

TEST(mixed_units_make_one_width_or_an_error)
{
    char text[STRATA_FORMAT_SIZE];
    struct grid grid = grid_named("1w2d", "UTC");
    assert_string_equal(grid_format(&grid, text), "9d");
    grid = grid_named("1d12h", "Europe/Berlin");
    assert_string_equal(grid_format(&grid, text), "36h");

    static const char *const refused[] = {"0s", "forever", "1mo1d"};
    for (size_t i = 0; i < ARRAY_LENGTH(refused); i++) {
        strata_error err;
        assert_int_equal(grid_of(lasting(refused[i]), NULL, &grid, &err), STRATA_INVALID);
        assert_error(&err, STRATA_INVALID, refused[i]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(buckets_follow_the_calendar_and_the_clocks),
        cmocka_unit_test(a_skipped_day_is_an_empty_bucket),
        cmocka_unit_test(every_time_is_in_its_bucket_and_extremes_saturate),
        cmocka_unit_test(nesting_is_known_to_the_end_of_time),
        cmocka_unit_test(nesting_agrees_with_trying_every_boundary),
        cmocka_unit_test(grids_are_equal_when_their_buckets_are),
        cmocka_unit_test(mixed_units_make_one_width_or_an_error),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
