/* Moving a tier's finished buckets into its outbox, as a query of that tier would give them.
 *
 * Only sealed points are read, and only up to the last rollup, which sealed all before it: so a
 * bucket goes once, unless it changes. A backlog goes oldest first across all series, as a strict
 * receiver refuses what is far behind the newest sample of any.
 */
#include <stdio.h>
#include <stdlib.h>

#include "forward/sender.h"
#include "jobs/history.h"
#include "query/pooler.h"
#include "rollup/unsent.h"

enum {
    REFILL_SERIES = 1 << 16,
    WINDOW_BUCKETS = 1 << 13, /* if more than one for each series, about a load */
    PIECE_SERIES = 256        /* in one commit */
};

struct candidate {
    int64_t from_ms; /* of its first unsent bucket */
    uint32_t id;
};

struct cell {
    struct outbox_series *series;
    int64_t time_ms;
    double value;
};

struct refill {
    struct sender *sender;
    const struct grid *grid;
    struct reading reading;
    struct request request;
    const struct treatment *requested; /* whose aggregates the request has */
    struct notes notes;
    struct pooler pooler;
    int64_t finished_ms, window_ms; /* where finished buckets end, and those taken now */
    struct candidate *candidates;
    size_t candidate_count, candidate_capacity;

    /* The piece that is not committed yet. */
    struct taken {
        uint32_t id;
        struct unsent rest;
    } taken[PIECE_SERIES];
    size_t taken_count;
    struct cell *cells;
    size_t cell_count, cell_capacity;
    uint64_t skipped;
    struct arena arena;
};

static strata_status add_candidate(void *context, struct kv_record *record, strata_error *err)
{
    struct refill *refill = context;
    struct unsent unsent;
    TRY(unsent_decode(record->value, &unsent, err));
    int64_t from_ms = grid_floor(refill->grid, unsent.ranges.items[0].from_ms);
    if (from_ms >= refill->finished_ms)
        return STRATA_OK;
    if (!ARRAY_RESERVE(refill->candidates, refill->candidate_capacity, refill->candidate_count + 1))
        return error_memory(err);
    reader_bytes(&record->key, outbox_key(refill->sender->forward, OUTBOX_UNSENT).size);
    refill->candidates[refill->candidate_count++] =
        (struct candidate){from_ms, (uint32_t)key_part(&record->key, 4)};
    return STRATA_OK;
}

static bool window_fits(const struct refill *refill, int64_t end)
{
    int64_t end_ms = grid_start(refill->grid, end);
    int64_t buckets = 0;
    for (size_t i = 0; i < refill->candidate_count && buckets <= WINDOW_BUCKETS; i++)
        if (refill->candidates[i].from_ms < end_ms)
            buckets += end - grid_index(refill->grid, refill->candidates[i].from_ms);
    return buckets <= WINDOW_BUCKETS;
}

static void choose_window(struct refill *refill)
{
    int64_t first_ms = STRATA_TIME_MAX;
    for (size_t i = 0; i < refill->candidate_count; i++)
        first_ms = min64(first_ms, refill->candidates[i].from_ms);
    int64_t first = grid_index(refill->grid, first_ms);
    int64_t width = 1;
    while (window_fits(refill, first + 2 * width))
        width *= 2;
    refill->window_ms = min64(refill->finished_ms, grid_start(refill->grid, first + width));
}

/* Append the names of a list that `out` lacks. It has a comma before and after each. */
static void add_distinct(struct buffer *out, const char *list)
{
    for (size_t length; *list != '\0'; list += length + (list[length] == ',')) {
        char item[64];
        length = strcspn(list, ",");
        (void)snprintf(item, sizeof item, ",%.*s,", (int)length, list);
        if (strstr(buffer_text(out), item) == NULL)
            buffer_printf(out, "%s", item + 1);
    }
}

static strata_status make_request(struct refill *refill, const struct treatment *treatment,
                                  strata_error *err)
{
    const struct schema_tier *tier = refill->sender->forward->tier;
    struct request *request = &refill->request;
    if (treatment == refill->requested)
        return STRATA_OK;
    struct buffer names = {0};
    buffer_byte(&names, ',');
    add_distinct(&names, tier->aggregates);
    add_distinct(&names, treatment->aggregates);
    strata_query query = STRATA_QUERY_INIT;
    query.source = tier->name;
    query.aggregates = buffer_text(&names);
    request_free(request);
    *request = (struct request){0};
    strata_status status = names.failed
                               ? error_memory(err)
                               : request_parse(request, &query, refill->sender->schema, err);
    buffer_free(&names);
    refill->requested = status == STRATA_OK ? treatment : NULL;
    refill->reading.view.fields = request->fields;
    return status;
}

