#include "query/streamed.h"

#include <math.h>
#include <stdlib.h>

#include "query/settle.h"
#include "rollup/grouping.h"
#include "rollup/stream.h"

/* A cohort that the query reads. */
struct part {
    struct cohort cohort;
    const char *output; /* the spelling of the query's group that it is in */
    size_t first_member, member_count;
};

struct streamed {
    const struct choice *choice;
    struct pooler *pooler; /* at the query's step */
    struct reading *reading;
    const struct request *request;
    struct notes *notes;
    const struct selector *selector;
    uint16_t level;
    uint32_t fields;
    bool is_seeded;
    bool has_integers; /* among the members */
    int64_t visible_ms;

    struct arena arena;
    struct buffer text;
    struct table by_text;
    struct part **parts;
    size_t count, capacity, next;

    struct request fresh_request; /* at the stream's step */
    struct pooler fresh;
    struct view view;
    struct buckets buckets;
    struct sheet sheet;
    struct group group;
    struct member *members; /* of one output group */
    size_t member_capacity;
};

/* Add a cohort if the selector takes it. *out is NULL otherwise. */
static strata_status add_part(struct streamed *job, const struct cohort *cohort, struct part **out,
                              strata_error *err)
{
    const struct request *request = job->request;
    bool wanted;
    *out = NULL;
    TRY(selector_covers(job->selector, job->choice->by_name, job->choice->stream, cohort->text,
                        &wanted, err));
    if (!wanted)
        return STRATA_OK;
    struct part *part = arena_alloc(&job->arena, sizeof *part);
    if (part == NULL ||
        (job->count == job->capacity &&
         !array_grow(&job->parts, &job->capacity, job->count + 1, sizeof(struct part *))))
        return error_memory(err);
    *part = (struct part){*cohort, cohort->text, 0, 0};
    if (request->by_count < job->choice->stream->by_count) {
        TRY(group_text(cohort->text, request->by, request->by_count, &job->text, err));
        part->output = arena_strdup(&job->arena, buffer_text(&job->text));
    }
    if (part->output == NULL || !table_put(&job->by_text, cohort->text, strlen(cohort->text), part))
        return error_memory(err);
    *out = job->parts[job->count++] = part;
    return STRATA_OK;
}

static strata_status add_stored(void *context, struct kv_record *record, strata_error *err)
{
    struct streamed *job = context;
    struct cohort cohort;
    struct part *part;
    TRY(cohort_decode(record->value, job->reading->layout, &job->arena, &cohort, err));
    return add_part(job, &cohort, &part, err);
}

/* Give each cohort its members, adding those that have no record. This is what costs as much as
 * there are series, so it is done only if some are to be read. */
static strata_status attach_members(struct streamed *job, bool may_add, strata_error *err)
{
    struct reading *reading = job->reading;
    const struct schema_stream *stream = job->choice->stream;
    TRY(reading_group(reading, stream->by, stream->by_count, err));
    for (size_t first = 0, end; first < reading->member_count; first = end) {
        const char *text = reading->members[first].group;
        struct part *part = table_get(&job->by_text, text, strlen(text));
        end = reading_group_end(reading, first);
        if (part == NULL && may_add) {
            struct cohort cohort;
            cohort_init(&cohort, job->level, text);
            TRY(add_part(job, &cohort, &part, err));
        }
        if (part != NULL) {
            part->first_member = first;
            part->member_count = end - first;
        }
    }
    return STRATA_OK;
}

static bool meets(const struct spans *spans, struct span range)
{
    for (size_t i = 0; i < spans->count; i++)
        if (spans->items[i].from_ms < range.to_ms && spans->items[i].to_ms > range.from_ms)
            return true;
    return false;
}

/* The end of the steps that an unasked stream is not whole for. */
static int64_t whole_from_ms(const struct streamed *job, const struct cohort *cohort)
{
    int64_t time_ms = max64(job->visible_ms, job->choice->header.dropped_ms);
    time_ms = max64(time_ms, cohort != NULL ? cohort->level.horizon_ms : STRATA_TIME_MIN);
    return time_ms <= job->reading->first_ms ? STRATA_TIME_MIN
                                             : grid_ceil(&job->request->step, time_ms);
}

/* Whether a member has an unsealed point before the end of the range. */
static bool has_unsealed(const struct streamed *job)
{
    const struct reading *reading = job->reading;
    int64_t to_ms = job->request->range.to_ms;
    if (reading->unsealed_ms >= to_ms)
        return false;
    for (size_t i = 0; i < reading->member_count; i++)
        for (int slot = 0; slot < 2; slot++)
            if (head_span(&reading->members[i].heads[slot]).from_ms < to_ms)
                return true;
    return false;
}

