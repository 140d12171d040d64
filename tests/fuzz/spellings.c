/* Durations, times, cron schedules, numbers and text encodings, chosen by the first byte. The
 * second chooses a time zone. */
#include <math.h>

#include "base/cron.h"
#include "base/encoding.h"
#include "base/grid.h"
#include "base/number.h"
#include "base/timestamp.h"
#include "support/fuzz.h"

#define NOW_MS INT64_C(1700000000000)

static bool try_duration(const char *text, const struct zone *zone)
{
    struct duration duration;
    struct duration again;
    struct grid grid;
    char spelling[STRATA_FORMAT_SIZE];
    if (!ACCEPTS(duration_parse(text, &duration, &fuzz_err)))
        return false;
    MUST(duration_parse(duration_format(duration, spelling), &again, &fuzz_err));
    CHECK(duration_equal(duration, again));
    CHECK(duration_before(NOW_MS, duration, zone) <= NOW_MS);
    CHECK(duration_after(NOW_MS, duration, zone) >= NOW_MS);
    if (ACCEPTS(grid_of(duration, zone, &grid, &fuzz_err)))
        CHECK(grid_floor(&grid, NOW_MS) <= NOW_MS && grid_next(&grid, NOW_MS) > NOW_MS);
    return true;
}

static bool try_time(const char *text, const struct zone *zone)
{
    int64_t time_ms;
    int64_t again_ms;
    char spelling[STRATA_FORMAT_SIZE];
    if (!ACCEPTS(timestamp_parse(text, NOW_MS, zone, &time_ms, &fuzz_err)))
        return false;
    CHECK(timestamp_format(time_ms, spelling) == strlen(spelling));
    MUST(timestamp_parse(spelling, NOW_MS, zone, &again_ms, &fuzz_err));
    CHECK(again_ms == time_ms);
    return true;
}

static bool try_cron(const char *text, const struct zone *zone)
{
    struct cron cron;
    if (!ACCEPTS(cron_parse(text, &cron, &fuzz_err)))
        return false;
    int64_t next_ms = cron_next(&cron, zone, NOW_MS);
    CHECK(next_ms > NOW_MS && next_ms < NOW_MS + 50 * 366 * DAY_MS);
    CHECK(cron_next(&cron, zone, next_ms - 1) == next_ms);
    CHECK(cron_next(&cron, zone, next_ms) > next_ms);
    return true;
}

static bool try_number(struct reader in, const char *text)
{
    strata_value value;
    strata_value again;
    char spelling[STRATA_FORMAT_SIZE];
    if (!number_parse((const char *)in.at, reader_left(&in), &value.number))
        return false;
    strata_value expected = {.number = strtod(text, NULL)};
    CHECK(number_parse(spelling, number_format(value.number, spelling), &again.number));
    if (isnan(expected.number))
        CHECK(isnan(value.number) && isnan(again.number));
    else
        CHECK(value.integer == expected.integer && again.integer == expected.integer);
    return true;
}

static bool try_encoding(struct reader in)
{
    struct buffer out = {0};
    bool accepted = ACCEPTS(encoding_decode(in.at, reader_left(&in), &out, &fuzz_err));
    CHECK(!accepted || out.size == 0 || memchr(out.data, '\r', out.size) == NULL);
    buffer_free(&out);
    return accepted;
}

bool fuzz_target(struct reader in)
{
    static const char *const zones[] = {"UTC", "Europe/Berlin", "Pacific/Apia",
                                        "Australia/Lord_Howe"};
    unsigned kind = fuzz_choice(&in, 5);
    const struct zone *zone;
    MUST(zone_find(zones[fuzz_choice(&in, ARRAY_LENGTH(zones))], &zone, &fuzz_err));
    struct reader bytes = in;
    char *text = fuzz_text(&in, '\0');
    bool accepted = kind == 0   ? try_duration(text, zone)
                    : kind == 1 ? try_time(text, zone)
                    : kind == 2 ? try_cron(text, zone)
                    : kind == 3 ? try_number(bytes, text)
                                : try_encoding(bytes);
    free(text);
    return accepted;
}
