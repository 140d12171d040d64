#include "server/insides.h"

#include <stdlib.h>
#include <string.h>

#include "api/sampler.h"
#include "base/number.h"
#include "query/reading.h"

static strata_status visit_members(struct reading *reading, int64_t start_ms, int64_t end_ms,
                                   const struct series_visitor *visitor, strata_error *err)
{
    bool all_time = start_ms <= -STRATA_TIME_LIMIT && end_ms >= STRATA_TIME_LIMIT;
    for (size_t i = 0; i < reading->member_count; i++) {
        const struct member *member = &reading->members[i];
        bool wanted;
        TRY(visitor->wants(visitor->context, member->series->text, &wanted, err));
        if (wanted && !all_time) {
            TRY(reading_load(reading, member, err));
            wanted = reading->view.first_ms <= end_ms && reading->view.last_ms >= start_ms;
        }
        if (wanted)
            TRY(visitor->take(visitor->context, member->series->text, err));
    }
    return STRATA_OK;
}

strata_status insides_visit(strata_db *db, const struct selector *selector, int64_t start_ms,
                            int64_t end_ms, const struct series_visitor *visitor, strata_error *err)
{
    struct reading *reading = calloc(1, sizeof *reading);
    if (reading == NULL)
        return error_memory(err);
    strata_status status = reading_open(reading, db->store, selector, strata_now(db), err);
    if (status == STRATA_OK)
        status = visit_members(reading, start_ms, end_ms, visitor, err);
    reading_close(reading);
    free(reading);
    return status;
}

static int compare_spellings(const void *a, const void *b)
{
    return strcmp(((const strata_point *)a)->series->text, ((const strata_point *)b)->series->text);
}

/* The lines of a metric must stand together, after its type. */
static void put_families(strata_point *points, size_t count, struct buffer *out)
{
    const char *previous = "";
    qsort(points, count, sizeof *points, compare_spellings);
    for (size_t i = 0; i < count; i++) {
        const char *series = points[i].series->text;
        size_t length = strcspn(series, "{"), suffix = strlen("_total");
        bool counts = length > suffix && memcmp(series + length - suffix, "_total", suffix) == 0;
        char value[STRATA_FORMAT_SIZE];
        if (strncmp(previous, series, length + 1) != 0)
            buffer_printf(out, "# TYPE %.*s %s\n", (int)length, series,
                          counts ? "counter" : "gauge");
        number_format(points[i].value.number, value);
        buffer_printf(out, "%s %s\n", series, value);
        previous = series;
    }
}

strata_status insides_metrics(strata_db *db, struct buffer *out, strata_error *err)
{
    struct samples samples = {0};
    strata_status status = health_gather(db, strata_now(db), &samples, err);
    if (status == STRATA_OK && samples.count > 0)
        put_families(samples.points, samples.count, out);
    for (size_t i = 0; i < samples.count; i++)
        strata_series_release(db, samples.points[i].series);
    free(samples.points);
    return status;
}
