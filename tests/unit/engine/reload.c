/* Reloads that are asked for, and those of a watched file. */
#include <sys/stat.h>

#include "rig.h"

#define KEEP(days) "raw { retention = '" #days "d' }\n"

static void put_directory(const char *path)
{
    assert_int_equal(mkdir(path, 0777), 0);
}

static void point_link(const char *link, const char *target)
{
    assert_int_equal(symlink(target, "new-link"), 0);
    assert_int_equal(rename("new-link", link), 0);
}

/* With a point a day, the points that can be seen are the days of retention in force. */
static void start(const char *schema_path, uint64_t flags)
{
    strata_options options = options_of(flags, NULL);
    options.schema_path = schema_path;
    assert_ok(strata_open("store", &options, &db, &err));
    fill("m", START - 9 * DAY, DAY, 9);
}

static int64_t days_kept(void)
{
    return raw_count(db, "m");
}

static void a_dry_run_reports_what_the_reload_then_does(void **state)
{
    (void)state;
    put_file("schema.lua", KEEP(9));
    start("schema.lua", STRATA_OPEN_MANUAL);
    const strata_report *report = apply(db, KEEP(4) DAILY, STRATA_DRY_RUN);
    assert_has(strata_report_text(report), "raw: would hide 5 points of 1 series");
    assert_has(strata_report_text(report), "daily: would be built for 1 series");
    assert_int_equal(days_kept(), 9);
    report = apply(db, KEEP(4) DAILY, 0);
    assert_int_equal(fact(report, "hidden.points"), 5);
    assert_int_equal(fact(report, "built"), 1);
    assert_int_equal(days_kept(), 4);
    assert_int_equal(total_count(db, "m"), 9);
    assert_has(strata_report_text(apply(db, KEEP(4) DAILY, 0)), "the same as the one in force");
}

static void a_schema_that_fails_leaves_the_old_one(void **state)
{
    (void)state;
    put_file("schema.lua", KEEP(9));
    start("schema.lua", STRATA_OPEN_MANUAL);
    put_file("schema.lua", KEEP(1) "tier 'hourly' { resolutoin = '1h' }");
    assert_fails(strata_reload(db, NULL, NULL, 0, NULL, &err), STRATA_SCHEMA, "schema.lua:2:");
    assert_fails(strata_reload(db, NULL, KEEP(1) "error('no')", 0, NULL, &err), STRATA_SCHEMA,
                 "no");
    reopen(STRATA_OPEN_MANUAL, NULL);
    assert_int_equal(days_kept(), 9);
}

static void a_store_remembers_its_schema_with_what_that_includes(void **state)
{
    (void)state;
    put_directory("etc");
    put_file("etc/schema.lua", "include 'keep.lua'");
    put_file("etc/keep.lua", KEEP(9));
    start("etc/schema.lua", STRATA_OPEN_MANUAL);
    put_file("etc/keep.lua", KEEP(3));
    assert_ok(strata_reload(db, NULL, NULL, 0, NULL, &err));
    assert_int_equal(rename("etc", "gone"), 0);
    reopen(STRATA_OPEN_MANUAL, NULL);
    assert_int_equal(days_kept(), 3);
}

static void a_watched_file_may_be_rewritten_or_renamed_over(void **state)
{
    (void)state;
    put_file("schema.lua", KEEP(9));
    start("schema.lua", STRATA_OPEN_WATCH);
    put_file("schema.lua", KEEP(8));
    assert_soon(days_kept() == 8);
    put_file("schema.new", KEEP(7));
    assert_int_equal(rename("schema.new", "schema.lua"), 0);
    assert_int_equal(chdir("store"), 0); /* as a daemon would move */
    assert_soon(days_kept() == 7);
}

static void links_to_a_watched_file_or_its_directory_may_be_swapped(void **state)
{
    (void)state;
    put_directory("v1");
    put_directory("v2");
    put_file("v1/a.lua", KEEP(9));
    put_file("v1/b.lua", KEEP(8));
    put_file("v2/schema.lua", KEEP(7));
    point_link("v1/schema.lua", "a.lua");
    point_link("current", "v1");
    start("current/schema.lua", STRATA_OPEN_WATCH);
    point_link("v1/schema.lua", "b.lua");
    assert_soon(days_kept() == 8);
    point_link("current", "v2");
    assert_soon(days_kept() == 7);
}

static void a_broken_watched_file_is_logged_and_the_mended_one_applied(void **state)
{
    (void)state;
    put_file("schema.lua", KEEP(9));
    start("schema.lua", STRATA_OPEN_WATCH);
    put_file("schema.lua", KEEP(1) "tier {{");
    assert_soon(was_logged("schema.lua:2:"));
    assert_true(was_logged("error: the schema in force stays"));
    assert_int_equal(days_kept(), 9);
    put_file("schema.lua", KEEP(5));
    assert_soon(days_kept() == 5);
}

static void included_files_are_watched_too(void **state)
{
    (void)state;
    put_file("schema.lua", KEEP(9));
    start("schema.lua", STRATA_OPEN_WATCH);
    put_file("keep.lua", KEEP(8));
    put_file("schema.lua", "include 'keep.lua'");
    assert_soon(days_kept() == 8);
    put_file("keep.lua", KEEP(7));
    assert_soon(days_kept() == 7);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_dry_run_reports_what_the_reload_then_does),
        TEST(a_schema_that_fails_leaves_the_old_one),
        TEST(a_store_remembers_its_schema_with_what_that_includes),
        TEST(a_watched_file_may_be_rewritten_or_renamed_over),
        TEST(links_to_a_watched_file_or_its_directory_may_be_swapped),
        TEST(a_broken_watched_file_is_logged_and_the_mended_one_applied),
        TEST(included_files_are_watched_too),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
