#include "rollup/admit.h"

#include <math.h>
#include <stdlib.h>

#include "base/text.h"
#include "rollup/resend.h"
#include "rollup/seal.h"
#include "rollup/view.h"
#include "store/journal.h"
#include "store/outbox.h"

/* The oldest times that one treatment accepts. */
struct bounds {
    const struct treatment *treatment;
    int64_t raw_ms, any_ms;
};

struct batch {
    struct store *store;
    const strata_point *points;
    size_t count;
    uint8_t *outcomes;
    const bool *resent; /* NULL until the points behind their series' fence have been checked */
    struct refusals *refusals;
    int64_t now_ms, latest_ms, earliest_ms;
    struct bounds bounds[8];
    struct journal_record record;
    uint32_t *born; /* ids of the series that this batch made live */
    size_t born_count, born_capacity;
    bool weighed; /* its text is known to be within the limit */
};

static const struct bounds *bounds_of(struct batch *batch, const struct treatment *treatment)
{
    struct bounds *bounds =
        &batch->bounds[((uintptr_t)treatment * UINT64_C(0x9E3779B97F4A7C15)) >> 61];
    if (bounds->treatment == treatment)
        return bounds;
    const struct schema *schema = batch->store->layout->schema;
    bounds->treatment = treatment;
    bounds->any_ms = bounds->raw_ms = treatment_visible_ms(schema, treatment, 0, batch->now_ms);
    for (size_t i = 1; i <= schema->tier_count && bounds->any_ms != STRATA_TIME_MIN; i++)
        bounds->any_ms =
            min64(bounds->any_ms, treatment_visible_ms(schema, treatment, i, batch->now_ms));
    return bounds;
}

static bool float_to_integer(double number, int64_t *out)
{
    if (!(number >= -0x1p63 && number < 0x1p63) || (number == 0 && signbit(number)))
        return false;
    *out = (int64_t)number;
    return (double)*out == number;
}

/* False unless the value stays exactly what it was. */
static bool convert(strata_type from, strata_type to, strata_value *value)
{
    if (from == STRATA_BOOLEAN)
        value->integer = value->integer != 0;
    if (from == to)
        return true;
    if (from == STRATA_TEXT || to == STRATA_TEXT || from == STRATA_EVENT)
        return false;
    int64_t integer = value->integer;
    if (type_is_float(to)) {
        if (from == STRATA_FLOAT)
            return true;
        int64_t back;
        value->number = (double)integer;
        return float_to_integer(value->number, &back) && back == integer;
    }
    if (from == STRATA_FLOAT && !float_to_integer(value->number, &integer))
        return false;
    value->integer = integer;
    return to == STRATA_INTEGER || integer == 0 || integer == 1;
}

static bool is_storable_text(const char *text)
{
    size_t length = text != NULL ? strnlen(text, STRATA_MAX_TEXT_BYTES + 1) : 0;
    return text != NULL && length <= STRATA_MAX_TEXT_BYTES && text_is_utf8(text, length);
}

/* Done at the first text, before any is copied, so that a batch of numbers pays nothing. */
static strata_status weigh_text(struct batch *batch, strata_error *err)
{
    batch->weighed = true;
    if (batch->count <= STRATA_MAX_BATCH_TEXT_BYTES / STRATA_MAX_TEXT_BYTES)
        return STRATA_OK;
    size_t total = 0;
    for (size_t i = 0; i < batch->count; i++) {
        const strata_point *point = &batch->points[i];
        if (point->type != STRATA_TEXT || point->value.text == NULL)
            continue;
        size_t length = strnlen(point->value.text, STRATA_MAX_TEXT_BYTES + 1);
        total += length <= STRATA_MAX_TEXT_BYTES ? length : 0;
        if (total > STRATA_MAX_BATCH_TEXT_BYTES)
            return error_set(err, STRATA_LIMIT,
                             "the batch passes its limit of %d MiB of text at point %zu of %zu",
                             STRATA_MAX_BATCH_TEXT_BYTES >> 20, i + 1, batch->count);
    }
    return STRATA_OK;
}

static strata_outcome judge(struct batch *batch, size_t i, const struct treatment *treatment,
                            strata_value *value)
{
    const strata_point *point = &batch->points[i];
    const strata_series *series = point->series;
    const struct bounds *bounds = bounds_of(batch, treatment);
    if (point->time_ms > batch->latest_ms)
        return STRATA_REFUSED_FUTURE;
    if (point->time_ms < bounds->any_ms)
        return STRATA_REFUSED_EXPIRED;
    if (point->time_ms < -STRATA_TIME_LIMIT ||
        (point->type == STRATA_TEXT && !is_storable_text(value->text)))
        return STRATA_REFUSED_VALUE;
    if (!series->live &&
        batch->store->registry.live_count >= batch->store->layout->schema->settings.max_series)
        return STRATA_REFUSED_MAX_SERIES;
    strata_type type = series->live ? (strata_type)series->type : point->type;
    if (!series->live && treatment->events && (type == STRATA_FLOAT || type == STRATA_INTEGER))
        type = STRATA_EVENT;
    if (!convert(point->type, type, value))
        return STRATA_REFUSED_TYPE;
    if (batch->resent != NULL && batch->resent[i])
        return STRATA_REFUSED_RESEND;
    return point->time_ms < bounds->raw_ms ? STRATA_STORED_IN_TIERS : STRATA_STORED;
}

