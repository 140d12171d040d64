/* Instruments by name: making, sharing and releasing them. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "api/sampler.h"

static const char *const KINDS[] = {"counter", "gauge", "histogram"};

/* Those of Prometheus' client libraries, for seconds. */
static const double USUAL_BOUNDS[] = {0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10};

struct wanted {
    enum instrument_kind kind;
    const double *bounds; /* NULL: whichever it has, or the usual ones */
    size_t bound_count;
    struct name name;
    struct buffer spelling;
};

static strata_status check_bounds(struct wanted *wanted, strata_error *err)
{
    const double *bounds = wanted->bounds;
    if (bounds == NULL)
        return wanted->bound_count == 0 ? STRATA_OK
                                        : error_set(err, STRATA_INVALID, "the bounds are NULL");
    if (wanted->bound_count > 0 && bounds[wanted->bound_count - 1] == INFINITY)
        wanted->bound_count--; /* every histogram has that bucket */
    if (wanted->bound_count == 0 || wanted->bound_count > HISTOGRAM_MAX_BOUNDS)
        return error_set(err, STRATA_INVALID, "a histogram takes from 1 to %d bounds, not %zu",
                         HISTOGRAM_MAX_BOUNDS, wanted->bound_count);
    for (size_t i = 0; i < wanted->bound_count; i++)
        if (!isfinite(bounds[i]) || (i > 0 && bounds[i] <= bounds[i - 1]))
            return error_set(err, STRATA_INVALID,
                             "a histogram's bounds must be finite and rise: number %zu does not",
                             i + 1);
    return STRATA_OK;
}

static strata_status share(struct instrument *instrument, const struct wanted *wanted,
                           strata_error *err)
{
    if (instrument->kind != wanted->kind)
        return error_set(err, STRATA_INVALID, "%.200s is already a %s, so it cannot be a %s",
                         instrument->name, KINDS[instrument->kind], KINDS[wanted->kind]);
    bool same = wanted->bounds == NULL || wanted->bound_count == instrument->bound_count;
    for (size_t i = 0; same && wanted->bounds != NULL && i < wanted->bound_count; i++)
        same = wanted->bounds[i] == instrument->bounds[i];
    if (!same)
        return error_set(err, STRATA_INVALID, "the histogram %.200s already has other bounds",
                         instrument->name);
    instrument->references++;
    return STRATA_OK;
}

/* `bound` is NULL but for a bucket. */
static strata_status add_series(struct sampler *sampler, struct instrument *instrument,
                                const struct name *name, const char *suffix, const char *bound,
                                strata_error *err)
{
    strata_label labels[NAME_MAX_LABELS + 1];
    for (size_t i = 0; i < name->label_count; i++)
        labels[i] = name->labels[i];
    labels[name->label_count] = (strata_label){"le", bound};
    struct buffer metric = {0};
    buffer_printf(&metric, "%s%s", name->metric, suffix);
    const char *text = buffer_text(&metric);
    strata_series *series = NULL;
    strata_status status = buffer_status(&metric, err);
    if (status == STRATA_OK)
        status = strata_series_resolve_labels(sampler->db, text, labels,
                                              name->label_count + (bound != NULL), &series, err);
    buffer_free(&metric);
    TRY(status);

    instrument->series[instrument->series_count++] = series;
    text = strata_series_text(series);
    const struct instrument *other = table_get(&sampler->series, text, strlen(text));
    if (other != NULL)
        return error_set(err, STRATA_INVALID, "%.200s is already written by the %s %.200s", text,
                         KINDS[other->kind], other->name);
    return table_put(&sampler->series, text, strlen(text), instrument) ? STRATA_OK
                                                                       : error_memory(err);
}

static strata_status enrol(struct sampler *sampler, struct instrument *instrument,
                           struct wanted *wanted, strata_error *err)
{
    const struct name *name = &wanted->name;
    instrument->name = strdup(buffer_text(&wanted->spelling));
    instrument->series = calloc(instrument->bound_count + 3, sizeof(strata_series *));
    if (instrument->name == NULL || instrument->series == NULL ||
        !table_put(&sampler->names, instrument->name, wanted->spelling.size, instrument))
        return error_memory(err);
    if (instrument->kind != INSTRUMENT_HISTOGRAM)
        return add_series(sampler, instrument, name, "", NULL, err);

