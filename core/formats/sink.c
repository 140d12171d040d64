#include "formats/sink.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/buffer.h"
#include "formats/rehearsal.h"
#include "formats/series_cache.h"

enum {
    BATCH_POINTS = 8192,
    BATCH_TEXT_BYTES = 4 << 20,
    OUTCOMES_BY_SERIES = 10,
    NOTES_REMEMBERED = 16,
};

struct sink {
    strata_db *db;
    struct sink_listener listener;
    struct sink_tally tally;
    size_t outcome_capacity;
    const char *input;
    int64_t now_ms;
    bool now_known;
    bool store_failed;
    sink_take_fn take; /* NULL unless points are diverted */
    void *take_context;
    struct rehearsal *rehearsal; /* NULL unless points are only being checked */
    const char *noted[NOTES_REMEMBERED];
    size_t noted_count;

    /* A spelling is its own key. Parts are joined by NULs, after a NUL that no spelling has. */
    struct series_cache cache;
    struct buffer key;

    size_t count;
    bool typed; /* some queued point is no float, and may give its series a type */
    struct arena texts;
    strata_point points[BATCH_POINTS];
    uint64_t lines[BATCH_POINTS];
    uint8_t outcomes[BATCH_POINTS];
};

strata_status sink_open(strata_db *db, const struct sink_listener *listener, struct sink **out,
                        strata_error *err)
{
    struct sink *sink = *out = calloc(1, sizeof *sink);
    if (sink == NULL)
        return error_memory(err);
    sink->db = db;
    sink->listener = *listener;
    sink->input = "";
    sink->tally.first_ms = STRATA_TIME_MAX;
    sink->tally.last_ms = STRATA_TIME_MIN;
    return STRATA_OK;
}

strata_status sink_open_checking(strata_db *db, const struct sink_listener *listener,
                                 struct sink **out, strata_error *err)
{
    TRY(sink_open(db, listener, out, err));
    (*out)->rehearsal = calloc(1, sizeof(struct rehearsal));
    if ((*out)->rehearsal != NULL)
        return STRATA_OK;
    sink_close(*out);
    *out = NULL;
    return error_memory(err);
}

void sink_divert(struct sink *sink, sink_take_fn take, void *context)
{
    sink->take = take;
    sink->take_context = context;
}

void sink_close(struct sink *sink)
{
    if (sink == NULL)
        return;
    if (sink->rehearsal != NULL)
        rehearsal_free(sink->rehearsal, sink->db);
    free(sink->rehearsal);
    series_cache_clear(&sink->cache, sink->db);
    buffer_free(&sink->key);
    arena_free(&sink->texts);
    free(sink->tally.outcomes);
    free(sink);
}

void sink_begin(struct sink *sink, const char *input)
{
    sink->input = input;
    sink->noted_count = 0;
    sink->now_known = false;
}

void sink_restart(struct sink *sink, const char *input, int64_t now_ms)
{
    sink_begin(sink, input);
    sink->tally = (struct sink_tally){
        .first_ms = STRATA_TIME_MAX, .last_ms = STRATA_TIME_MIN, .outcomes = sink->tally.outcomes};
    sink->store_failed = false;
    sink->now_ms = now_ms;
    sink->now_known = true;
}

bool sink_store_failed(const struct sink *sink)
{
    return sink->store_failed;
}

static strata_status tally_outcome(struct sink *sink, const strata_point *point,
                                   strata_outcome outcome, uint64_t line, strata_error *err)
{
    struct sink_tally *tally = &sink->tally;
    for (size_t i = 0; i < tally->outcome_count; i++) {
        struct sink_outcome *known = &tally->outcomes[i];
        if (known->outcome == outcome &&
            (known->series == NULL || known->series == point->series)) {
            known->count++;
            return STRATA_OK;
        }
    }
    if (!ARRAY_RESERVE(tally->outcomes, sink->outcome_capacity, tally->outcome_count + 1))
        return error_memory(err);
    struct sink_outcome *first = &tally->outcomes[tally->outcome_count++];
    *first = (struct sink_outcome){outcome, 1, sink->input, line, "", NULL};
    size_t named = 0;
    if (outcome == STRATA_REFUSED_TYPE) {
        first->series = tally->outcome_count <= OUTCOMES_BY_SERIES ? point->series : NULL;
        named = (size_t)snprintf(first->description, sizeof first->description, "%s%s",
                                 span_excerpt(span_of(strata_series_text(point->series))).text,
                                 first->series != NULL ? ": " : ", and any further series: ");
    }
    strata_outcome_describe(sink->db, point, outcome, first->description + named,
                            sizeof first->description - named);
    return STRATA_OK;
}

