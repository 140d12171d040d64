#include <math.h>
#include <stdlib.h>

#include "query/samples_state.h"
#include "rollup/scan.h"

strata_status samples_open(struct store *store, const struct selector *selector,
                           struct notes *notes, bool explain, struct samples **out,
                           strata_error *err)
{
    struct samples *samples = calloc(1, sizeof *samples);
    *out = NULL;
    if (samples == NULL)
        return error_memory(err);
    struct reading *reading = &samples->reading;
    samples->notes = notes;
    samples->explain = explain;
    pooler_init(&samples->pooler, reading, &samples->request, &samples->unheard);
    strata_status status = reading_open(reading, store, selector, store_now(store), err);
    if (status != STRATA_OK) {
        samples_close(samples);
        return status;
    }
    size_t kept = 0;
    for (size_t i = 0; i < reading->member_count; i++)
        if (reading->members[i].subject.type != STRATA_TEXT)
            reading->members[kept++] = reading->members[i];
    reading->member_count = kept;
    reading_sort(reading);
    *out = samples;
    return STRATA_OK;
}

void samples_close(struct samples *samples)
{
    if (samples == NULL)
        return;
    collector_free(&samples->collector);
    pooler_free(&samples->pooler);
    notes_free(&samples->unheard);
    reading_close(&samples->reading);
    free(samples);
}

size_t samples_count(const struct samples *samples)
{
    return samples->reading.member_count;
}

const char *samples_text(const struct samples *samples, size_t index)
{
    return samples->reading.members[index].series->text;
}

const struct source *samples_source(const struct samples *samples)
{
    return &samples->reading.source;
}

strata_status samples_load(struct samples *samples, size_t index, strata_error *err)
{
    struct view *view = &samples->reading.view;
    samples->notes->series++;
    TRY(reading_load(&samples->reading, &samples->reading.members[index], err));
    samples->raw_ms = max64(view->levels[0].visible_ms, view_horizon(view));
    for (size_t i = view->level_count; i < view->all_count; i++)
        samples->raw_ms = max64(samples->raw_ms, view->levels[i].state->until_ms);
    bool has_tiers = false;
    for (size_t i = 1; i < view->all_count; i++)
        has_tiers |= view->levels[i].visible_ms < samples->raw_ms;
    if (!has_tiers || samples->raw_ms <= view->first_ms)
        samples->raw_ms = STRATA_TIME_MIN;
    samples->nans = view->state.nans;
    note_nans(&samples->nans, view->subject.type, run_of(&view->head));
    return STRATA_OK;
}

void samples_want(struct samples *samples, uint32_t fields)
{
    struct view *view = &samples->reading.view;
    if (fields & ~view->fields)
        view_forget(view);
    view->fields |= fields;
}

struct level *samples_level_at(struct samples *samples, int64_t time_ms)
{
    struct view *view = &samples->reading.view;
    struct level *best = NULL;
    int64_t best_from_ms = STRATA_TIME_MAX;
    if (time_ms >= samples->raw_ms)
        return NULL;
    bool is_native = view_horizon(view) != STRATA_TIME_MIN || view->all_count == view->level_count;
    for (size_t i = is_native ? 1 : view->level_count; i < view->all_count; i++) {
        struct level *level = &view->levels[i];
        int64_t from_ms = max64(time_ms, max64(level->visible_ms, level->horizon_ms));
        /* Each imported width has a stretch of its own, and the coarser ones come earlier. */
        bool is_better =
            from_ms < best_from_ms || (from_ms == best_from_ms && level->role == ROLE_IMPORTED &&
                                       level_floor(level, time_ms) <= level->state->newest_ms);
        if (time_ms < level->state->until_ms && is_better) {
            best = level;
            best_from_ms = from_ms;
        }
    }
    return best;
}

static int64_t width_at(struct samples *samples, int64_t time_ms)
{
    const struct level *level = samples_level_at(samples, time_ms);
    return level != NULL ? grid_next(level->grid, time_ms) - level_floor(level, time_ms) : 0;
}

/* In a tier's first bucket, the stand-in before is that of a coarser tier. */
int64_t samples_spacing_ms(struct samples *samples, int64_t time_ms)
{
    int64_t own_ms = width_at(samples, time_ms);
    if (own_ms == 0 ||
        samples_level_at(samples, time_ms - own_ms) == samples_level_at(samples, time_ms))
        return own_ms;
    return max64(own_ms, width_at(samples, time_ms - own_ms));
}

