/* Series handles and writes. */
#include <stdio.h>
#include <string.h>

#include "api/db.h"
#include "base/timestamp.h"
#include "rollup/admit.h"
#include "rollup/seal.h"
#include "rollup/view.h"

static strata_status acquire(struct store *store, const struct name *name, strata_series **out,
                             strata_error *err)
{
    struct buffer text = {0};
    name_format(name, &text);
    pthread_mutex_lock(&store->mutex);
    if (!text.failed)
        *out = registry_acquire(&store->registry, (const char *)text.data, text.size);
    pthread_mutex_unlock(&store->mutex);
    buffer_free(&text);
    return *out != NULL ? STRATA_OK : error_memory(err);
}

strata_status strata_series_resolve(strata_db *db, const char *series, strata_series **out,
                                    strata_error *err)
{
    NEED(out, err);
    *out = NULL;
    NEED_STORE(db, err);
    NEED(series, err);
    struct store *store = db->store;
    size_t length = strlen(series);
    pthread_mutex_lock(&store->mutex);
    if (length <= NAME_MAX_TEXT_BYTES) /* most are typed as they are stored */
        *out = registry_find(&store->registry, series, length);
    if (*out != NULL)
        (*out)->references++;
    pthread_mutex_unlock(&store->mutex);
    if (*out != NULL)
        return STRATA_OK;

    struct arena arena = {0};
    struct name name;
    strata_status status = name_parse(series, length, &arena, &name, err);
    if (status == STRATA_OK)
        status = acquire(store, &name, out, err);
    arena_free(&arena);
    return status;
}

strata_status strata_series_resolve_labels(strata_db *db, const char *name,
                                           const strata_label *labels, size_t count,
                                           strata_series **out, strata_error *err)
{
    NEED(out, err);
    *out = NULL;
    NEED_STORE(db, err);
    if (count > 0)
        NEED(labels, err);
    for (size_t i = 0; i < count; i++)
        if (labels[i].name == NULL || labels[i].value == NULL)
            return error_set(err, STRATA_INVALID, "label %zu has a NULL name or value", i);
    struct arena arena = {0};
    struct name built;
    strata_status status = name_build(name != NULL ? name : "", labels, count, &arena, &built, err);
    if (status == STRATA_OK)
        status = acquire(db->store, &built, out, err);
    arena_free(&arena);
    return status;
}

void strata_series_release(strata_db *db, strata_series *series)
{
    if (db == NULL || series == NULL || fork_is_child())
        return;
    pthread_mutex_lock(&db->store->mutex);
    registry_release(&db->store->registry, series);
    pthread_mutex_unlock(&db->store->mutex);
}

const char *strata_series_text(const strata_series *series)
{
    return series != NULL ? series->text : "";
}

static const char *type_phrase(unsigned type)
{
    static const char *const phrases[] = {"a float", "an integer", "a boolean", "a text",
                                          "an event"};
    return type < ARRAY_LENGTH(phrases) ? phrases[type] : "an unknown";
}

static void describe_value(const strata_point *point, struct buffer *out)
{
    char number[STRATA_FORMAT_SIZE];
    buffer_printf(out, "%s value", type_phrase(point->type));
    if (point->type == STRATA_INTEGER)
        buffer_printf(out, " (%lld)", (long long)point->value.integer);
    if (point->type == STRATA_FLOAT && strata_number_format(point->value.number, number) > 0)
        buffer_printf(out, " (%s)", number);
}

static void describe_retention(const struct schema *schema, const struct treatment *treatment,
                               int64_t time_ms, int64_t now_ms, struct buffer *out)
{
    char text[STRATA_FORMAT_SIZE];
    size_t holders = 0;
    int64_t oldest_ms = treatment_visible_ms(schema, treatment, 0, now_ms);
    for (size_t i = 0; i < schema->tier_count; i++) {
        int64_t visible_ms = treatment_visible_ms(schema, treatment, i + 1, now_ms);
        oldest_ms = min64(oldest_ms, visible_ms);
        if (time_ms < visible_ms)
            continue;
        if (holders++ == 0)
            buffer_printf(out, "older than the raw retention of %s, so it is kept only in ",
                          duration_format(treatment->raw_retention, text));
        buffer_printf(out, "%s%s", holders > 1 ? ", " : "", schema->tiers[i].name);
    }
    if (holders == 0)
        buffer_printf(out,
                      "older than every retention of the series, which keeps nothing before %s",
                      timestamp_text(oldest_ms).text);
}