static bool needs_members(const struct streamed *job)
{
    struct span range = job->request->range;
    bool needed = !job->is_seeded || has_unsealed(job) ||
                  (!job->choice->forced && range.from_ms < whole_from_ms(job, NULL));
    for (size_t i = 0; i < job->count && !needed; i++)
        needed = meets(&job->parts[i]->cohort.level.pending, range) ||
                 meets(&job->parts[i]->cohort.claimed, range);
    return needed;
}

static int compare_parts(const void *a, const void *b)
{
    return strcmp((*(struct part *const *)a)->output, (*(struct part *const *)b)->output);
}

static strata_status start(struct streamed *job, strata_error *err)
{
    const struct layout *layout = job->reading->layout;
    const struct schema_stream *stream = job->choice->stream;
    job->level = layout->streams[job->choice->number].id;
    job->fields = choice_fields(job->request);
    job->is_seeded = stream_is_seeded(layout, job->choice->number, &job->choice->header);
    job->visible_ms =
        grid_floor(&stream->step, duration_before(job->reading->view.now_ms, stream->retention,
                                                  layout->schema->settings.zone));
    job->view = (struct view){.source = &job->reading->source,
                              .layout = layout,
                              .now_ms = job->reading->view.now_ms,
                              .fields = job->fields};
    job->fresh_request =
        (struct request){.has_step = true, .step = stream->step, .fields = job->request->fields};
    pooler_init(&job->fresh, job->reading, &job->fresh_request, job->notes);
    job->fresh.progress = job->pooler->progress;
    job->fresh.context = job->pooler->context;
    job->fresh.stepper.explain = job->pooler->stepper.explain;

    for (size_t i = 0; i < job->reading->member_count; i++)
        job->has_integers |= job->reading->members[i].subject.type == STRATA_INTEGER;
    TRY(kv_each(job->reading->source.snapshot, SPACE_META, cohort_prefix(job->level), add_stored,
                job, err));
    if (needs_members(job))
        TRY(attach_members(job, true, err));
    if (job->count > 1)
        qsort((void *)job->parts, job->count, sizeof(struct part *), compare_parts);
    return STRATA_OK;
}

strata_status streamed_open(const struct choice *choice, const struct selector *selector,
                            struct pooler *pooler, struct streamed **out, strata_error *err)
{
    struct streamed *job = *out = calloc(1, sizeof *job);
    if (job == NULL)
        return error_memory(err);
    job->choice = choice;
    job->selector = selector;
    job->pooler = pooler;
    job->reading = pooler->reading;
    job->request = pooler->stepper.request;
    job->notes = pooler->stepper.notes;
    return start(job, err);
}

/* Where a cohort's stored buckets may be out of date, within a range. */
static struct spans find_stale(const struct streamed *job, struct part *part, struct span range)
{
    struct cohort *cohort = &part->cohort;
    const struct member *members = job->reading->members + part->first_member;
    int64_t unsealed_ms = STRATA_TIME_MAX;
    for (size_t i = 0; i < part->member_count; i++) {
        for (int slot = 0; slot < 2; slot++) {
            struct span span = head_span(&members[i].heads[slot]);
            cohort_touch(cohort, &job->choice->stream->step, span);
            unsealed_ms = min64(unsealed_ms, span.from_ms);
        }
    }
    if (job->fields & FIELD_RISE) /* a late point changes the next one's increase */
        cohort_touch(cohort, &job->choice->stream->step,
                     (struct span){unsealed_ms, cohort->last_ms + 1});
    struct spans stale = cohort->level.pending;
    for (size_t i = 0; i < cohort->claimed.count; i++)
        spans_add(&stale, cohort->claimed.items[i].from_ms, cohort->claimed.items[i].to_ms);

    if (!job->is_seeded)
        spans_add(&stale, STRATA_TIME_MIN, STRATA_TIME_MAX);
    spans_remove(&stale, STRATA_TIME_MIN, range.from_ms);
    spans_remove(&stale, range.to_ms, STRATA_TIME_MAX);
    return stale;
}

/* Tell --explain of the stored buckets that served. */
static void explain(struct streamed *job, const struct spans *stale)
{
    const struct buckets *buckets = &job->buckets;
    if (!job->pooler->stepper.explain || buckets->count == 0)
        return;
    struct spans served = {0};
    spans_add(&served, buckets->items[0].start_ms,
              grid_next(&job->choice->stream->step, buckets->items[buckets->count - 1].start_ms));
    for (size_t i = 0; i < stale->count; i++)
        spans_remove(&served, stale->items[i].from_ms, stale->items[i].to_ms);
    job->notes->series++;
    for (size_t i = 0; i < served.count; i++)
        notes_served(job->notes, &job->view.levels[1], served.items[i]);
}

