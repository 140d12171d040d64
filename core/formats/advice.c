#include "formats/advice.h"

#include <stdlib.h>

#include "base/calendar.h"
#include "base/duration.h"
#include "base/name.h"
#include "base/report.h"
#include "base/table.h"
#include "base/timestamp.h"
#include "formats/span.h"

enum {
    MOST_SERIES = 200000, /* that are followed */
    MOST_GAPS = 1 << 16,
    MOST_COUNTERS = 200,
    POINTS_PER_BUCKET = 4, /* a tier with fewer would save nothing */
    TELLING_RISES = 5,
};

struct metric {
    const char *name;
    struct metric *next;
    uint64_t steps, rises, resets;
    bool wanders; /* it is no number, is negative, or falls other than by starting again */
};

struct trail {
    struct metric *metric;
    int64_t time_ms;
    double value;
};

struct advice {
    struct arena arena;
    struct table trails, metrics;
    struct metric *first, *last;
    uint64_t points;
    int64_t first_ms, last_ms;

    /* Between a series' points: every (gap_mask + 1)th. */
    int64_t gaps[MOST_GAPS];
    size_t gap_count;
    uint64_t gaps_seen, gap_mask;
};

struct advice *advice_new(void)
{
    return calloc(1, sizeof(struct advice));
}

void advice_free(struct advice *advice)
{
    if (advice == NULL)
        return;
    table_free(&advice->trails);
    table_free(&advice->metrics);
    arena_free(&advice->arena);
    free(advice);
}

static struct metric *find_metric(struct advice *advice, const char *name)
{
    struct metric *metric = table_get(&advice->metrics, name, strlen(name));
    if (metric != NULL)
        return metric;
    metric = arena_alloc(&advice->arena, sizeof *metric);
    if (metric == NULL || !table_put(&advice->metrics, name, strlen(name), metric))
        return NULL;
    *metric = (struct metric){.name = name};
    *(advice->last != NULL ? &advice->last->next : &advice->first) = metric;
    advice->last = metric;
    return metric;
}

static strata_status start_trail(struct advice *advice, struct span series, struct trail first,
                                 strata_error *err)
{
    struct name name;
    TRY(name_parse(series.text, series.length, &advice->arena, &name, err));
    const char *key = arena_text(&advice->arena, series.text, series.length);
    struct trail *trail = arena_alloc(&advice->arena, sizeof *trail);
    first.metric = find_metric(advice, name.metric);
    if (key == NULL || trail == NULL || first.metric == NULL ||
        !table_put(&advice->trails, key, series.length, trail))
        return error_memory(err);
    *trail = first;
    return STRATA_OK;
}

static void add_gap(struct advice *advice, int64_t gap_ms)
{
    if (advice->gap_count == MOST_GAPS) {
        advice->gap_count /= 2;
        for (size_t i = 0; i < advice->gap_count; i++)
            advice->gaps[i] = advice->gaps[2 * i];
        advice->gap_mask = advice->gap_mask * 2 + 1;
    }
    /* Scrambled, so that series that take turns are all heard. */
    if ((advice->gaps_seen++ * UINT64_C(0x9E3779B97F4A7C15) >> 32 & advice->gap_mask) == 0)
        advice->gaps[advice->gap_count++] = gap_ms;
}