static strata_status enliven(struct batch *batch, const strata_point *point,
                             const struct treatment *treatment, strata_error *err)
{
    struct store *store = batch->store;
    bool events =
        treatment->events && (point->type == STRATA_FLOAT || point->type == STRATA_INTEGER);
    if (!ARRAY_RESERVE(batch->born, batch->born_capacity, batch->born_count + 1))
        return error_memory(err);
    TRY(registry_enliven(&store->registry, point->series, events ? STRATA_EVENT : point->type,
                         store->batch, err));
    batch->born[batch->born_count++] = point->series->id;
    return STRATA_OK;
}

/* STRATA_BUSY: the point is behind its series' fence, and has not been checked. */
static strata_status take_point(struct batch *batch, size_t i, strata_error *err)
{
    struct store *store = batch->store;
    const strata_point *point = &batch->points[i];
    strata_series *series = point->series;
    if (series == NULL || (unsigned)point->type > STRATA_EVENT)
        return error_set(err, STRATA_INVALID, "point %zu of the batch has %s", i,
                         series == NULL ? "no series" : "an unknown type");
    const struct treatment *treatment = series->treatment;
    if (series->treatment_epoch != (uint32_t)store->layout->epoch || treatment == NULL)
        TRY(series_treatment(series, store->layout, &treatment, err));

    if (point->type == STRATA_TEXT && !batch->weighed)
        TRY(weigh_text(batch, err));

    strata_value value = point->value;
    strata_outcome outcome = judge(batch, i, treatment, &value);
    batch->outcomes[i] = (uint8_t)outcome;
    if (outcome >= STRATA_REFUSED_FUTURE) {
        if (batch->refusals->count++ == 0)
            *batch->refusals = (struct refusals){batch->refusals->is_trial, 1, i, outcome};
        return STRATA_OK;
    }
    if (!series->live)
        TRY(enliven(batch, point, treatment, err));
    if (point->time_ms < series->fence_ms && batch->resent == NULL)
        return STRATA_BUSY;

    struct generation *active = store->active;
    if (series->type == STRATA_TEXT &&
        (value.text = arena_strdup(&active->arena, value.text)) == NULL)
        return error_memory(err);
    if (!head_append(&series->heads[active->slot], active, point->time_ms, value))
        return error_memory(err);
    journal_add(&batch->record, series, point->time_ms, value);
    batch->earliest_ms = min64(batch->earliest_ms, point->time_ms);
    return STRATA_OK;
}

/* Take the points from `i` on that need no judging: numbers of their series' type, at times that
 * raw keeps and nothing is frozen at. Nearly all are. Gives the index of the first other one. */
static size_t take_plain_points(struct batch *batch, size_t i)
{
    enum {
        AHEAD = 8
    };
    const strata_point *points = batch->points;
    struct generation *active = batch->store->active;
    const unsigned slot = active->slot;
    const uint32_t epoch = (uint32_t)batch->store->layout->epoch;
    const struct treatment *treatment = NULL;
    const int64_t latest_ms = batch->latest_ms;
    const size_t first = i;
    const size_t count = batch->count;
    int64_t oldest_ms = STRATA_TIME_MAX;
    int64_t earliest_ms = batch->earliest_ms;
    struct journal_record record = batch->record;
    uint8_t *at = buffer_reserve(record.bytes, (count - i) * JOURNAL_POINT_BYTES);
    for (; i < count && at != NULL && batch->resent == NULL; i++) {
        /* First the series, and some points later the place that its point goes to. */
        if (i + 2 * AHEAD < count && points[i + AHEAD].series != NULL) {
            const struct head *head = &points[i + AHEAD].series->heads[slot];
            __builtin_prefetch(points[i + 2 * AHEAD].series);
            __builtin_prefetch((const char *)points[i + 2 * AHEAD].series + 64);
            if (head->last != NULL)
                __builtin_prefetch(head->last->points + head->used, 1);
        }
        strata_point point = points[i];
        strata_series *series = point.series;
        if (series == NULL || !series->live || series->type != point.type ||
            point.type == STRATA_TEXT || point.type == STRATA_BOOLEAN ||
            series->treatment_epoch != epoch || series->treatment == NULL)
            break;
        if (series->treatment != treatment) {
            treatment = series->treatment;
            oldest_ms = max64(-STRATA_TIME_LIMIT, bounds_of(batch, treatment)->raw_ms);
        }
        if (point.time_ms > latest_ms || point.time_ms < max64(oldest_ms, series->fence_ms) ||
            !head_append(&series->heads[slot], active, point.time_ms, point.value))
            break;
        at = journal_put_number(journal_put_place(&record, at, series->id, point.time_ms),
                                point.value);
        earliest_ms = min64(earliest_ms, point.time_ms);
    }
    if (at != NULL)
        record.bytes->size = (size_t)(at - record.bytes->data);
    memset(batch->outcomes + first, STRATA_STORED, i - first);
    batch->record = record;
    batch->earliest_ms = earliest_ms;
    return i;
}

