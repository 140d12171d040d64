/* Reading a view's levels by time, one decoded chunk of each at a time. */
#include <math.h>

#include "rollup/scripted.h"
#include "rollup/view.h"

/* Hold the raw points from a time on, without decoding a chunk that starts after `to_ms`. */
static strata_status hold_points(struct view *view, int64_t from_ms, int64_t to_ms,
                                 strata_error *err)
{
    struct chunk chunk = {0};
    if (from_ms <= view->state.levels[0].newest_ms)
        TRY(source_seek(view->source, LEVEL_RAW, view->subject.id, from_ms, &chunk, err));
    view->raw.count = 0;
    view->raw_from_ms = view->raw_to_ms = 0;
    view->raw_is_head = !chunk.found || chunk.first_ms >= to_ms;
    int64_t end_ms = chunk.found ? chunk.first_ms : STRATA_TIME_MAX;
    if (!view->raw_is_head) {
        TRY(source_points(view->source, &chunk, view->subject.type, &view->raw, &view->texts, err));
        from_ms = min64(from_ms, chunk.first_ms);
        end_ms = chunk.last_ms + 1;
    }
    if (!points_merge(&view->raw, run_between(run_of(&view->head), from_ms, end_ms),
                      view->subject.type == STRATA_EVENT))
        return error_memory(err);
    view->raw_from_ms = from_ms;
    view->raw_to_ms = end_ms;
    return STRATA_OK;
}

strata_status view_points(struct view *view, int64_t from_ms, int64_t to_ms, struct run *out,
                          strata_error *err)
{
    *out = (struct run){0};
    to_ms = min64(to_ms, view->last_ms + 1);
    for (; from_ms < to_ms && out->count == 0; from_ms = view->raw_to_ms) {
        if (from_ms < view->raw_from_ms || from_ms >= view->raw_to_ms)
            TRY(hold_points(view, from_ms, to_ms, err));
        *out = run_between(run_of(&view->raw), from_ms, to_ms);
    }
    return STRATA_OK;
}

strata_status view_decode_buckets(struct view *view, const struct level *level,
                                  const struct chunk *chunk, uint32_t fields, struct buckets *out,
                                  strata_error *err)
{
    uint32_t stored = (fields & FIELD_ALL) | ((fields & FIELDS_SCRIPTED) ? FIELD_STATES : 0);
    TRY(source_buckets(view->source, chunk, view->subject.type, level->grid, stored, out,
                       &view->texts, err));
    if (stored & FIELD_STATES)
        scripted_recognise(out->items + out->count - chunk->count, chunk->count,
                           view->layout->schema, fields);
    return STRATA_OK;
}

static strata_status hold_buckets(struct view *view, struct level *level, int64_t from_ms,
                                  int64_t to_ms, strata_error *err)
{
    struct chunk chunk = {0};
    if (from_ms <= level->state->newest_ms)
        TRY(source_seek(view->source, level->state->id, view->subject.id, from_ms, &chunk, err));
    buckets_clear(&level->held);
    level->held_from_ms = level->held_to_ms = 0;
    int64_t end_ms = chunk.found ? chunk.first_ms : STRATA_TIME_MAX;
    if (chunk.found && chunk.first_ms < to_ms) {
        TRY(view_decode_buckets(view, level, &chunk, view->fields, &level->held, err));
        from_ms = min64(from_ms, chunk.first_ms);
        end_ms = chunk.last_ms + 1;
    }
    level->held_from_ms = from_ms;
    level->held_to_ms = end_ms;
    return STRATA_OK;
}

strata_status view_buckets(struct view *view, struct level *level, int64_t from_ms, int64_t to_ms,
                           const struct bucket **buckets, size_t *count, strata_error *err)
{
    *buckets = NULL;
    *count = 0;
    for (; from_ms < to_ms && *count == 0; from_ms = level->held_to_ms) {
        if (from_ms < level->held_from_ms || from_ms >= level->held_to_ms)
            TRY(hold_buckets(view, level, from_ms, to_ms, err));
        size_t first = buckets_find(&level->held, from_ms);
        *count = buckets_find(&level->held, to_ms) - first;
        *buckets = *count > 0 ? level->held.items + first : NULL;
    }
    return STRATA_OK;
}

/* Where the last chunk with a row before a time starts; STRATA_TIME_MIN if there is none. */
static strata_status chunk_start_before(struct view *view, const struct level *level,
                                        int64_t time_ms, int64_t *out, strata_error *err)
{
    struct chunk chunk = {0};
    if (level->state->expiry_ms != STRATA_TIME_MAX) {
        TRY(source_seek(view->source, level->state->id, view->subject.id, time_ms, &chunk, err));
        if (!chunk.found || chunk.first_ms >= time_ms)
            TRY(source_before(view->source, level->state->id, view->subject.id, time_ms, &chunk,
                              err));
    }
    *out = chunk.found ? chunk.first_ms : STRATA_TIME_MIN;
    return STRATA_OK;
}