strata_status advice_point(void *context, const strata_point *point, strata_error *err)
{
    struct advice *advice = context;
    int64_t time_ms = calendar_clamp(point->time_ms);
    if (advice->points == 0 || time_ms < advice->first_ms)
        advice->first_ms = time_ms;
    if (advice->points++ == 0 || time_ms > advice->last_ms)
        advice->last_ms = time_ms;

    double value = point->type == STRATA_FLOAT     ? point->value.number
                   : point->type == STRATA_INTEGER ? (double)point->value.integer
                                                   : -1;
    struct span series = span_of(strata_series_text(point->series));
    struct trail *trail = table_get(&advice->trails, series.text, series.length);
    if (trail == NULL && advice->trails.count < MOST_SERIES)
        return start_trail(advice, series, (struct trail){NULL, time_ms, value}, err);
    if (trail == NULL || time_ms == trail->time_ms)
        return STRATA_OK;

    bool forward = time_ms > trail->time_ms;
    double earlier = forward ? trail->value : value, later = forward ? value : trail->value;
    struct metric *metric = trail->metric;
    metric->steps++;
    metric->rises += later > earlier;
    metric->resets += later < earlier;
    metric->wanders |= earlier < 0 || later < 0 || (later < earlier && later > earlier / 2);
    add_gap(advice, forward ? saturating_subtract(time_ms, trail->time_ms)
                            : saturating_subtract(trail->time_ms, time_ms));
    *trail = (struct trail){metric, time_ms, value};
    return STRATA_OK;
}

static int compare(const void *a, const void *b)
{
    int64_t x = *(const int64_t *)a, y = *(const int64_t *)b;
    return (x > y) - (x < y);
}

/* The median, to the second if it is longer than that; 0 if no series has two points. */
static int64_t usual_gap_ms(struct advice *advice)
{
    qsort(advice->gaps, advice->gap_count, sizeof *advice->gaps, compare);
    int64_t gap_ms = advice->gap_count > 0 ? advice->gaps[(advice->gap_count - 1) / 2] : 0;
    return gap_ms < 2 * SECOND_MS ? gap_ms
                                  : saturating_add(gap_ms, SECOND_MS / 2) / SECOND_MS * SECOND_MS;
}

/* Each level is kept longer than the one before, and the last forever. Raw points are kept for
 * twice the age of the oldest, so that importing the file loses none. */
static void propose_levels(int64_t gap_ms, int64_t age_ms, strata_report *report)
{
    static const struct {
        const char *name, *resolution;
        int64_t ms;
    } tiers[] = {{"minutely", "1m", MINUTE_MS},
                 {"hourly", "1h", HOUR_MS},
                 {"daily", "1d", DAY_MS},
                 {"monthly", "1mo", 28 * DAY_MS}};
    static const struct {
        const char *text;
        int64_t days;
    } keeps[] = {{"30d", 30},  {"90d", 90},   {"1y", 365},
                 {"5y", 1825}, {"10y", 3650}, {"forever", 0}};
    const size_t forever = ARRAY_LENGTH(keeps) - 1;

    size_t first = gap_ms == 0;
    while (first < ARRAY_LENGTH(tiers) && tiers[first].ms / POINTS_PER_BUCKET < gap_ms)
        first++;
    size_t keep = first < 3 ? first : forever;
    while (keep < forever && keeps[keep].days * DAY_MS / 2 < age_ms)
        keep++;
    report_line(
        report,
        "\n-- Long enough to keep all of these points; shorten it to leave old ones to the tiers.");
    report_line(report, "raw { retention = \"%s\" }", keeps[keep].text);
    if (first < ARRAY_LENGTH(tiers))
        report_line(report, "\n-- Each bucket sums up %d points or more.", POINTS_PER_BUCKET);
    for (size_t i = first; i < ARRAY_LENGTH(tiers); i++) {
        keep = keep == forever || i + 1 == ARRAY_LENGTH(tiers) ? forever : keep + 1;
        report_line(report, "tier \"%s\" { resolution = \"%s\", retention = \"%s\" }",
                    tiers[i].name, tiers[i].resolution, keeps[keep].text);
    }
}

static bool has_counter_suffix(const char *name)
{
    static const char *const suffixes[] = {"_total", "_count", "_sum", "_bucket"};
    const char *last = strrchr(name, '_');
    for (size_t i = 0; last != NULL && i < ARRAY_LENGTH(suffixes); i++)
        if (strcmp(last, suffixes[i]) == 0)
            return true;
    return false;
}