/* Move the cohort's buckets into rows of the query's step. */
static strata_status make_rows(struct streamed *job, strata_error *err)
{
    struct sheet *sheet = &job->sheet;
    const struct grid *step = &job->request->step;
    sheet_clear(sheet);
    if (!ARRAY_RESERVE(sheet->rows, sheet->capacity, job->buckets.count))
        return error_memory(err);
    for (size_t i = 0; i < job->buckets.count; i++) {
        struct bucket *bucket = &job->buckets.items[i];
        struct row *row = sheet->rows + sheet->count;
        if (sheet->count > 0 && bucket->start_ms < row[-1].end_ms) {
            if (!summary_pool(&row[-1].bucket, bucket, STRATA_FLOAT))
                return error_memory(err);
            continue;
        }
        int64_t index = grid_index(step, bucket->start_ms);
        *row = (struct row){*bucket, grid_start(step, index + 1), false};
        row->bucket.start_ms = grid_start(step, index);
        bucket_disown(bucket);
        sheet->count++;
    }
    return STRATA_OK;
}

/* Roll up the stale ranges. Those after the cohort's last sealed point need only the heads. */
static strata_status read_fresh(struct streamed *job, struct part *part, const struct spans *stale,
                                int64_t sealed_ms, strata_error *err)
{
    const struct member *members = job->reading->members + part->first_member;
    size_t count = stale->count > 0 ? part->member_count : 0;
    if (count > 0 && job->is_seeded && !(job->request->fields & FIELD_RISE) &&
        stale->items[0].from_ms > max64(sealed_ms, job->choice->header.dropped_ms))
        return pooler_run_heads(&job->fresh, members, count, stale, err);
    int64_t whole_ms;
    TRY(pooler_run_for_stream(&job->fresh, members, count, stale, &whole_ms, err));
    if (job->choice->header.revision == 0)
        part->cohort.level.horizon_ms = whole_ms;
    return STRATA_OK;
}

static strata_status read_part(struct streamed *job, struct part *part, strata_error *err)
{
    struct span range = job->request->range;
    range.from_ms = max64(range.from_ms, job->visible_ms);
    int64_t sealed_ms = part->cohort.last_ms; /* before find_stale() adds the heads to it */
    struct spans stale = find_stale(job, part, range);
    TRY(read_fresh(job, part, &stale, sealed_ms, err));
    view_load_cohort(&job->view, &part->cohort);
    buckets_clear(&job->buckets);
    TRY(cohort_settle(&job->view, &part->cohort, range, &stale, &job->fresh.group.sheet,
                      job->fields, &job->buckets, err));
    explain(job, &stale);
    TRY(make_rows(job, err));
    if (job->sheet.count == 0)
        return STRATA_OK;
    return group_add(&job->group, &job->sheet, STRATA_FLOAT, job->notes, err);
}

static strata_status list_members(struct streamed *job, size_t first, size_t *count,
                                  strata_error *err)
{
    *count = 0;
    for (size_t i = first; i < job->next; i++) {
        const struct part *part = job->parts[i];
        if (!ARRAY_RESERVE(job->members, job->member_capacity, *count + part->member_count + 1))
            return error_memory(err);
        memcpy(job->members + *count, job->reading->members + part->first_member,
               part->member_count * sizeof *job->members);
        *count += part->member_count;
    }
    return STRATA_OK;
}

/* The series' rows replace whole rows of the stream, so they must end where a step does. */
static strata_status read_whole_steps(struct streamed *job, size_t count, struct span range,
                                      strata_error *err)
{
    enum {
        ROUNDS = 4
    };
    const struct request *request = job->request;
    const struct sheet *sheet = &job->pooler->group.sheet;
    for (int round = 1;; round++) {
        TRY(pooler_run(job->pooler, job->members, count, range, err));
        if (sheet->count == 0)
            return STRATA_OK;
        struct span wider = {grid_floor(&request->step, sheet->rows[0].bucket.start_ms),
                             grid_ceil(&request->step, sheet->rows[sheet->count - 1].end_ms)};
        wider = (struct span){max64(request->range.from_ms, min64(range.from_ms, wider.from_ms)),
                              min64(request->range.to_ms, max64(range.to_ms, wider.to_ms))};
        if (wider.from_ms == range.from_ms && wider.to_ms == range.to_ms)
            return STRATA_OK;
        range = round < ROUNDS ? wider : request->range;
    }
}

