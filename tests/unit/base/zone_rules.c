#include "base/zone_rules.h"

#include "base/grid.h"
#include "unit/base/check.h"

static const char *const NAMES[] = {"Europe/Berlin",     "America/Sao_Paulo",   "Asia/Kolkata",
                                    "Africa/Casablanca", "Australia/Lord_Howe", "Pacific/Apia",
                                    "Etc/GMT-3"};

/* Mostly from 1800 to 2300, and at times millennia later. */
static int64_t random_time(uint64_t *seed)
{
    int64_t years = random_bits(seed) % 8 == 0 ? 2500 : 500;
    return utc("1800-01-01") + (int64_t)(random_bits(seed) % (uint64_t)(years * 365 * DAY_MS));
}

static const struct zone *stored_and_read(const struct zone *zone, struct span needed)
{
    struct buffer bytes = {0};
    const struct zone *back;
    zone_encode(zone, needed, &bytes);
    struct reader in = reader_of(bytes.data, bytes.size);
    assert_ok(zone_decode(&in, NULL, needed, &back, NULL));
    assert_int_equal(reader_left(&in), 0);
    buffer_free(&bytes);
    return back;
}

TEST(the_systems_own_rules_read_back_as_the_systems_zone)
{
    uint64_t seed = 1;
    assert_null(stored_and_read(NULL, ZONE_ALL_TIME));
    for (size_t i = 0; i < ARRAY_LENGTH(NAMES); i++) {
        const struct zone *zone = zone_named(NAMES[i]);
        int64_t from_ms = random_time(&seed);
        assert_ptr_equal(stored_and_read(zone, ZONE_ALL_TIME), zone);
        assert_ptr_equal(stored_and_read(zone, (struct span){from_ms, from_ms + 900 * DAY_MS}),
                         zone);
    }
}

TEST(a_joined_zone_has_each_ones_rules_on_its_side_and_is_stored_whole)
{
    uint64_t seed = 2;
    for (int round = 0; round < 200; round++) {
        const struct zone *past = zone_named(RANDOM_ITEM(&seed, NAMES));
        const struct zone *future = zone_named(RANDOM_ITEM(&seed, NAMES));
        const struct zone *joined, *again;
        int64_t join_ms = floor_div(random_time(&seed), HOUR_MS) * HOUR_MS;
        assert_ok(zone_join(past, future, join_ms, &joined, NULL));
        struct grid days = {GRID_DAYS, 1, 0, joined}, old_days = {GRID_DAYS, 1, 0, past};
        for (int i = 0; i < 300; i++) {
            int64_t time_ms = i < 100 ? join_ms + (i - 50) * HOUR_MS : random_time(&seed);
            assert_int_equal(zone_offset_ms(joined, time_ms),
                             zone_offset_ms(time_ms < join_ms ? past : future, time_ms));
            if (time_ms < join_ms)
                assert_int_equal(grid_floor(&days, time_ms), grid_floor(&old_days, time_ms));
        }
        /* Each later opening finds nothing to change. */
        assert_ptr_equal(stored_and_read(joined, ZONE_ALL_TIME), joined);
        assert_ok(zone_join(joined, future, join_ms + 400 * DAY_MS, &again, NULL));
        assert_ptr_equal(again, joined);
    }
}

TEST(damaged_rules_are_refused_or_still_cut_time_into_days)
{
    struct buffer bytes = {0};
    struct span needed = {utc("2024-01-01"), utc("2025-01-01")};
    const struct zone *zone;
    zone_encode(zone_named("Europe/Berlin"), needed, &bytes);
    for (size_t size = 0; size < bytes.size; size++) {
        struct reader in = reader_of(bytes.data, size);
        assert_int_equal(zone_decode(&in, NULL, needed, &zone, NULL), STRATA_CORRUPT);
    }
    for (size_t bit = 0; bit < bytes.size * 8; bit++) {
        struct reader in = reader_of(bytes.data, bytes.size);
        bytes.data[bit / 8] ^= (uint8_t)(1 << bit % 8);
        if (zone_decode(&in, NULL, needed, &zone, NULL) == STRATA_OK) {
            struct grid days = {GRID_DAYS, 1, 0, zone};
            for (int64_t time_ms = needed.from_ms; time_ms < needed.to_ms; time_ms += 7 * HOUR_MS)
                assert_in_range(time_ms, grid_floor(&days, time_ms), grid_next(&days, time_ms) - 1);
        }
        bytes.data[bit / 8] ^= (uint8_t)(1 << bit % 8);
    }
    buffer_free(&bytes);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_systems_own_rules_read_back_as_the_systems_zone),
        cmocka_unit_test(a_joined_zone_has_each_ones_rules_on_its_side_and_is_stored_whole),
        cmocka_unit_test(damaged_rules_are_refused_or_still_cut_time_into_days),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