static bool acts_as_counter(const struct metric *metric)
{
    return !metric->wanders && metric->rises >= TELLING_RISES &&
           metric->rises * 5 >= metric->steps && metric->resets * 40 <= metric->rises;
}

/* As a Lua string that holds a selector of this name alone. */
static void put_selector(struct buffer *out, const char *name)
{
    bool plain = !text_is_digit(name[0]);
    for (const char *at = name; *at != '\0'; at++)
        plain &= text_is_letter(*at) || text_is_digit(*at) || *at == '_';
    buffer_printf(out, "%s", plain ? "\"" : "'{__name__=\"");
    for (const char *at = name; *at != '\0'; at++) {
        if (*at == '"' || *at == '\\' || *at == '\n')
            buffer_printf(out, "\\\\%s", *at == '"' ? "\"" : *at == '\n' ? "n" : "\\\\");
        else if (*at == '\'' || (unsigned char)*at < ' ' || *at == '\x7F')
            buffer_printf(out, "\\%03d", *at);
        else
            buffer_byte(out, (uint8_t)*at);
    }
    buffer_printf(out, "%s", plain ? "\"" : "\"}'");
}

static strata_status propose_counters(const struct advice *advice, strata_report *report,
                                      strata_error *err)
{
    struct buffer list = {0};
    size_t count = 0;
    bool suffixed = false;
    for (const struct metric *metric = advice->first; metric != NULL; metric = metric->next) {
        if (has_counter_suffix(metric->name)) {
            suffixed = true;
        } else if (acts_as_counter(metric) && count < MOST_COUNTERS) {
            report_text(report, metric->name, "counters.%zu", ++count);
            buffer_printf(&list, "    ");
            put_selector(&list, metric->name);
            buffer_printf(&list, ",\n");
        }
    }
    if (suffixed)
        buffer_printf(&list, "    \"*_total\", \"*_count\", \"*_sum\", \"*_bucket\",\n");
    if (list.size > 0)
        report_line(
            report,
            "\n-- These rise and fall only by starting again, or are named as counters are.\n"
            "policy \"counters\" {\n  match = {\n%s  },\n  aggregates = { \"increase\" },\n}",
            buffer_text(&list));
    strata_status status = buffer_status(&list, err);
    buffer_free(&list);
    return status;
}

strata_status advice_propose(struct advice *advice, int64_t now_ms, const char *zone,
                             strata_report *report, strata_error *err)
{
    if (advice->points == 0)
        return error_set(err, STRATA_INVALID, "there is no point to fit a schema to");
    int64_t gap_ms = usual_gap_ms(advice);
    char gap[STRATA_FORMAT_SIZE];
    bool days = gap_ms % DAY_MS == 0 && gap_ms / DAY_MS < INT32_MAX;
    duration_format(days ? (struct duration){.days = (int32_t)(gap_ms / DAY_MS)}
                         : (struct duration){.ms = gap_ms},
                    gap);
    report_line(report, "-- %llu point%s in %s%zu series, from %s to %s%s%s",
                (unsigned long long)advice->points, advice->points == 1 ? "" : "s",
                advice->trails.count == MOST_SERIES ? "at least " : "", advice->trails.count,
                timestamp_text(advice->first_ms).text, timestamp_text(advice->last_ms).text,
                gap_ms > 0 ? ", usually every " : "", gap_ms > 0 ? gap : "");
    report_integer(report, (int64_t)advice->points, "points");
    report_integer(report, (int64_t)advice->trails.count, "series");
    report_integer(report, advice->first_ms, "first_ms");
    report_integer(report, advice->last_ms, "last_ms");
    report_integer(report, gap_ms, "interval_ms");

    propose_levels(gap_ms, saturating_subtract(now_ms, advice->first_ms), report);
    TRY(propose_counters(advice, report, err));
    if (zone != NULL)
        report_line(report, "\nsettings { timezone = \"%s\" }", zone);
    return STRATA_OK;
}
