#include <pthread.h>
#include <stdio.h>
#include <unistd.h>

#include "unit/base/check.h"

static int64_t offset_minutes(const char *zone, const char *time)
{
    return zone_offset_ms(zone_named(zone), utc(time)) / MINUTE_MS;
}

TEST(offsets_change_at_the_exact_instant)
{
    assert_int_equal(offset_minutes("Europe/Berlin", "2024-03-31T00:59:59.999Z"), 60);
    assert_int_equal(offset_minutes("Europe/Berlin", "2024-03-31T01:00:00Z"), 120);
    assert_int_equal(offset_minutes("Europe/Berlin", "2024-10-27T00:59:59.999Z"), 120);
    assert_int_equal(offset_minutes("Europe/Berlin", "2024-10-27T01:00:00Z"), 60);
    assert_int_equal(offset_minutes("Europe/Berlin", "1800-01-01"), 53);
    assert_int_equal(offset_minutes("Asia/Kolkata", "2024-01-01"), 330);
    assert_int_equal(offset_minutes("Australia/Lord_Howe", "2024-01-01"), 660);
    assert_int_equal(offset_minutes("Australia/Lord_Howe", "2024-07-01"), 630);
}

TEST(the_last_rule_holds_for_ever)
{
    /* These years have the calendar of 2024. */
    assert_int_equal(offset_minutes("Europe/Berlin", "2424-03-31T00:59:59.999Z"), 60);
    assert_int_equal(offset_minutes("Europe/Berlin", "2424-03-31T01:00:00Z"), 120);
    assert_int_equal(offset_minutes("Europe/Berlin", "+40002024-10-27T00:59:59.999Z"), 120);
    assert_int_equal(offset_minutes("Europe/Berlin", "+40002024-10-27T01:00:00Z"), 60);

    const struct zone *zone = zone_named("America/New_York");
    assert_int_equal(zone_offset_ms(zone, INT64_MAX), -4 * HOUR_MS); /* in August */
    assert_int_equal(zone_instant(zone, INT64_MAX), INT64_MAX);
    assert_int_equal(zone_latest_local_ms(zone, INT64_MIN), INT64_MIN);
}

TEST(a_repeated_time_is_its_first_and_a_skipped_one_ends_the_gap)
{
    const struct zone *zone = zone_named("Europe/Berlin");
    assert_time(zone_instant(zone, utc("2024-10-27T02:30")), "2024-10-27T00:30:00Z");
    assert_time(zone_instant(zone, utc("2024-10-27T03:00")), "2024-10-27T02:00:00Z");
    assert_time(zone_instant(zone, utc("2024-03-31T02:30")), "2024-03-31T01:00:00Z");
    assert_time(zone_latest_local_ms(zone, utc("2024-10-27T01:30Z")), "2024-10-27T02:59:59.999Z");
}

TEST(only_names_inside_the_directory_are_zones)
{
    static const char *const names[] = {"",
                                        "Mars/Olympus",
                                        "Europe",
                                        "Europe/Berlin/x",
                                        "localtime",
                                        "../zoneinfo/Europe/Berlin",
                                        "Europe/../Europe/Berlin",
                                        "/usr/share/zoneinfo/Europe/Berlin"};
    for (size_t i = 0; i < ARRAY_LENGTH(names); i++) {
        const struct zone *zone;
        strata_error err;
        assert_int_equal(zone_find(names[i], &zone, &err), STRATA_INVALID);
        assert_error(&err, STRATA_INVALID, names[i]);
        assert_error(&err, STRATA_INVALID, "unknown time zone");
    }
    assert_null(zone_named("UTC"));
    assert_string_equal(zone_name(NULL), "UTC");
}

static void *find_tokyo(void *out)
{
    (void)zone_find("Asia/Tokyo", out, NULL);
    return NULL;
}