static strata_status tally_batch(struct sink *sink, strata_error *err)
{
    struct sink_tally *tally = &sink->tally;
    for (size_t i = 0; i < sink->count; i++) {
        if (sink->outcomes[i] != STRATA_STORED)
            TRY(tally_outcome(sink, &sink->points[i], sink->outcomes[i], sink->lines[i], err));
        if (sink->outcomes[i] >= STRATA_REFUSED_FUTURE) {
            tally->refused++;
            continue;
        }
        if (sink->outcomes[i] == STRATA_DROPPED) {
            tally->dropped++;
            continue;
        }
        int64_t time_ms = sink->points[i].time_ms;
        tally->stored++;
        tally->first_ms = time_ms < tally->first_ms ? time_ms : tally->first_ms;
        tally->last_ms = time_ms > tally->last_ms ? time_ms : tally->last_ms;
    }
    return STRATA_OK;
}

static strata_status rehearse_batch(struct sink *sink, strata_error *err)
{
    TRY(rehearsal_check(sink->rehearsal, sink->db, sink->points, sink->count, sink->outcomes, err));
    for (size_t i = 0; i < sink->count; i++)
        if (sink->outcomes[i] < STRATA_REFUSED_FUTURE)
            TRY(rehearsal_record(sink->rehearsal, sink->db, &sink->points[i], sink->input,
                                 sink->lines[i], err));
    return STRATA_OK;
}

strata_status sink_check_finish(struct sink *sink, strata_error *err)
{
    uint8_t *outcomes;
    strata_status status = rehearsal_check_all(sink->rehearsal, sink->db, &outcomes, err);
    for (size_t i = 0; status == STRATA_OK && i < sink->rehearsal->count; i++) {
        const struct witness *witness = sink->rehearsal->witnesses[i];
        if (outcomes[i] < STRATA_REFUSED_FUTURE)
            continue;
        sink->input = witness->input;
        sink->tally.refused++;
        status = tally_outcome(sink, &witness->point, outcomes[i], witness->line, err);
    }
    free(outcomes);
    return status;
}

strata_status sink_takes_floats(struct sink *sink, const strata_point *point, bool *out,
                                strata_error *err)
{
    if (sink->typed)
        TRY(sink_flush(sink, err));
    struct rehearsal none = {0};
    strata_point probe = {point->series, sink_now(sink), {.number = 0.5}, STRATA_FLOAT};
    uint8_t outcome;
    TRY(rehearsal_check(sink->rehearsal != NULL ? sink->rehearsal : &none, sink->db, &probe, 1,
                        &outcome, err));
    *out = outcome != STRATA_REFUSED_TYPE;
    return STRATA_OK;
}

void sink_count_history(struct sink *sink)
{
    sink->tally.histories++;
}

void sink_count_present(struct sink *sink)
{
    sink->tally.present++;
}

static strata_status write_queued(struct sink *sink, strata_error *err)
{
    strata_error cause;
    strata_status status =
        sink->rehearsal != NULL
            ? rehearse_batch(sink, &cause)
            : strata_write_batch(sink->db, sink->points, sink->count, sink->outcomes, &cause);
    if (status == STRATA_OK || status == STRATA_REFUSED) {
        status = tally_batch(sink, err);
    } else {
        sink->store_failed = true;
        error_write(err, status, "%s:%llu: nothing from here on is stored: %s", sink->input,
                    (unsigned long long)sink->lines[0], cause.message);
    }
    sink->count = 0;
    sink->typed = false;
    arena_free(&sink->texts);
    if (sink->listener.batch_written != NULL)
        sink->listener.batch_written(sink->listener.context);
    return status;
}

strata_status sink_flush(struct sink *sink, strata_error *err)
{
    if (sink->count > 0)
        TRY(write_queued(sink, err));
    if (sink->listener.cancelled != NULL && *sink->listener.cancelled)
        return error_set(err, STRATA_CANCELLED, "stopped reading %s", sink->input);
    return STRATA_OK;
}