/* Whether it has a number so large that an integer may have been rounded to it. */
static bool is_beyond_floats(const struct bucket *bucket)
{
    const uint32_t fields[] = {FIELD_SUM, FIELD_MIN, FIELD_MAX, FIELD_FIRST, FIELD_LAST};
    const double numbers[] = {bucket->sum.number, bucket->min.number, bucket->max.number,
                              bucket->first.number, bucket->last.number};
    for (size_t i = 0; i < sizeof fields / sizeof *fields; i++)
        if ((bucket->fields & fields[i]) && fabs(numbers[i]) >= 0x1p53)
            return true;
    return false;
}

/* A group has one type, and a single row of the stream among its rows makes that float. So the
 * series must give them all if they are text, or integers of which the stream rounded some. */
static bool needs_own_type(const struct streamed *job, size_t count)
{
    strata_type type = count > 0 ? job->members->subject.type : STRATA_FLOAT;
    for (size_t i = 0; i < count; i++)
        if (job->members[i].subject.type != type)
            return false;
    if (type == STRATA_TEXT)
        return (job->fields & (FIELD_FIRST | FIELD_LAST)) != 0;
    const struct sheet *sheet = &job->group.sheet;
    for (size_t i = 0; i < sheet->count && type == STRATA_INTEGER; i++)
        if (is_beyond_floats(&sheet->rows[i].bucket))
            return true;
    return false;
}

/* Where the stream is not whole or not exact, the series' own tiers come first. */
static strata_status prefer_series(struct streamed *job, size_t first, strata_error *err)
{
    struct span range = job->request->range;
    struct spans doubtful = {0};
    for (size_t i = first; i < job->next; i++)
        spans_add(&doubtful, range.from_ms,
                  min64(range.to_ms, whole_from_ms(job, &job->parts[i]->cohort)));
    const struct sheet *sheet = &job->group.sheet;
    for (const struct row *row = sheet->rows; row != NULL && row < sheet->rows + sheet->count;
         row++)
        if ((row->bucket.flags & BUCKET_APPROXIMATE) || (job->fields & ~row->bucket.fields) ||
            (job->has_integers && is_beyond_floats(&row->bucket)))
            spans_add(&doubtful, row->bucket.start_ms, row->end_ms);
    if (doubtful.count == 0)
        return STRATA_OK;

    size_t count;
    if (!job->reading->is_grouped)
        TRY(attach_members(job, false, err));
    TRY(list_members(job, first, &count, err));
    if (needs_own_type(job, count))
        spans_add(&doubtful, range.from_ms, range.to_ms);
    while (doubtful.count > 0) {
        const struct sheet *read = &job->pooler->group.sheet;
        int64_t done_ms = doubtful.items[0].to_ms;
        TRY(read_whole_steps(job, count, doubtful.items[0], err));
        if (read->count > 0)
            done_ms = max64(done_ms, read->rows[read->count - 1].end_ms);
        spans_remove(&doubtful, STRATA_TIME_MIN, done_ms);
        TRY(group_overlay(&job->group, &job->pooler->group, err));
    }
    return STRATA_OK;
}

strata_status streamed_next(struct streamed *job, const char **text, const struct group **rows,
                            strata_error *err)
{
    size_t first = job->next;
    if (first == job->count)
        return STRATA_DONE;
    *text = job->parts[first]->output;
    *rows = &job->group;
    group_reset(&job->group, STRATA_FLOAT, false);
    while (job->next < job->count && strcmp(job->parts[job->next]->output, *text) == 0)
        TRY(read_part(job, job->parts[job->next++], err));
    if (!job->choice->forced)
        TRY(prefer_series(job, first, err));
    for (size_t i = 0; i < job->group.sheet.count; i++) {
        struct row *row = &job->group.sheet.rows[i];
        /* A stream stores an increase without the first and last value that a tier needs for it. */
        row->bucket.fields |= job->request->fields & ~job->fields;
        if (row->bucket.flags & BUCKET_APPROXIMATE)
            notes_warn(job->notes, NOTE_FROZEN, job->choice->stream->name, NULL,
                       (struct span){row->bucket.start_ms, row->end_ms});
    }
    return STRATA_OK;
}

void streamed_close(struct streamed *job)
{
    if (job == NULL)
        return;
    arena_free(&job->arena);
    buffer_free(&job->text);
    table_free(&job->by_text);
    free((void *)job->parts);
    pooler_free(&job->fresh);
    view_free(&job->view);
    buckets_free(&job->buckets);
    sheet_free(&job->sheet);
    group_free(&job->group);
    free(job->members);
    free(job);
}