static void take_back(struct batch *batch, size_t taken)
{
    struct store *store = batch->store;
    while (taken-- > 0)
        if (batch->outcomes[taken] < STRATA_REFUSED_FUTURE)
            head_retract(&batch->points[taken].series->heads[store->active->slot]);
    if (batch->born_count > 0)
        registry_retire(&store->registry, batch->born, batch->born_count);
    kv_batch_clear(store->batch);
}

/* The heads are appended to first, and taken back if the journal fails. The mutex is held
 * throughout, so no query sees a point that is not in the journal. */
static strata_status take_batch(struct batch *batch, strata_error *err)
{
    struct store *store = batch->store;
    const struct schema_settings *settings = &store->layout->schema->settings;
    batch->latest_ms = min64(STRATA_TIME_LIMIT,
                             duration_after(batch->now_ms, settings->max_future, settings->zone));
    batch->earliest_ms = STRATA_TIME_MAX;
    batch->record = (struct journal_record){&store->record, 0, 0};
    batch->born_count = 0;
    *batch->refusals = (struct refusals){.is_trial = batch->refusals->is_trial};
    memset(batch->bounds, 0, sizeof batch->bounds);
    buffer_clear(&store->record);

    strata_status status = STRATA_OK;
    size_t taken = 0;
    while ((taken = take_plain_points(batch, taken)) < batch->count &&
           (status = take_point(batch, taken, err)) == STRATA_OK)
        taken++;
    if (status == STRATA_OK && store->layout->schema->forward_count > 0 &&
        !batch->refusals->is_trial)
        status =
            outbox_add_points(store, batch->points, batch->outcomes, taken, batch->now_ms, err);
    if (status == STRATA_OK && batch->refusals->count < batch->count && !batch->refusals->is_trial)
        status = journal_commit(store, err);
    if (status != STRATA_OK || batch->refusals->is_trial) {
        take_back(batch, taken);
        return status;
    }
    store->active->point_count += batch->count - batch->refusals->count;
    store->points_written += batch->count - batch->refusals->count;
    store->points_refused += batch->refusals->count;
    store->active->earliest_ms = min64(store->active->earliest_ms, batch->earliest_ms);
    store->first_ms = min64(store->first_ms, batch->earliest_ms);
    return STRATA_OK;
}

/* Hand a full generation over to be sealed. If the one before is not sealed yet, the writer
 * waits for that, which is what keeps the heads within their budget. Needs the mutex. */
static strata_status make_room(struct store *store, strata_error *err)
{
    while (store->active->point_count > 0 &&
           store->active->arena.bytes >= store_generation_budget(store)) {
        if (store->frozen != NULL) {
            pthread_mutex_unlock(&store->mutex);
            strata_status status = seal_frozen(store, err);
            pthread_mutex_lock(&store->mutex);
            TRY(status);
            continue;
        }
        TRY(seal_rotate(store, err));
        if (store->need != NULL)
            store->need(store->need_context, NEED_SEAL);
    }
    return STRATA_OK;
}

/* The work lock keeps the frozen buckets as they are from the check until the points are in. */
static strata_status take_late_batch(struct batch *batch, strata_error *err)
{
    struct store *store = batch->store;
    struct work *work = NULL;
    bool *resent = calloc(batch->count, sizeof *resent);
    if (resent == NULL || work_new(store, batch->now_ms, &work, err) != STRATA_OK) {
        free(resent);
        return error_memory(err);
    }
    work->dry = true;
    strata_status status = work_begin(work, err);
    if (status == STRATA_OK)
        status = resend_check(work, batch->points, batch->count, resent, err);
    if (status == STRATA_OK) {
        batch->resent = resent;
        pthread_mutex_lock(&store->mutex);
        status = take_batch(batch, err);
        pthread_mutex_unlock(&store->mutex);
    }
    status = work_end(work, status, err);
    work_free(work);
    free(resent);
    return status;
}

strata_status admit(struct store *store, const strata_point *points, size_t count,
                    uint8_t *outcomes, struct refusals *refusals, strata_error *err)
{
    uint8_t few[256];
    uint8_t *own = outcomes == NULL && count > sizeof few ? malloc(count) : NULL;
    struct batch batch = {.store = store,
                          .points = points,
                          .count = count,
                          .outcomes = count > sizeof few ? own : few,
                          .refusals = refusals,
                          .now_ms = store_now(store)};
    if (outcomes != NULL)
        batch.outcomes = outcomes;
    if (batch.outcomes == NULL)
        return error_memory(err);

    pthread_mutex_lock(&store->mutex);
    strata_status status = refusals->is_trial ? STRATA_OK : make_room(store, err);
    if (status == STRATA_OK)
        status = take_batch(&batch, err);
    pthread_mutex_unlock(&store->mutex);
    if (status == STRATA_BUSY)
        status = take_late_batch(&batch, err);
    free(batch.born);
    free(own);
    return status;
}
