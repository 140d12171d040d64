#include "rollup/unsent.h"

#include "store/outbox.h"

static struct key unsent_key(const struct schema_forward *forward, uint32_t series)
{
    return key_with(outbox_key(forward, OUTBOX_UNSENT), series, 4);
}

strata_status unsent_decode(struct reader in, struct unsent *out, strata_error *err)
{
    out->ranges.count = 0;
    out->version = reader_varint(&in);
    out->noted_ms = reader_signed(&in);
    span_set_decode(&in, &out->ranges, out->noted_ms);
    if (in.failed || out->ranges.count == 0)
        return error_set(err, STRATA_CORRUPT, "a record of unsent buckets is damaged");
    return STRATA_OK;
}

strata_status unsent_load(struct source *source, const struct schema_forward *forward,
                          uint32_t series, struct unsent *out, strata_error *err)
{
    struct buffer value = {0};
    bool found;
    *out = (struct unsent){0};
    strata_status status =
        kv_get(source->snapshot, SPACE_META, unsent_key(forward, series), &value, &found, err);
    if (status == STRATA_OK && found)
        status = unsent_decode(reader_of(value.data, value.size), out, err);
    buffer_free(&value);
    return status;
}

void unsent_save(struct edit *edit, const struct schema_forward *forward, uint32_t series,
                 const struct unsent *unsent)
{
    if (unsent->ranges.count == 0) {
        kv_delete(edit->batch, SPACE_META, unsent_key(forward, series));
        return;
    }
    buffer_clear(&edit->value);
    buffer_varint(&edit->value, unsent->version);
    buffer_signed(&edit->value, unsent->noted_ms);
    span_set_encode(&edit->value, &unsent->ranges, unsent->noted_ms);
    kv_put(edit->batch, SPACE_META, unsent_key(forward, series), &edit->value);
}

static strata_status note(struct work *work, struct run run, struct span range, strata_error *err)
{
    const struct view *view = &work->view;
    const struct schema *schema = view->layout->schema;
    for (size_t i = 0; i < schema->forward_count; i++) {
        const struct schema_forward *forward = &schema->forwards[i];
        if (forward->tier == NULL || !(view->subject.treatment->forwards >> i & 1))
            continue;
        const struct grid *grid = &forward->tier->grid;
        struct unsent unsent;
        TRY(unsent_load(&work->source, forward, view->subject.id, &unsent, err));
        struct spans *ranges = &unsent.ranges;
        int64_t first_ms = ranges->count > 0 ? ranges->items[0].from_ms : STRATA_TIME_MAX;
        if (range.from_ms < range.to_ms)
            spans_add(ranges, grid_floor(grid, range.from_ms), grid_ceil(grid, range.to_ms));
        for (size_t at = 0; at < run.count;) {
            int64_t end_ms = grid_next(grid, run.times_ms[at]);
            spans_add(ranges, grid_floor(grid, run.times_ms[at]), end_ms);
            at = run_find(run, end_ms);
        }
        if (ranges->count > 0 && ranges->items[0].from_ms < first_ms)
            unsent.noted_ms = view->now_ms;
        unsent.version++;
        unsent_save(&work->edit, forward, view->subject.id, &unsent);
    }
    return STRATA_OK;
}

strata_status unsent_note_points(struct work *work, struct run run, strata_error *err)
{
    return note(work, run, (struct span){0, 0}, err);
}

strata_status unsent_note_range(struct work *work, struct span range, strata_error *err)
{
    range.from_ms = max64(range.from_ms, work->view.first_ms);
    range.to_ms = min64(range.to_ms, work->view.last_ms + 1);
    return note(work, (struct run){0}, range, err);
}