strata_status sink_point(struct sink *sink, const strata_point *point, uint64_t line,
                         strata_error *err)
{
    if (sink->take != NULL)
        return sink->take(sink->take_context, point, err);
    strata_point *queued = &sink->points[sink->count];
    *queued = *point;
    sink->typed |= point->type != STRATA_FLOAT;
    if (point->type == STRATA_TEXT) {
        queued->value.text = arena_strdup(&sink->texts, point->value.text);
        if (queued->value.text == NULL)
            return error_memory(err);
    }
    sink->lines[sink->count++] = line;
    if (sink->count < BATCH_POINTS && sink->texts.bytes < BATCH_TEXT_BYTES)
        return STRATA_OK;
    return sink_flush(sink, err);
}

/* Queued points hold handles, so they go before the cache is emptied. */
static strata_status remember(struct sink *sink, struct span key, strata_series *series,
                              strata_error *err)
{
    strata_status status = STRATA_OK;
    if (series_cache_full(&sink->cache)) {
        status = sink_flush(sink, err);
        series_cache_clear(&sink->cache, sink->db);
    }
    if (status == STRATA_OK && !series_cache_add(&sink->cache, key, series))
        status = error_memory(err);
    if (status != STRATA_OK)
        strata_series_release(sink->db, series);
    return status;
}

strata_status sink_series(struct sink *sink, struct span text, strata_series **out,
                          strata_error *err)
{
    *out = text.length > 0 && text.text[0] != '\0' ? series_cache_find(&sink->cache, text) : NULL;
    if (*out != NULL)
        return STRATA_OK;
    if (span_has(text, '\0'))
        return error_set(err, STRATA_INVALID, "the series has a NUL byte in it");
    buffer_clear(&sink->key);
    buffer_append(&sink->key, text.text, text.length);
    const char *spelling = buffer_text(&sink->key);
    TRY(buffer_status(&sink->key, err));
    TRY(strata_series_resolve(sink->db, spelling, out, err));
    return remember(sink, text, *out, err);
}

strata_status sink_series_labels(struct sink *sink, const char *name, const strata_label *labels,
                                 size_t count, strata_series **out, strata_error *err)
{
    buffer_clear(&sink->key);
    buffer_byte(&sink->key, 0);
    buffer_append(&sink->key, name, strlen(name) + 1);
    for (size_t i = 0; i < count; i++) {
        buffer_append(&sink->key, labels[i].name, strlen(labels[i].name) + 1);
        buffer_append(&sink->key, labels[i].value, strlen(labels[i].value) + 1);
    }
    TRY(buffer_status(&sink->key, err));
    struct span key = {(const char *)sink->key.data, sink->key.size};
    *out = series_cache_find(&sink->cache, key);
    if (*out != NULL)
        return STRATA_OK;
    TRY(strata_series_resolve_labels(sink->db, name, labels, count, out, err));
    return remember(sink, key, *out, err);
}

int64_t sink_now(struct sink *sink)
{
    if (!sink->now_known)
        sink->now_ms = strata_now(sink->db);
    sink->now_known = true;
    return sink->now_ms;
}

strata_status sink_pause(struct sink *sink, strata_error *err)
{
    sink->now_known = false;
    return sink_flush(sink, err);
}

strata_status sink_settle(struct sink *sink, strata_status status, uint64_t line,
                          const strata_error *err)
{
    if ((status != STRATA_INVALID && status != STRATA_LIMIT) || sink->store_failed)
        return status;
    sink->tally.bad_lines++;
    if (sink->listener.bad_line != NULL)
        sink->listener.bad_line(sink->listener.context, sink->input, line, err->message);
    return STRATA_OK;
}

PRINTF_LIKE(2, 0) static void note(struct sink *sink, const char *format, va_list args)
{
    char text[1024];
    (void)vsnprintf(text, sizeof text, format, args);
    if (sink->listener.note != NULL)
        sink->listener.note(sink->listener.context, sink->input, text);
}

void sink_note(struct sink *sink, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    note(sink, format, args);
    va_end(args);
}

void sink_note_once(struct sink *sink, const char *format, ...)
{
    for (size_t i = 0; i < sink->noted_count; i++)
        if (sink->noted[i] == format)
            return;
    if (sink->noted_count < NOTES_REMEMBERED)
        sink->noted[sink->noted_count++] = format;
    va_list args;
    va_start(args, format);
    note(sink, format, args);
    va_end(args);
}

bool sink_checking(const struct sink *sink)
{
    return sink->rehearsal != NULL;
}

strata_db *sink_db(const struct sink *sink)
{
    return sink->db;
}

const struct sink_tally *sink_tally(const struct sink *sink)
{
    return &sink->tally;
}