static void take_last_point(const struct view *view, struct run run, bool keep_nan,
                            struct edge *out)
{
    strata_type type = view->subject.type;
    for (size_t i = run.count; i-- > 0;) {
        if (keep_nan ? !value_is_stale(type, run.values[i])
                     : !(type_is_float(type) && isnan(run.values[i].number))) {
            *out = (struct edge){EDGE_POINT, run.times_ms[i], run.values[i]};
            return;
        }
    }
}

strata_status view_point_before(struct view *view, int64_t time_ms, bool keep_nan, struct edge *out,
                                strata_error *err)
{
    *out = (struct edge){EDGE_NONE, STRATA_TIME_MIN, {0}};
    take_last_point(view, run_between(run_of(&view->head), view->state.last_ms + 1, time_ms),
                    keep_nan, out);
    while (out->kind == EDGE_NONE && time_ms > view->first_ms) {
        int64_t from_ms;
        TRY(chunk_start_before(view, &view->levels[0], time_ms, &from_ms, err));
        struct run run;
        for (int64_t at_ms = from_ms;; at_ms = run.times_ms[run.count - 1] + 1) {
            TRY(view_points(view, at_ms, time_ms, &run, err));
            if (run.count == 0)
                break;
            take_last_point(view, run, keep_nan, out);
        }
        time_ms = from_ms;
    }
    return STRATA_OK;
}

strata_status view_frozen_before(struct view *view, struct level *level, int64_t time_ms,
                                 const struct bucket **out, strata_error *err)
{
    *out = NULL;
    time_ms = min64(time_ms, level_frozen_ms(view, level));
    for (int64_t to_ms = time_ms; *out == NULL && to_ms != STRATA_TIME_MIN;) {
        int64_t from_ms;
        const struct bucket *buckets = NULL;
        size_t count = 0;
        TRY(chunk_start_before(view, level, to_ms, &from_ms, err));
        if (from_ms != STRATA_TIME_MIN)
            TRY(view_buckets(view, level, from_ms, to_ms, &buckets, &count, err));
        while (count > 0 && buckets[count - 1].first_ms >= time_ms)
            count--;
        *out = count > 0 ? &buckets[count - 1] : NULL;
        to_ms = from_ms;
    }
    return STRATA_OK;
}

/* The evidence on the point before a time: the latest point whose value is known, and the latest
 * time from which there must be one. */
struct evidence {
    struct edge best;
    int64_t floor_ms;
};

static void weigh(struct evidence *evidence, struct edge edge)
{
    if (edge.kind == EDGE_VAGUE)
        evidence->floor_ms = max64(evidence->floor_ms, edge.time_ms);
    else if (edge.kind == EDGE_POINT && edge.time_ms > evidence->best.time_ms)
        evidence->best = edge;
}

strata_status view_previous(struct view *view, int64_t time_ms, struct edge *out, strata_error *err)
{
    TRY(view_point_before(view, time_ms, false, out, err));
    if (out->time_ms >= view_horizon(view))
        return STRATA_OK;

    struct evidence evidence = {*out, STRATA_TIME_MIN};
    for (struct level *level = view->levels; level < view->levels + view->level_count; level++) {
        if (level->state->edge.time_ms < time_ms)
            weigh(&evidence, level->state->edge);
        const struct bucket *bucket = NULL;
        if (level->grid != NULL)
            TRY(view_frozen_before(view, level, time_ms, &bucket, err));
        if (bucket != NULL && bucket->last_ms >= time_ms)
            weigh(&evidence, (struct edge){EDGE_VAGUE, bucket->first_ms, {0}});
        else if (bucket != NULL)
            weigh(&evidence, (struct edge){(bucket->fields & FIELD_LAST) ? EDGE_POINT : EDGE_VAGUE,
                                           bucket->last_ms, bucket->last});
    }
    *out = evidence.best;
    if (evidence.floor_ms > out->time_ms)
        *out = (struct edge){EDGE_VAGUE, evidence.floor_ms, {0}};
    return STRATA_OK;
}

strata_status view_skip(struct view *view, int64_t from_ms, int64_t *out, strata_error *err)
{
    struct run head = run_between(run_of(&view->head), from_ms, STRATA_TIME_MAX);
    *out = head.count > 0 ? head.times_ms[0] : STRATA_TIME_MAX;
    for (size_t i = 0; i < view->all_count && from_ms < *out; i++) {
        const struct level *level = &view->levels[i];
        /* A tier's cached buckets say nothing that raw does not. */
        if (level->state->expiry_ms == STRATA_TIME_MAX ||
            (i > 0 && from_ms >= level_frozen_ms(view, level)))
            continue;
        struct chunk chunk;
        TRY(source_seek(view->source, level->state->id, view->subject.id,
                        level_floor(level, from_ms), &chunk, err));
        if (chunk.found)
            *out = min64(*out, max64(from_ms, chunk.first_ms));
    }
    return STRATA_OK;
}