    if (name_label(name, "le")[0] != '\0')
        return error_set(err, STRATA_INVALID,
                         "a histogram cannot have the label \"le\", which names its buckets");
    for (size_t i = 0; i <= instrument->bound_count; i++) {
        char bound[STRATA_FORMAT_SIZE];
        strata_number_format(i < instrument->bound_count ? instrument->bounds[i] : INFINITY, bound);
        TRY(add_series(sampler, instrument, name, "_bucket", bound, err));
    }
    TRY(add_series(sampler, instrument, name, "_sum", NULL, err));
    return add_series(sampler, instrument, name, "_count", NULL, err);
}

static strata_status find_or_make(struct sampler *sampler, struct wanted *wanted,
                                  struct instrument **out, strata_error *err)
{
    struct instrument *instrument =
        table_get(&sampler->names, wanted->spelling.data, wanted->spelling.size);
    if (instrument != NULL) {
        TRY(share(instrument, wanted, err));
        *out = instrument;
        return STRATA_OK;
    }
    if (wanted->kind == INSTRUMENT_HISTOGRAM && wanted->bounds == NULL)
        instrument = instrument_new(wanted->kind, USUAL_BOUNDS, ARRAY_LENGTH(USUAL_BOUNDS));
    else
        instrument = instrument_new(wanted->kind, wanted->bounds, wanted->bound_count);
    if (instrument == NULL)
        return error_memory(err);
    strata_status status = enrol(sampler, instrument, wanted, err);
    if (status != STRATA_OK) {
        sampler_discard(sampler, instrument);
        return status;
    }
    instrument->references = 1;
    instrument->earliest_ms = STRATA_TIME_MIN;
    if (wanted->kind != INSTRUMENT_GAUGE)
        sampler_write_one(sampler, instrument, true);
    *out = instrument;
    return STRATA_OK;
}

static strata_status get(strata_db *db, const char *series, struct wanted wanted,
                         struct instrument **out, strata_error *err)
{
    if (db == NULL || series == NULL)
        return error_set(err, STRATA_INVALID, "a %s needs a store and a name", KINDS[wanted.kind]);
    TRY(check_bounds(&wanted, err));
    struct arena arena = {0};
    struct sampler *sampler = NULL;
    strata_status status = name_parse(series, strlen(series), &arena, &wanted.name, err);
    if (status == STRATA_OK) {
        name_format(&wanted.name, &wanted.spelling);
        (void)buffer_text(&wanted.spelling);
        status = buffer_status(&wanted.spelling, err);
    }
    if (status == STRATA_OK)
        status = sampler_enter(db, &sampler, err);
    if (status == STRATA_OK) {
        status = find_or_make(sampler, &wanted, out, err);
        sampler_leave(sampler);
    }
    buffer_free(&wanted.spelling);
    arena_free(&arena);
    return status;
}

strata_status strata_counter_get(strata_db *db, const char *series, strata_counter **out,
                                 strata_error *err)
{
    NEED(out, err);
    struct instrument *found = NULL;
    strata_status status =
        get(db, series, (struct wanted){.kind = INSTRUMENT_COUNTER}, &found, err);
    *out = (strata_counter *)found;
    return status;
}

strata_status strata_gauge_get(strata_db *db, const char *series, strata_gauge **out,
                               strata_error *err)
{
    NEED(out, err);
    struct instrument *found = NULL;
    strata_status status = get(db, series, (struct wanted){.kind = INSTRUMENT_GAUGE}, &found, err);
    *out = (strata_gauge *)found;
    return status;
}

strata_status strata_histogram_get(strata_db *db, const char *series, const double *bounds,
                                   size_t count, strata_histogram **out, strata_error *err)
{
    NEED(out, err);
    struct instrument *found = NULL;
    struct wanted wanted = {.kind = INSTRUMENT_HISTOGRAM, .bounds = bounds, .bound_count = count};
    strata_status status = get(db, series, wanted, &found, err);
    *out = (strata_histogram *)found;
    return status;
}

static void release(strata_db *db, struct instrument *instrument)
{
    struct sampler *sampler;
    if (db == NULL || instrument == NULL || sampler_enter(db, &sampler, NULL) != STRATA_OK)
        return;
    if (--instrument->references == 0) {
        sampler_write_one(sampler, instrument, false);
        sampler_discard(sampler, instrument);
    }
    sampler_leave(sampler);
}

void strata_counter_release(strata_db *db, strata_counter *counter)
{
    release(db, (struct instrument *)counter);
}

void strata_gauge_release(strata_db *db, strata_gauge *gauge)
{
    release(db, (struct instrument *)gauge);
}

void strata_histogram_release(strata_db *db, strata_histogram *histogram)
{
    release(db, (struct instrument *)histogram);
}