/* One for each aggregate; NULL when memory runs out. */
static struct outbox_series *name_columns(struct refill *refill, const struct member *member)
{
    const struct request *request = &refill->request;
    struct outbox_series *columns =
        arena_alloc(&refill->arena, request->aggregate_count * sizeof *columns);
    for (size_t i = 0; columns != NULL && i < request->aggregate_count; i++) {
        char suffix[2 * KEY_MAX];
        (void)snprintf(suffix, sizeof suffix, ":%s_%s", request->source,
                       request->aggregates[i].name);
        columns[i] = (struct outbox_series){.text = member->series->text,
                                            .suffix = arena_strdup(&refill->arena, suffix)};
        if (columns[i].suffix == NULL)
            return NULL;
    }
    return columns;
}

/* A row of another width is what an earlier resolution left, and no bucket of this tier. */
static strata_status add_row(struct refill *refill, struct outbox_series *columns,
                             const struct row *row, strata_error *err)
{
    const struct request *request = &refill->request;
    if (!ARRAY_RESERVE(refill->cells, refill->cell_capacity,
                       refill->cell_count + request->aggregate_count))
        return error_memory(err);
    for (size_t i = 0; i < request->aggregate_count; i++) {
        strata_value value;
        strata_type type = STRATA_UNKNOWN;
        if (!row->resized && !(row->bucket.flags & ROW_UNKNOWN))
            type = summary_answer(&row->bucket, refill->pooler.group.type, &request->aggregates[i],
                                  row->end_ms - row->bucket.start_ms, &value);
        if (type == STRATA_UNKNOWN || type == STRATA_TEXT)
            refill->skipped++;
        else
            refill->cells[refill->cell_count++] =
                (struct cell){&columns[i], row->end_ms,
                              type_is_integral(type) ? (double)value.integer : value.number};
    }
    return STRATA_OK;
}

/* Add the first `most` rows of a range. */
static strata_status add_range(struct refill *refill, struct outbox_series *columns,
                               struct span range, size_t most, strata_error *err)
{
    const struct sheet *sheet = &refill->pooler.group.sheet;
    TRY(pooler_run_loaded(&refill->pooler, range, err));
    for (size_t i = 0; i < sheet->count && i < most; i++)
        TRY(add_row(refill, columns, &sheet->rows[i], err));
    return STRATA_OK;
}

/* The next bucket's increase counts from the last point before it, so it may have changed too. */
static strata_status add_successor(struct refill *refill, struct outbox_series *columns,
                                   int64_t from_ms, const struct spans *rest, strata_error *err)
{
    int64_t until_ms =
        min64(refill->finished_ms, grid_next(refill->grid, refill->reading.view.last_ms));
    if (rest->count > 0)
        until_ms = min64(until_ms, grid_floor(refill->grid, rest->items[0].from_ms));
    for (int64_t width = 1; from_ms < until_ms; width *= 2) {
        int64_t to_ms = grid_start(refill->grid, grid_index(refill->grid, from_ms) + width);
        TRY(add_range(refill, columns, (struct span){from_ms, min64(to_ms, until_ms)}, 1, err));
        from_ms = refill->pooler.group.sheet.count > 0 ? until_ms : to_ms;
    }
    return STRATA_OK;
}

static strata_status take_ranges(struct refill *refill, struct member *member, struct spans *ranges,
                                 strata_error *err)
{
    member->heads[0] = member->heads[1] = (struct head){0};
    TRY(make_request(refill, member->subject.treatment, err));
    TRY(pooler_load(&refill->pooler, member, err));
    struct outbox_series *columns = name_columns(refill, member);
    if (columns == NULL)
        return error_memory(err);
    while (ranges->count > 0 && ranges->items[0].from_ms < refill->window_ms) {
        struct span range = {grid_floor(refill->grid, ranges->items[0].from_ms),
                             grid_ceil(refill->grid, ranges->items[0].to_ms)};
        range.to_ms = min64(range.to_ms, refill->window_ms);
        TRY(add_range(refill, columns, range, SIZE_MAX, err));
        spans_remove(ranges, STRATA_TIME_MIN, range.to_ms);
        if (refill->request.fields & FIELD_RISE)
            TRY(add_successor(refill, columns, range.to_ms, ranges, err));
    }
    return STRATA_OK;
}

static int compare_ids(const void *id, const void *member)
{
    uint32_t left = *(const uint32_t *)id;
    uint32_t right = ((const struct member *)member)->subject.id;
    return (left > right) - (left < right);
}

