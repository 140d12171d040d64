#include "support.h"

#include <stdio.h>

static void assert_grid(const struct grid *grid, enum grid_unit unit, int64_t count)
{
    assert_int_equal(grid->unit, unit);
    assert_int_equal(grid->count, count);
}

static void the_builtin_schema_expires_nothing(void **state)
{
    (void)state;
    struct schema *schema;
    assert_int_equal(script_load_builtin(&schema, NULL), STRATA_OK);
    assert_true(schema->raw_retention.forever);
    assert_int_equal(schema->tier_count, 3);
    for (size_t i = 0; i < 3; i++) {
        assert_true(schema->tiers[i].retention.forever);
        assert_int_equal(schema->tiers[i].fields, FIELD_SUM | FIELD_MIN | FIELD_MAX | FIELD_LAST);
    }
    assert_int_equal(schema->policy_count, 1);
    assert_int_equal(schema->compaction_count, 3);
    assert_grid(&schema->compactions[0].window, GRID_DAYS, 1);
    assert_grid(&schema->compactions[1].window, GRID_MONTHS, 1);
    assert_grid(&schema->compactions[2].window, GRID_MONTHS, 12);
    assert_null(schema->settings.zone);
    assert_duration(schema->settings.grace, "1h");
    assert_duration(schema->settings.max_future, "1d");
    assert_int_equal(schema->settings.max_series, 5000000);
    assert_int_equal(schema->settings.max_size_bytes, 0);
    assert_int_equal(schema->settings.rollup_interval_ms, 5 * MINUTE_MS);
    assert_int_equal(schema->settings.max_compactions, 1);
    schema_release(schema);
}

static void the_standard_schema_is_the_builtin_one_with_retention(void **state)
{
    (void)state;
    struct schema *builtin;
    struct schema *standard;
    assert_int_equal(script_load_builtin(&builtin, NULL), STRATA_OK);
    assert_int_equal(script_load_schema(SCHEMAS "/default.lua", NULL, &standard, NULL), STRATA_OK);
    assert_duration(standard->raw_retention, "90d");
    assert_duration(standard->tiers[0].retention, "30d");
    assert_duration(standard->tiers[1].retention, "365d");
    assert_int_equal(schema_diff(builtin, standard, NULL), 3);
    schema_release(builtin);
    schema_release(standard);
}

static void tiers_are_sorted_and_get_default_chunks(void **state)
{
    (void)state;
    struct schema *schema = loaded("for _, width in ipairs { '1mo', '7m', '1d', '1m', '1h' } do\n"
                                   "  tier(width, { resolution = width })\n"
                                   "end\n"
                                   "settings { timezone = 'Europe/Berlin' }");
    assert_grid(&schema->tiers[0].chunk, GRID_FIXED, HOUR_MS);
    assert_grid(&schema->tiers[1].chunk, GRID_FIXED, 168 * MINUTE_MS);
    assert_grid(&schema->tiers[2].chunk, GRID_FIXED, 24 * HOUR_MS);
    assert_grid(&schema->tiers[3].chunk, GRID_DAYS, 30);
    assert_grid(&schema->tiers[4].chunk, GRID_MONTHS, 12);
    assert_string_equal(zone_name(schema->tiers[3].grid.zone), "Europe/Berlin");
    assert_string_equal(zone_name(schema->compactions[0].window.zone), "Europe/Berlin");
    schema_release(schema);
}

static void settings_merge_and_take_sizes(void **state)
{
    (void)state;
    struct schema *schema = loaded("settings { max_size = '1.5 GiB', grace = '0s' }\n"
                                   "settings { rollup_interval = '10s', max_compactions = 3 }");
    assert_int_equal(schema->tier_count, 0);
    assert_int_equal(schema->settings.max_size_bytes, 1610612736);
    assert_int_equal(duration_nominal_ms(schema->settings.grace), 0);
    assert_int_equal(schema->settings.rollup_interval_ms, 10000);
    assert_int_equal(schema->settings.max_compactions, 3);
    schema_release(schema);
}

static void compaction_windows_take_any_spelling(void **state)
{
    (void)state;
    struct schema *schema =
        loaded("compaction 'y' { window = '12 months', target_size = '2MB', enabled = false }\n"
               "compaction 'w' { window = '7d', schedule = '15 * * * *', min_chunks = 4 }\n"
               "compaction 'd' { window = '24h', min_age = '3h', target_size = 2^17 }\n"
               "compaction 'm' { window = 'month' } compaction 'h' { window = '60m' }");
    const struct schema_compaction *rules = schema->compactions;
    assert_int_equal(schema->compaction_count, 5);
    assert_grid(&rules[0].window, GRID_FIXED, HOUR_MS);
    assert_grid(&rules[1].window, GRID_DAYS, 1);
    assert_grid(&rules[2].window, GRID_WEEKS, 1);
    assert_grid(&rules[3].window, GRID_MONTHS, 1);
    assert_grid(&rules[4].window, GRID_MONTHS, 12);
    assert_duration(rules[1].min_age, "3h");
    assert_int_equal(rules[1].target_bytes, 131072);
    assert_int_equal(rules[2].min_chunks, 4);
    assert_int_equal(cron_next(&rules[2].schedule, NULL, 0), 15 * MINUTE_MS);
    assert_int_equal(rules[4].target_bytes, 2000000);
    assert_true(rules[3].enabled);
    assert_false(rules[4].enabled);
    schema_release(schema);
}

