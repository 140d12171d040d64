/* A host for the engine's tests: a scratch directory, a clock to set and a log to read. */
#ifndef STRATA_TESTS_ENGINE_RIG_H
#define STRATA_TESTS_ENGINE_RIG_H

#include <setjmp.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <cmocka.h>
#include <strata.h>

#define SECOND INT64_C(1000)
#define MINUTE (60 * SECOND)
#define HOUR (60 * MINUTE)
#define DAY (24 * HOUR)
#define START INT64_C(1704067200000) /* 2024-01-01, a Monday */

#define HOURLY "tier 'hourly' { resolution = '1h' }\n"
#define DAILY "tier 'daily' { resolution = '1d' }\n"
#define MONTHLY "tier 'monthly' { resolution = '1mo' }\n"

/* Each test runs in an empty directory of its own, at START; `db` is closed after it. */
#define TEST(name) cmocka_unit_test_setup_teardown(name, rig_set_up, rig_tear_down)
int rig_set_up(void **state);
int rig_tear_down(void **state);

extern strata_db *db;
extern strata_error err;
extern _Atomic int64_t now_ms;

#define assert_ok(call) assert_fails(call, STRATA_OK, "")
#define assert_fails(call, status, words) check_status(call, status, words, __FILE__, __LINE__)
#define assert_has(text, words) check_has(text, words, __FILE__, __LINE__)
void check_status(strata_status got, strata_status wanted, const char *words, const char *file,
                  int line);
void check_has(const char *text, const char *words, const char *file, int line);

/* Poll until the condition holds. The deadline only ends a test that would hang. */
#define assert_soon(condition)                 \
    for (int polls = 0; !(condition); polls++) \
    wait_or_fail(polls, #condition, __FILE__, __LINE__)
void wait_or_fail(int polls, const char *condition, const char *file, int line);

strata_options options_of(uint64_t flags, const char *schema_text);
strata_db *open_at(const char *path, uint64_t flags, const char *schema_text);
/* Open "store" as `db`, closing that first. */
void reopen(uint64_t flags, const char *schema_text);
void close_db(void);

bool was_logged(const char *words);
void put_file(const char *path, const char *text);
int64_t bytes_in(const char *directory);
int64_t at(const char *time);

/* Write `count` points, `step_ms` apart: ones, or values that do not compress. */
void fill(const char *series, int64_t from_ms, int64_t step_ms, int count);
void fill_noise(const char *series, int64_t from_ms, int64_t step_ms, int count);

/* Texts and reports from here on last until the next such call. */

/* Close a cursor, and give its rows as lines of "series time cell...". */
const char *drain(strata_cursor *cursor);
strata_query query_of(const char *selector, const char *step, const char *aggregates);
const char *answer(strata_db *store, strata_query query);
/* The raw points that can be seen, and the points that any level has counted. */
int64_t raw_count(strata_db *store, const char *selector);
int64_t total_count(strata_db *store, const char *selector);

const strata_report *maintain(strata_db *store, uint64_t flags);
const strata_report *apply(strata_db *store, const char *schema_text, uint64_t flags);
const strata_report *info(strata_db *store, const char *selector);
/* An integer fact, or -1. */
int64_t fact(const strata_report *report, const char *key);

#endif