static strata_status take_series(struct refill *refill, uint32_t id, strata_error *err)
{
    const struct schema_forward *forward = refill->sender->forward;
    struct reading *reading = &refill->reading;
    struct taken *taken = &refill->taken[refill->taken_count++];
    taken->id = id;
    TRY(unsent_load(&reading->source, forward, id, &taken->rest, err));
    struct member *member =
        bsearch(&id, reading->members, reading->member_count, sizeof *member, compare_ids);
    if (member != NULL &&
        (member->subject.treatment->forwards >> (forward - refill->sender->schema->forwards) & 1))
        return take_ranges(refill, member, &taken->rest.ranges, err);
    taken->rest.ranges.count = 0;
    return STRATA_OK;
}

/* A series that has changed since it was read keeps its ranges, and is read again. */
static strata_status stage_piece(struct refill *refill, strata_error *err)
{
    const struct schema_forward *forward = refill->sender->forward;
    struct work *work = refill->sender->work;
    if (work->view.layout->schema != refill->sender->schema)
        return error_set(err, STRATA_CANCELLED, "the schema was replaced");
    for (size_t i = 0; i < refill->taken_count; i++) {
        const struct taken *taken = &refill->taken[i];
        struct unsent stored;
        TRY(unsent_load(&work->source, forward, taken->id, &stored, err));
        if (stored.version == taken->rest.version)
            unsent_save(&work->edit, forward, taken->id, &taken->rest);
    }
    struct outbox_writer writer;
    strata_status status = outbox_begin(&writer, work->source.snapshot, forward, work->edit.batch,
                                        store_now(work->store), err);
    for (size_t i = 0; i < refill->cell_count && status == STRATA_OK; i++)
        outbox_add(&writer, refill->cells[i].series, refill->cells[i].time_ms,
                   refill->cells[i].value);
    writer.end.skipped += refill->skipped;
    outbox_finish(&writer);
    return status;
}

static strata_status commit_piece(struct refill *refill, strata_error *err)
{
    strata_status status = sender_begin(refill->sender, err);
    if (status == STRATA_OK)
        status = stage_piece(refill, err);
    refill->taken_count = refill->cell_count = refill->skipped = 0;
    arena_free(&refill->arena);
    return work_end(refill->sender->work, status, err);
}

static strata_status take_window(struct refill *refill, strata_error *err)
{
    struct sender *sender = refill->sender;
    struct store *store = sender->work->store;
    TRY(reading_open(&refill->reading, store, NULL, store_now(store), err));
    if (refill->reading.layout->schema != sender->schema)
        return error_set(err, STRATA_CANCELLED, "the schema was replaced");
    TRY(kv_each(refill->reading.source.snapshot, SPACE_META,
                outbox_key(sender->forward, OUTBOX_UNSENT), add_candidate, refill, err));
    if (refill->candidate_count == 0)
        return STRATA_OK;
    choose_window(refill);
    size_t room = REFILL_SERIES;
    for (size_t i = 0; i < refill->candidate_count && room > 0; i++) {
        if (refill->candidates[i].from_ms >= refill->window_ms)
            continue;
        room--;
        TRY(take_series(refill, refill->candidates[i].id, err));
        if (refill->taken_count < PIECE_SERIES)
            continue;
        TRY(commit_piece(refill, err));
        if (atomic_load(&sender->channel.jobs->stopping))
            return STRATA_OK;
    }
    return commit_piece(refill, err);
}

strata_status buckets_refill(struct sender *sender, bool *any, strata_error *err)
{
    struct store *store = sender->work->store;
    struct history rollups;
    *any = false;
    TRY(history_load(store, JOB_ROLLUP, &rollups, err));
    if (rollups.runs == sender->rollups_seen)
        return STRATA_OK;
    struct refill *refill = calloc(1, sizeof *refill);
    if (refill == NULL)
        return error_memory(err);
    refill->sender = sender;
    refill->grid = &sender->forward->tier->grid;
    refill->finished_ms = grid_floor(refill->grid, min64(rollups.last_run_ms, store_now(store)));
    pooler_init(&refill->pooler, &refill->reading, &refill->request, &refill->notes);

    strata_status status = take_window(refill, err);
    *any = refill->candidate_count > 0;
    if (status == STRATA_OK && !*any)
        sender->rollups_seen = rollups.runs;
    pooler_free(&refill->pooler);
    notes_free(&refill->notes);
    request_free(&refill->request);
    reading_close(&refill->reading);
    arena_free(&refill->arena);
    free(refill->candidates);
    free(refill->cells);
    free(refill);
    return status;
}