static void ordinary_lua_is_not_taken_for_a_mistake(void **state)
{
    (void)state;
    struct schema *schema =
        loaded("#!/usr/bin/env strata\n"
               "retention = '2d'\n"
               "local t = { a = 1, f = function() local a = 1; a = 2; a = 3 end, b = { a = 1 },\n"
               "  c = 'a = 1', [ [[a = ]] ] = 1, --[==[ a = ]] 1 ]==] d = 1 == 1 } -- a = 1\n"
               "local shared = { resolution = '1h' }\n"
               "tier 'a' (shared) shared.resolution = '2h' tier 'b' (shared)\n"
               "return raw { retention = retention }");
    assert_duration(schema->raw_retention, "2d");
    assert_grid(&schema->tiers[0].grid, GRID_FIXED, HOUR_MS);
    assert_grid(&schema->tiers[1].grid, GRID_FIXED, 2 * HOUR_MS);
    schema_release(schema);
}

#define HOURLY "tier 'hourly' { resolution = '1h' } "

static void mistakes_are_named(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"-- nothing", "s.lua:1: schema: the file declares nothing"},
        {"\ntier 'x'\nraw {}", "s.lua:2: tier \"x\": no valid table follows it"},
        {"tier { resolution = '1h' }", "expected a name in quotes, got a table"},
        {"tier 'a.b' { resolution = '1h' }", "invalid name"},
        {"tier 'raw' { resolution = '1h' }", "taken by raw points"},
        {"tier 'x' {}", "resolution is missing"},
        {"raw '90d'", "expected a table, got \"90d\""},
        {"raw { '90d' }", "\"90d\" has no key"},
        {"raw = { retention = '1d' }", "s.lua:1: raw: a statement cannot be assigned to"},
        {"raw {}\ntimezone = 'UTC'", "s.lua:2: timezone: this sets a variable that nothing uses"},
        {"raw {}\nraw {}", "s.lua:2: raw: already declared at s.lua:1"},
        {HOURLY HOURLY, "tier \"hourly\": already declared"},
        {"settings { grace = '1h' } settings { grace = '2h' }", "grace is already set"},
        {"raw { retention = '1d',\n['retention'] = '2d' }", "s.lua:2: retention is set twice"},
        {"raw { retention = 6 }", "s.lua:1: raw: retention: expected a duration"},
        {"raw { retention = 90d }", "go in quotes"},
        {"tier 'x' { resolution = '1h'\n chunk = '1d' }", "a comma or a closing brace is missing"},
        {"raw {}\ntier 'x' {\u00A0 resolution = '1h' }", "the line has a no-break space"},
        {"tier \u201Cx\u201D { resolution = '1h' }", "the line has curly quotes"},
        {"raw { retention = forever }", "text goes in quotes"},
        {"raw { retention = '6M' }", "6mo"},
        {"raw { retention = '0s' }", "cannot be zero"},
        {"raw { retention = '1d\\0' }", "not UTF-8"},
        {"raw { retension = '1d' }", "unknown key \"retension\" (did you mean \"retention\"?)"},
        {"raw { grace = '1d' }", "it belongs in settings"},
        {"teir 'x' {}", "s.lua:1: teir: unknown statement or variable (did you mean \"tier\"?)"},
        {"tier 'x' { resolution = '1h', retention = '6m' }", "months are mo"},
        {"tier 'x' { resolution = '1d', chunk = '1h' }", "chunk: \"1h\" is shorter than"},
        {"tier 'x' { resolution = 'forever' }", "resolution: cannot be"},
        {"tier 'x' { resolution = '1h', aggregates = {} }", "the list is empty"},
        {"tier 'x' { resolution = '1h', aggregates = { 'min', 'min' } }", "listed twice"},
        {"tier 'x' { resolution = '1h', aggregates = 'mean' }", "did you mean \"avg\""},
        {"policy 'p' { events = true }", "match is missing"},
        {"policy 'p' { match = { 'a', 'b{' } }", "s.lua:1: policy \"p\": match: "},
        {"policy 'p' { match = 'a', events = 'yes' }", "expected true or false"},
        {"policy 'p' { match = 'a', retention = '1d' }", "expected a table by level"},
        {"policy 'p' { match = 'a', tiers = 'raw' }", "raw is not a tier"},
        {HOURLY "policy 'p' { match = 'a', tiers = { 'hourl' } }", "did you mean \"hourly\""},
        {HOURLY "policy 'p' { match = 'a', retention = { x = '1d' } }", "use raw, hourly"},
        {HOURLY "policy 'p' { match = 'a', retention = { hourly = '59m' } }", "shorter than"},
        {"compaction 'c' { window = '30d' }", "30d is not a calendar window"},
        {"compaction 'c' { window = 'forever' }", "not a calendar window"},
        {"compaction 'c' { window = '1d', schedule = '61 * * * *' }", "\"c\": schedule: "},
        {"settings { max_size = 20 }", "invalid size \"20\""},
        {"settings { max_size = '20G' }", "invalid size \"20G\""},
        {"settings { max_series = 1.5 }", "expected a whole number"},
        {"settings { max_series = 0/0 }", "got NaN"},
        {"settings { timezone = 'Mars/Olympus' }", "Mars/Olympus"},
        {"for i = 1, 17 do tier('t' .. i) { resolution = i .. 'h' } end", "\"t17\": too many"},
        {"for i = 1, 257 do policy('p' .. i) { match = 'a' } end", "at most 256"},
        {"\nerror('no', 0)", "s.lua:2: no"},
        {"\nerror {}", "s.lua:2: error() was given a table"},
        {"\ntable.sort { 1, 'a' }", "s.lua:2: attempt to compare"},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++)
        assert_refused(cases[i][0], cases[i][1]);
}

