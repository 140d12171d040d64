#include "store/layout.h"

#include <stdlib.h>

#include "base/matcher.h"
#include "script/load.h"
#include "store/directory.h"
#include "store/keys.h"

static struct layout *layout_new(size_t tier_capacity)
{
    struct layout *layout = calloc(1, sizeof *layout);
    if (layout == NULL)
        return NULL;
    atomic_init(&layout->references, 1);
    layout->tiers = arena_alloc(&layout->arena, tier_capacity * sizeof *layout->tiers);
    if (layout->tiers != NULL)
        return layout;
    free(layout);
    return NULL;
}

struct layout *layout_retain(struct layout *layout)
{
    atomic_fetch_add(&layout->references, 1);
    return layout;
}

void layout_release(struct layout *layout)
{
    if (layout == NULL || atomic_fetch_sub(&layout->references, 1) > 1)
        return;
    if (layout->schema != NULL)
        schema_release(layout->schema);
    arena_free(&layout->arena);
    free(layout);
}

static bool is_taken(const struct layout *layout, size_t id)
{
    for (size_t i = 0; i < layout->schema->tier_count; i++)
        if (layout->ids[i] == id)
            return true;
    return false;
}

/* Give each declared tier that has none a free stored tier of its resolution. */
static void claim(struct layout *layout, bool same_name)
{
    for (size_t i = 0; i < layout->schema->tier_count; i++) {
        const struct schema_tier *wanted = &layout->schema->tiers[i];
        for (size_t id = layout->tier_count; id > 0 && layout->ids[i] == 0; id--) {
            const struct stored_tier *tier = &layout->tiers[id - 1];
            if (tier->definition == NULL && tier->standing < TIER_SUPERSEDED &&
                grid_equal(&tier->grid, &wanted->grid) &&
                (!same_name || strcmp(tier->name, wanted->name) == 0) && !is_taken(layout, id))
                layout->ids[i] = (uint16_t)id;
        }
    }
}

static strata_status new_id(struct layout *layout, uint16_t *out, strata_error *err)
{
    if (layout->tier_count == UINT16_MAX)
        return error_set(err, STRATA_LIMIT,
                         "a store can have had at most %d tiers and streams in its life",
                         UINT16_MAX);
    *out = (uint16_t)++layout->tier_count;
    return STRATA_OK;
}

/* Settle the names and standings, and copy the names into the layout. */
static strata_status settle(struct layout *layout, strata_error *err)
{
    const struct schema *schema = layout->schema;
    for (size_t i = 0; i < schema->tier_count; i++) {
        if (layout->ids[i] == 0)
            TRY(new_id(layout, &layout->ids[i], err));
        layout->tiers[layout->ids[i] - 1] = (struct stored_tier){
            schema->tiers[i].name, schema->tiers[i].grid, TIER_CURRENT, -1, NULL, 0};
    }
    for (size_t id = 1; id <= layout->tier_count; id++) {
        struct stored_tier *tier = &layout->tiers[id - 1];
        tier->declared = -1;
        for (size_t i = 0; i < schema->tier_count && tier->definition == NULL; i++)
            if (strcmp(schema->tiers[i].name, tier->name) == 0)
                tier->declared = (int)i;
        if (tier->definition == NULL && tier->standing < TIER_SUPERSEDED && !is_taken(layout, id))
            tier->standing = tier->declared >= 0 ? TIER_SUPERSEDED : TIER_REMOVED;
        tier->name = arena_strdup(&layout->arena, tier->name);
        if (tier->name == NULL ||
            (tier->definition != NULL &&
             (tier->definition = arena_strdup(&layout->arena, tier->definition)) == NULL))
            return error_memory(err);
    }
    return STRATA_OK;
}