strata_status samples_ask_tiers(struct samples *samples, struct span range, int64_t step_ms,
                                uint32_t fields, strata_error *err)
{
    struct aggregate wanted = {.kind = AGGREGATE_COUNT, .fields = step_ms > 0 ? 0 : fields};
    struct sheet *sheet = &samples->pooler.group.sheet;
    samples->request = (struct request){.has_step = step_ms > 0,
                                        .step = grid_fixed(step_ms),
                                        .aggregates = &wanted,
                                        .aggregate_count = 1,
                                        .fields = fields};
    samples_want(samples, fields);
    strata_status status = pooler_run_loaded(&samples->pooler, range, err);
    samples->request.aggregates = NULL;
    for (size_t i = 0; i < sheet->count; i++) {
        summary_to_float(&sheet->rows[i].bucket, samples->pooler.group.type);
        summary_round(&sheet->rows[i].bucket, STRATA_FLOAT);
    }
    const struct level *level = samples_level_at(samples, range.from_ms);
    if (status != STRATA_OK || sheet->count == 0 || level == NULL)
        return status;
    struct span span = {sheet->rows[0].bucket.start_ms, sheet->rows[sheet->count - 1].end_ms};
    notes_warn(samples->notes, NOTE_SNAPPED, level->name, level->grid, span);
    if (samples->explain)
        notes_served(samples->notes, level, span);
    return STRATA_OK;
}

/* Where the level that serves a time may next change. One read must not cross that: a coarse
 * bucket would hide the finer ones that survive within it. */
static int64_t stretch_end(const struct samples *samples, int64_t time_ms)
{
    const struct view *view = &samples->reading.view;
    int64_t end_ms = samples->raw_ms;
    for (size_t i = 1; i < view->all_count; i++) {
        int64_t start_ms = max64(view->levels[i].visible_ms, view->levels[i].horizon_ms);
        if (start_ms > time_ms)
            end_ms = min64(end_ms, start_ms);
    }
    return end_ms;
}

void samples_show_resets(struct samples *samples)
{
    samples->shows_resets = true;
}

/* A counter that ends below its maximum was reset after that. Otherwise any reset came before its
 * minimum. */
static void put_turn(const struct bucket *bucket, struct points *out)
{
    const uint32_t needed = FIELD_LAST | FIELD_MIN | FIELD_MAX;
    if ((bucket->fields & needed) != needed || bucket->last_ms == bucket->start_ms)
        return;
    out->times_ms[out->count] = bucket->last_ms - 1;
    out->values[out->count++] =
        bucket->max.number > bucket->last.number ? bucket->max : bucket->min;
}

/* Stand-ins for the buckets before `raw_ms`, where the range ends at the latest. */
static strata_status read_stand_ins(struct samples *samples, struct span range, struct points *out,
                                    strata_error *err)
{
    const struct sheet *sheet = &samples->pooler.group.sheet;
    TRY(samples_ask_tiers(samples, range, 1, FIELD_LAST | FIELD_SUM | FIELD_MAX | FIELD_MIN, err));
    if (!points_reserve(out, 2 * sheet->count))
        return error_memory(err);
    for (size_t i = 0; i < sheet->count; i++) {
        const struct bucket *bucket = &sheet->rows[i].bucket;
        strata_value value = bucket->last;
        if (bucket->last_ms < range.from_ms || bucket->last_ms >= range.to_ms ||
            bucket->fields == 0)
            continue;
        if (!(bucket->fields & FIELD_LAST) && (bucket->fields & FIELD_SUM))
            value.number = bucket->sum.number / (double)bucket->count;
        else if (!(bucket->fields & FIELD_LAST))
            value = (bucket->fields & FIELD_MAX) ? bucket->max : bucket->min;
        if (samples->shows_resets && bucket->last_ms > range.from_ms)
            put_turn(bucket, out);
        out->times_ms[out->count] = bucket->last_ms;
        out->values[out->count++] = value;
    }
    return STRATA_OK;
}

strata_status samples_append(struct samples *samples, int64_t from_ms, int64_t to_ms,
                             struct points *out, int64_t *reached_ms, strata_error *err)
{
    struct view *view = &samples->reading.view;
    if (from_ms < samples->raw_ms) {
        *reached_ms = min64(to_ms, stretch_end(samples, from_ms));
        return read_stand_ins(samples, (struct span){from_ms, *reached_ms}, out, err);
    }
    struct run run;
    TRY(view_points(view, max64(from_ms, view->levels[0].visible_ms), to_ms, &run, err));
    *reached_ms = run.count > 0 ? run.times_ms[run.count - 1] + 1 : to_ms;
    if (run.count == 0)
        return STRATA_OK;
    size_t known = out->count;
    if (!points_append(out, run))
        return error_memory(err);
    if (samples->explain)
        notes_served(samples->notes, view->raw_is_head ? NULL : view->levels,
                     (struct span){run.times_ms[0], *reached_ms});
    for (size_t i = known; type_is_integral(view->subject.type) && i < out->count; i++)
        out->values[i].number = (double)out->values[i].integer;
    return STRATA_OK;
}