static void an_error_is_on_the_line_of_its_key(void **state)
{
    (void)state;
    assert_refused("tier 'x' {\n -- chunk = '1h'\n resolution = '1h',\n chunk = '1',\n}",
                   "s.lua:4: tier \"x\": chunk: ");
    assert_refused("tier('x' .. 1)\n{\n resolution = '1h',\n chnk = '1d' }", "s.lua:4: ");
    assert_refused("policy 'p' {\n match = [[\n a]],\n retention = {\n raw = 1 } }", "s.lua:5: ");
    assert_refused("raw({\n\n retention = 'x' })", "s.lua:3: ");
    assert_refused("local t = { retention = 1 }\nraw(t)\nraw {\n retention = '1d' }", "s.lua:2: ");
}

static void a_long_file_name_is_given_in_full(void **state)
{
    (void)state;
    static const char *const texts[] = {"\nraw {", "\nlocal x = nil + 1", "\nraw { x = 1 }"};
    char name[200];
    (void)snprintf(name, sizeof name, "a%0150d.lua", 0);
    for (size_t i = 0; i < ARRAY_LENGTH(texts); i++) {
        struct schema *schema;
        strata_error err;
        assert_int_equal(script_load_schema(name, texts[i], &schema, &err), STRATA_SCHEMA);
        assert_memory_equal(err.message, name, strlen(name));
        assert_memory_equal(err.message + strlen(name), ":2: ", 4);
    }
}

static void percentiles_are_exact_and_bounded(void **state)
{
    (void)state;
    struct aggregate aggregate;
    assert_int_equal(aggregate_parse("p99.9,avg", 5, &aggregate, NULL), STRATA_OK);
    assert_int_equal(aggregate.percentile, 99900000);
    assert_int_equal(aggregate.fields, FIELD_SKETCH);
    assert_string_equal(aggregate.name, "p99.9");
    assert_int_equal(aggregate_parse("p100", 4, &aggregate, NULL), STRATA_OK);
    assert_int_equal(aggregate.percentile, PERCENTILE_SCALE);
    static const char *const bad[] = {
        "", "p", "p5.", "p100.1", "p-1", "p1.0000001", "p99999999999999999999999"};
    for (size_t i = 0; i < ARRAY_LENGTH(bad); i++)
        assert_int_equal(aggregate_parse(bad[i], strlen(bad[i]), &aggregate, NULL), STRATA_INVALID);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_builtin_schema_expires_nothing),
        cmocka_unit_test(the_standard_schema_is_the_builtin_one_with_retention),
        cmocka_unit_test(tiers_are_sorted_and_get_default_chunks),
        cmocka_unit_test(settings_merge_and_take_sizes),
        cmocka_unit_test(compaction_windows_take_any_spelling),
        cmocka_unit_test(ordinary_lua_is_not_taken_for_a_mistake),
        cmocka_unit_test(mistakes_are_named),
        cmocka_unit_test(an_error_is_on_the_line_of_its_key),
        cmocka_unit_test(a_long_file_name_is_given_in_full),
        cmocka_unit_test(percentiles_are_exact_and_bounded),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