TEST(threads_share_one_copy)
{
    pthread_t threads[4];
    const struct zone *zones[ARRAY_LENGTH(threads)];
    for (size_t i = 0; i < ARRAY_LENGTH(threads); i++)
        assert_ok(pthread_create(&threads[i], NULL, find_tokyo, &zones[i]));
    for (size_t i = 0; i < ARRAY_LENGTH(threads); i++) {
        assert_ok(pthread_join(threads[i], NULL));
        assert_ptr_equal(zones[i], zone_named("Asia/Tokyo"));
    }
    assert_string_equal(zone_name(zones[0]), "Asia/Tokyo");
}

/* Load, through TZDIR, a file with no listed change, an offset of one hour, and `rule`. The last
 * `cut` bytes are left out. */
static strata_status load_rule(const char *name, const char *rule, size_t cut, strata_error *err)
{
    const uint8_t block[51] = {'T', 'Z', 'i', 'f', '3', [39] = 1, [43] = 1, [46] = 0x0E, 0x10};
    struct buffer bytes = {0};
    buffer_append(&bytes, block, sizeof block);
    buffer_append(&bytes, block, sizeof block);
    buffer_printf(&bytes, "\n%s\n", rule);

    char directory[] = "/tmp/strata-zones-XXXXXX";
    char path[128];
    assert_non_null(mkdtemp(directory));
    (void)snprintf(path, sizeof path, "%s/%s", directory, name);
    FILE *file = fopen(path, "wb");
    assert_int_equal(fwrite(bytes.data, 1, bytes.size - cut, file), bytes.size - cut);
    assert_ok(fclose(file));
    buffer_free(&bytes);

    const char *before = getenv("TZDIR");
    buffer_printf(&bytes, "%s", before != NULL ? before : "");
    const struct zone *zone;
    assert_ok(setenv("TZDIR", directory, 1));
    strata_status status = zone_find(name, &zone, err);
    assert_ok(setenv("TZDIR", buffer_text(&bytes), 1));
    assert_ok(unlink(path));
    assert_ok(rmdir(directory));
    buffer_free(&bytes);
    return status;
}

TEST(every_form_of_rule_is_read)
{
    assert_ok(load_rule("Julian", "<+01>-1<+03>-3,J60/-1,299/26:30", 0, NULL));
    assert_int_equal(offset_minutes("Julian", "2024-02-29T21:59Z"), 60);
    assert_int_equal(offset_minutes("Julian", "2024-02-29T22:00Z"), 180);
    assert_int_equal(offset_minutes("Julian", "2024-10-26T23:29Z"), 180);
    assert_int_equal(offset_minutes("Julian", "2024-10-26T23:30Z"), 60);

    assert_ok(load_rule("Summer", "AAA-1BBB,0/0,J365/25", 0, NULL));
    assert_int_equal(offset_minutes("Summer", "2023-12-31T23:00Z"), 120);
    assert_int_equal(offset_minutes("Summer", "9000-01-01"), 120);
}

TEST(a_damaged_file_is_refused)
{
    strata_error err;
    for (size_t cut = 1; cut <= 109; cut++) {
        assert_int_equal(load_rule("Cut", "AAA-1", cut, &err), STRATA_INVALID);
        assert_error(&err, STRATA_INVALID, "cannot load time zone \"Cut\"");
    }
    assert_int_equal(load_rule("Odd", "AAA-1BBB,M13.1.0,M1.1.0", 0, &err), STRATA_INVALID);
    assert_error(&err, STRATA_INVALID, "damaged");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(offsets_change_at_the_exact_instant),
        cmocka_unit_test(the_last_rule_holds_for_ever),
        cmocka_unit_test(a_repeated_time_is_its_first_and_a_skipped_one_ends_the_gap),
        cmocka_unit_test(only_names_inside_the_directory_are_zones),
        cmocka_unit_test(threads_share_one_copy),
        cmocka_unit_test(every_form_of_rule_is_read),
        cmocka_unit_test(a_damaged_file_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