static int compare_texts(const void *a, const void *b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

/* A stream's matchers and labels, spelt the same however they were typed. NULL without memory. */
static const char *define(const struct schema_stream *stream, struct arena *arena)
{
    size_t count;
    const struct matcher *matchers = selector_matchers(stream->selector, &count);
    const char **parts = arena_alloc(arena, count * sizeof *parts);
    struct buffer text = {0};
    bool whole = parts != NULL;
    for (size_t i = 0; whole && i < count; i++) {
        const struct matcher_spec *spec = &matchers[i].spec;
        buffer_clear(&text);
        buffer_printf(&text, "%zu:%s%d%zu:%s", strlen(spec->label), spec->label, spec->op,
                      strlen(spec->value), spec->value);
        whole = !text.failed && (parts[i] = arena_strdup(arena, buffer_text(&text))) != NULL;
    }
    buffer_clear(&text);
    if (whole)
        qsort((void *)parts, count, sizeof *parts, compare_texts);
    for (size_t i = 0; whole && i < count; i++)
        buffer_printf(&text, "%s", parts[i]);
    buffer_printf(&text, "/");
    for (size_t i = 0; i < stream->by_count; i++)
        buffer_printf(&text, "%zu:%s", strlen(stream->by[i]), stream->by[i]);
    const char *definition = whole && !text.failed ? arena_strdup(arena, buffer_text(&text)) : NULL;
    buffer_free(&text);
    return definition;
}

static strata_status stream_fields(const struct schema *schema, const char *list, uint32_t *out,
                                   strata_error *err)
{
    for (*out = 0; *list != '\0'; list += strspn(list, ", ")) {
        struct aggregate aggregate;
        size_t length = strcspn(list, ", ");
        TRY(aggregate_find(schema, list, length, &aggregate, err));
        *out |= stream_fields_of(&aggregate);
        list += length;
    }
    return STRATA_OK;
}

/* The stored stream that is free, and of this definition and step; 0 if there is none. One that has
 * the name of another declared stream comes last. */
static uint16_t find_stream(const struct layout *layout, const struct schema_stream *stream,
                            const char *definition)
{
    size_t found = 0;
    for (size_t id = 1; id <= layout->tier_count; id++) {
        const struct stored_tier *stored = &layout->tiers[id - 1];
        if (stored->definition != NULL && stored->declared < 0 &&
            strcmp(stored->definition, definition) == 0 &&
            grid_equal(&stored->grid, &stream->step) &&
            (found == 0 || strcmp(stored->name, stream->name) == 0))
            found = id;
    }
    return (uint16_t)found;
}

/* A stream keeps its buckets if it keeps its selector, labels and step, whatever it is called. */
static strata_status settle_streams(struct layout *layout, strata_error *err)
{
    const struct schema *schema = layout->schema;
    for (size_t i = 0; i < schema->stream_count; i++) {
        const struct schema_stream *stream = &schema->streams[i];
        const char *definition = define(stream, &layout->arena);
        uint16_t *id = &layout->streams[i].id;
        if (definition == NULL)
            return error_memory(err);
        TRY(stream_fields(schema, stream->aggregates, &layout->streams[i].fields, err));
        if ((*id = find_stream(layout, stream, definition)) == 0) {
            TRY(new_id(layout, id, err));
            layout->tiers[*id - 1] = (struct stored_tier){.standing = TIER_REMOVED};
        }
        struct stored_tier *stored = &layout->tiers[*id - 1];
        uint64_t revision = stored->revision + (stored->standing != TIER_CURRENT);
        *stored = (struct stored_tier){stream->name, stream->step, TIER_CURRENT,
                                       (int)i,       definition,   revision};
    }
    for (size_t i = 0; i < layout->tier_count; i++)
        if (layout->tiers[i].definition != NULL && layout->tiers[i].declared < 0)
            layout->tiers[i].standing = TIER_REMOVED;
    return STRATA_OK;
}

static strata_status finish(struct layout *layout, strata_status status, struct layout **out,
                            strata_error *err)
{
    if (status == STRATA_OK) {
        claim(layout, true);
        claim(layout, false);
        status = settle(layout, err);
    }
    if (status == STRATA_OK)
        status = settle_streams(layout, err);
    if (status == STRATA_OK)
        *out = layout;
    else
        layout_release(layout);
    return status;
}

static struct layout *layout_copy(const struct layout *before, struct schema *schema)
{
    size_t count = before != NULL ? before->tier_count : 0;
    struct layout *layout = layout_new(count + SCHEMA_MAX_TIERS + SCHEMA_MAX_STREAMS);
    if (layout == NULL)
        return NULL;
    layout->schema = schema_retain(schema);
    layout->epoch = before != NULL ? before->epoch + 1 : 1;
    layout->tier_count = count;
    for (size_t i = 0; i < count; i++)
        layout->tiers[i] = before->tiers[i];
    return layout;
}

static void adopt_zone(struct schema *schema, const struct zone *zone)
{
    if (zone != schema->settings.zone &&
        strcmp(zone_name(zone), zone_name(schema->settings.zone)) == 0)
        schema_set_zone(schema, zone);
}

strata_status layout_derive(const struct layout *before, struct schema *schema, struct layout **out,
                            strata_error *err)
{
    if (before != NULL)
        adopt_zone(schema, before->schema->settings.zone);
    struct layout *layout = layout_copy(before, schema);
    return layout != NULL ? finish(layout, STRATA_OK, out, err) : error_memory(err);
}

strata_status layout_extend(const struct layout *before, const struct stored_tier *tier,
                            struct layout **out, strata_error *err)
{
    struct layout *layout = layout_copy(before, before->schema);
    uint16_t id;
    if (layout == NULL)
        return error_memory(err);
    layout->epoch = before->epoch;
    layout->builtin = before->builtin;
    strata_status status = new_id(layout, &id, err);
    if (status == STRATA_OK)
        layout->tiers[id - 1] = *tier;
    return finish(layout, status, out, err);
}

void sources_encode(const struct schema *schema, struct buffer *out)
{
    buffer_varint(out, schema->source_count);
    for (size_t i = 0; i < schema->source_count; i++) {
        const struct schema_source *source = &schema->sources[i];
        buffer_string(out, source->name);
        buffer_string(out, source->path);
        buffer_varint(out, source->size);
        buffer_append(out, source->text, source->size + 1);
    }
}

/* Reach back past the start of the first bucket, under any rules. */
static struct span from_bucket_start(const struct grid *grid, struct span held)
{
    int64_t unit_ms = (grid->unit == GRID_MONTHS ? 31 : grid->unit == GRID_WEEKS ? 7 : 1) * DAY_MS;
    int64_t width_ms = saturating_add(saturating_multiply(grid->count, unit_ms), 3 * DAY_MS);
    return (struct span){saturating_subtract(held.from_ms, max64(0, width_ms)), held.to_ms};
}

void stored_tier_encode(const struct stored_tier *tier, const struct zone *usual, struct span held,
                        struct buffer *out)
{
    buffer_string(out, tier->name);
    buffer_byte(out, (uint8_t)tier->standing);
    buffer_byte(out, (uint8_t)tier->grid.unit);
    buffer_signed(out, tier->grid.count);
    buffer_signed(out, tier->grid.offset_ms);
    bool is_usual = usual != NULL && tier->grid.zone == usual;
    buffer_byte(out, is_usual);
    if (!is_usual)
        zone_encode(tier->grid.zone, from_bucket_start(&tier->grid, held), out);
    buffer_string(out, tier->definition != NULL ? tier->definition : "");
    buffer_varint(out, tier->revision);
}

void layout_save(const struct layout *layout, struct kv_batch *batch)
{
    const struct zone *zone = layout->schema->settings.zone;
    struct buffer out = {0};
    buffer_varint(&out, FORMAT_VERSION);
    buffer_varint(&out, layout->epoch);
    buffer_varint(&out, layout->tier_count);
    buffer_byte(&out, layout->builtin);
    zone_encode(zone, ZONE_ALL_TIME, &out);
    sources_encode(layout->schema, &out);
    for (size_t i = 0; i < layout->tier_count; i++)
        stored_tier_encode(&layout->tiers[i], zone, ZONE_ALL_TIME, &out);
    kv_put(batch, SPACE_META, key_of(KEY_LAYOUT), &out);
    buffer_free(&out);
}

static strata_status damaged(strata_error *err)
{
    return error_set(err, STRATA_CORRUPT, "the store's record of its schema is damaged");
}

strata_status stored_tier_decode(struct reader *in, const struct zone *usual, struct span held,
                                 struct stored_tier *tier, strata_error *err)
{
    tier->name = reader_string(in);
    uint8_t standing = reader_byte(in);
    uint8_t unit = reader_byte(in);
    tier->standing = (enum tier_standing)standing;
    tier->grid.unit = (enum grid_unit)unit;
    tier->grid.count = reader_signed(in);
    tier->grid.offset_ms = reader_signed(in);
    tier->grid.zone = usual;
    if (reader_byte(in) == 0)
        TRY(zone_decode(in, usual, from_bucket_start(&tier->grid, held), &tier->grid.zone, err));
    const char *definition = reader_string(in);
    tier->definition = definition[0] != '\0' ? definition : NULL;
    tier->revision = reader_varint(in);
    if (in->failed || standing > TIER_IMPORTED || unit > GRID_MONTHS || tier->grid.count < 1 ||
        tier->grid.count > (unit == GRID_FIXED ? STRATA_TIME_LIMIT / 64 : INT32_MAX) ||
        tier->grid.offset_ms < 0 || tier->grid.offset_ms >= tier->grid.count ||
        (unit == GRID_FIXED && tier->grid.zone != NULL))
        return damaged(err);
    return STRATA_OK;
}

strata_status sources_decode(struct reader *in, struct schema **out, strata_error *err)
{
    uint64_t count = reader_varint(in);
    if (count < 1 || count > reader_left(in))
        return damaged(err);
    struct schema_source *sources = calloc(count, sizeof *sources);
    if (sources == NULL)
        return error_memory(err);
    for (size_t i = 0; i < count; i++) {
        sources[i].name = reader_string(in);
        sources[i].path = reader_string(in);
        struct reader length = *in;
        sources[i].size = reader_varint(&length);
        sources[i].text = reader_string(in);
    }
    strata_status status =
        in->failed ? damaged(err) : script_load_sources(sources, count, out, err);
    free(sources);
    return status;
}

struct loading {
    int64_t sealed_to_ms;
    struct schema *spare;
    const struct zone *zone; /* of the stored schema: its stored rules, joined to the system's */
    bool changed;
};

static strata_status decode_schema(struct reader *in, struct loading *loading,
                                   struct layout *layout, strata_error *err)
{
    const struct zone *stored, *current;
    TRY(zone_decode(in, NULL, ZONE_ALL_TIME, &stored, err));
    zone_stand_in(stored);
    TRY(zone_find(zone_name(stored), &current, err));
    TRY(zone_join(stored, current, loading->sealed_to_ms, &loading->zone, err));
    loading->changed = loading->zone != stored;
    strata_status status = sources_decode(in, &layout->schema, err);
    if (status == STRATA_SCHEMA && loading->spare != NULL) {
        layout->schema = schema_retain(loading->spare);
        layout->epoch++;
        loading->changed = true;
    } else if (status == STRATA_SCHEMA) {
        error_prefix(err, "the store's own schema does not load, so name another when opening it");
        return status;
    } else {
        TRY(status);
    }
    adopt_zone(layout->schema, loading->zone);
    return STRATA_OK;
}

static strata_status decode(struct reader *in, struct loading *loading, struct layout **out,
                            strata_error *err)
{
    uint64_t format = reader_varint(in);
    if (format > FORMAT_VERSION)
        return error_set(err, STRATA_UNSUPPORTED,
                         "the store has format %llu, and Strata %s reads formats up to %d",
                         (unsigned long long)format, STRATA_VERSION, FORMAT_VERSION);
    uint64_t epoch = reader_varint(in);
    uint64_t count = reader_varint(in);
    if (count > UINT16_MAX)
        return damaged(err);
    struct layout *layout = layout_new(count + SCHEMA_MAX_TIERS + SCHEMA_MAX_STREAMS);
    if (layout == NULL)
        return error_memory(err);
    layout->epoch = epoch;
    layout->tier_count = count;
    layout->builtin = reader_byte(in) != 0;
    strata_status status = decode_schema(in, loading, layout, err);
    for (size_t i = 0; i < count && status == STRATA_OK; i++)
        status = stored_tier_decode(in, loading->zone, ZONE_ALL_TIME, &layout->tiers[i], err);
    return finish(layout, status, out, err);
}

strata_status layout_load(struct kv_snapshot *snapshot, int64_t sealed_to_ms, struct schema *spare,
                          struct kv_batch *batch, struct layout **out, strata_error *err)
{
    struct buffer record = {0};
    bool found;
    struct loading loading = {.sealed_to_ms = sealed_to_ms, .spare = spare};
    *out = NULL;
    strata_status status = kv_get(snapshot, SPACE_META, key_of(KEY_LAYOUT), &record, &found, err);
    struct reader in = reader_of(record.data, record.size);
    if (status == STRATA_OK && found)
        status = decode(&in, &loading, out, err);
    if (status == STRATA_OK && loading.changed)
        layout_save(*out, batch);
    buffer_free(&record);
    return status;
}