/* Needs the mutex. */
static void describe(struct store *store, const strata_point *point, strata_outcome outcome,
                     int64_t now_ms, struct buffer *out)
{
    const struct schema *schema = store->layout->schema;
    const struct treatment *treatment;
    char text[STRATA_FORMAT_SIZE];
    switch (outcome) {
    case STRATA_STORED_IN_TIERS:
    case STRATA_REFUSED_EXPIRED:
        if (series_treatment(point->series, store->layout, &treatment, NULL) == STRATA_OK)
            describe_retention(schema, treatment, point->time_ms, now_ms, out);
        break;
    case STRATA_DROPPED:
        buffer_printf(out, "the schema's on_series drops %.200s", point->series->text);
        break;
    case STRATA_REFUSED_FUTURE:
        buffer_printf(out, "too far in the future: it is now %s, and max_future is %s",
                      timestamp_text(now_ms).text,
                      duration_format(schema->settings.max_future, text));
        break;
    case STRATA_REFUSED_RESEND:
        buffer_printf(out, "it may be a resend: the raw points around it are deleted, and a tier "
                           "has counted them already");
        break;
    case STRATA_REFUSED_TYPE:
        describe_value(point, out);
        buffer_printf(out, " does not convert exactly to the type of %s series",
                      type_phrase(point->series->live ? point->series->type : STRATA_EVENT));
        break;
    case STRATA_REFUSED_MAX_SERIES:
        buffer_printf(out, "a new series, and the store has its max_series of %llu",
                      (unsigned long long)schema->settings.max_series);
        break;
    case STRATA_REFUSED_VALUE:
        if (point->time_ms < -STRATA_TIME_LIMIT)
            buffer_printf(out, "its time is more than 2^61 milliseconds before 1970");
        else
            buffer_printf(out, "its text must be UTF-8, of at most %d bytes",
                          STRATA_MAX_TEXT_BYTES);
        break;
    default:
        buffer_printf(out, "stored");
    }
}

const char *strata_outcome_describe(strata_db *db, const strata_point *point,
                                    strata_outcome outcome, char *out, size_t capacity)
{
    struct buffer text = {0};
    if (db != NULL && point != NULL && point->series != NULL && !fork_is_child()) {
        int64_t now_ms = store_now(db->store);
        pthread_mutex_lock(&db->store->mutex);
        strata_point sent = *point;
        if (sent.series->target != NULL)
            sent.series = sent.series->target;
        describe(db->store, &sent, outcome, now_ms, &text);
        pthread_mutex_unlock(&db->store->mutex);
    }
    (void)snprintf(out, capacity, "%s", buffer_text(&text));
    buffer_free(&text);
    return out;
}

static strata_status write_batch(strata_db *db, const strata_point *points, size_t count,
                                 uint8_t *outcomes, bool is_trial, strata_error *err)
{
    NEED_STORE(db, err);
    if (!is_trial)
        TRY(store_writable(db->store, err));
    if (count == 0)
        return STRATA_OK;
    NEED(points, err);
    if (count > STRATA_MAX_BATCH_POINTS)
        return error_set(err, STRATA_LIMIT, "the batch has %zu points; the limit is %d", count,
                         STRATA_MAX_BATCH_POINTS);
    struct refusals refusals = {.is_trial = is_trial};
    TRY(route_admit(&db->router, db->store, points, count, outcomes, &refusals, err));
    if (refusals.count == 0)
        return STRATA_OK;

    const strata_point *first = &points[refusals.first];
    char why[512];
    error_write(err, STRATA_REFUSED, "%.200s at %s: %s", first->series->text,
                timestamp_text(first->time_ms).text,
                strata_outcome_describe(db, first, refusals.first_outcome, why, sizeof why));
    if (count == 1)
        error_prefix(err, "the point was refused");
    else
        error_prefix(err, "%zu of %zu points were refused; the first", refusals.count, count);
    return STRATA_REFUSED;
}

strata_status strata_write_batch(strata_db *db, const strata_point *points, size_t count,
                                 uint8_t *outcomes, strata_error *err)
{
    return write_batch(db, points, count, outcomes, false, err);
}

strata_status strata_write_check(strata_db *db, const strata_point *points, size_t count,
                                 uint8_t *outcomes, strata_error *err)
{
    return write_batch(db, points, count, outcomes, true, err);
}

static strata_status write_one(strata_db *db, const char *series, strata_point point,
                               strata_error *err)
{
    TRY(strata_series_resolve(db, series, &point.series, err));
    strata_status status = strata_write_batch(db, &point, 1, NULL, err);
    strata_series_release(db, point.series);
    return status;
}

strata_status strata_write(strata_db *db, const char *series, int64_t time_ms, double value,
                           strata_error *err)
{
    return write_one(db, series, (strata_point){NULL, time_ms, {value}, STRATA_FLOAT}, err);
}

strata_status strata_observe(strata_db *db, const char *series, int64_t time_ms, double value,
                             strata_error *err)
{
    return write_one(db, series, (strata_point){NULL, time_ms, {value}, STRATA_EVENT}, err);
}

strata_status strata_flush(strata_db *db, strata_error *err)
{
    NEED_STORE(db, err);
    TRY(store_writable(db->store, err));
    TRY(seal_all(db->store, err));
    return store_sync(db->store, err);
}
