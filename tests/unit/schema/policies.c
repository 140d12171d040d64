#include "support.h"

#include "base/report.h"

static const struct treatment *treatment_of(struct schema *schema, const char *series)
{
    struct arena arena = {0};
    struct name name;
    const struct treatment *treatment;
    assert_int_equal(name_parse(series, strlen(series), &arena, &name, NULL), STRATA_OK);
    assert_int_equal(schema_treatment(schema, &name, &treatment, NULL), STRATA_OK);
    arena_free(&arena);
    return treatment;
}

static void each_setting_comes_from_the_first_policy_that_sets_it(void **state)
{
    (void)state;
    struct schema *schema = loaded(
        "policy 'debug' { match = 'debug_*', retention = { raw = '2d' }, events = false }\n"
        "policy 'dev' { match = '{env=\"dev\"}', tiers = { 'h' }, events = true,\n"
        "  retention = { raw = '9d', h = '7d' }, aggregates = 'p50' }\n"
        "policy 'counters' { match = { '*_sum', '*_total' }, tiers = {}, aggregates = 'rate' }\n"
        "tier 'd' { resolution = '1d', retention = '1y' }\n"
        "tier 'h' { resolution = '1h', aggregates = 'max' } raw { retention = '90d' }");

    const struct treatment *all = treatment_of(schema, "debug_total{env=\"dev\"}");
    assert_string_equal(all->policies, "debug, dev, counters");
    assert_duration(all->raw_retention, "2d");
    assert_duration(all->tiers[0].retention, "7d");
    assert_duration(all->tiers[1].retention, "1y");
    assert_true(all->tiers[0].kept);
    assert_false(all->tiers[1].kept);
    assert_false(all->events);
    assert_int_equal(all->tiers[0].fields,
                     FIELD_MAX | FIELD_SKETCH | FIELD_RISE | FIELD_FIRST | FIELD_LAST);

    const struct treatment *none = treatment_of(schema, "cpu");
    assert_string_equal(none->policies, "");
    assert_duration(none->raw_retention, "90d");
    assert_true(none->tiers[1].kept);
    assert_int_equal(none->tiers[0].fields, FIELD_MAX);
    assert_ptr_equal(none, treatment_of(schema, "memory{env=\"prod\"}"));

    assert_true(treatment_of(schema, "cpu{env=\"dev\"}")->events);
    assert_false(treatment_of(schema, "x_sum")->tiers[0].kept);
    schema_release(schema);
}

static void policies_from_pairs_come_in_a_fixed_order(void **state)
{
    (void)state;
    struct schema *schema = loaded("local set = {}\n"
                                   "for i = 355, 100, -1 do set['p' .. i] = i % 100 end\n"
                                   "for name, n in pairs(set) do\n"
                                   "  policy(name) { match = 'm' .. n }\n"
                                   "end");
    assert_string_equal(treatment_of(schema, "m55")->policies, "p155, p255, p355");
    schema_release(schema);
}

static void a_description_has_lines_and_facts(void **state)
{
    (void)state;
    struct schema *schema =
        loaded("tier 'h' { resolution = '1h', retention = '30d' } settings { max_size = '20GB' }");
    strata_report *report = report_new();
    schema_describe(schema, report);
    assert_contains(strata_report_text(report), "tier \"h\": resolution 1h, retention 30d,");
    assert_contains(strata_report_text(report), "max_size 20GB");
    assert_int_equal(strata_report_integer(report, "schema.settings.max_size", 0), 20000000000);
    strata_report_free(report);
    schema_release(schema);
}

#define TIER(keys) "tier 'h' { resolution = '1h', " keys " } "
#define POLICY(name, keys) "policy '" name "' { match = '" name "*', " keys " } "
#define RAW(length) "raw { retention = '" length "' } "
#define KEEP(name, length) POLICY(name, "retention = { raw = '" length "' }")

static void a_change_is_reported_and_judged(void **state)
{
    (void)state;
    static const struct {
        const char *before, *after, *says;
        size_t changes;
        bool keeps_more;
    } cases[] = {
        {RAW("9d") KEEP("a", "1d") TIER(""), TIER("") KEEP("a", "1d") RAW("9d"), "", 0, false},
        {RAW("9d"), RAW("5d"), "raw: retention 9d -> 5d", 1, false},
        {RAW("5d"), RAW("forever"), "5d -> forever", 1, true},
        {RAW("1y"), RAW("90d"), "", 1, false},
        {RAW("1mo"), RAW("30d"), "", 1, true}, /* in March */
        {RAW("9d"), RAW("9d") TIER(""), "added tier \"h\": resolution 1h", 1, true},
        {RAW("9d") TIER(""), RAW("9d"), "removed tier \"h\"", 1, false},
        {TIER("aggregates = 'min'"), TIER("aggregates = 'max'"), "min -> max", 1, true},
        {TIER(""), TIER("") POLICY("a", "aggregates = 'p50'"), "added policy", 1, true},
        {TIER("") POLICY("a", "tiers = {}"), TIER("") POLICY("a", ""), "-> (unset)", 1, true},
        {RAW("9d"), RAW("9d") KEEP("a", "1d"), "added policy \"a\"", 1, false},
        {RAW("9d") KEEP("a", "1d"), RAW("9d"), "removed policy \"a\"", 1, true},
        {KEEP("a", "1d") KEEP("ab", "2d"), KEEP("ab", "2d") KEEP("a", "1d"),
         "policy \"a\": now comes after policy \"ab\"", 1, true},
        {"settings { max_size = '1GiB' }", "raw {}", "max_size 1GiB -> none", 1, true},
        {"raw {}", "settings { timezone = 'Asia/Kolkata' }", "UTC -> Asia/Kolkata", 1, true},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        struct schema *before = loaded(cases[i].before);
        struct schema *after = loaded(cases[i].after);
        strata_report *report = report_new();
        assert_int_equal(schema_diff(before, after, report), cases[i].changes);
        assert_int_equal(strata_report_integer(report, "changes", -1), cases[i].changes);
        assert_contains(strata_report_text(report), cases[i].says);
        if (schema_may_keep_more(before, after) != cases[i].keeps_more)
            fail_msg("misjudged: %s to %s", cases[i].before, cases[i].after);
        strata_report_free(report);
        schema_release(before);
        schema_release(after);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_setting_comes_from_the_first_policy_that_sets_it),
        cmocka_unit_test(policies_from_pairs_come_in_a_fixed_order),
        cmocka_unit_test(a_description_has_lines_and_facts),
        cmocka_unit_test(a_change_is_reported_and_judged),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
