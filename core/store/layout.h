/* A layout is the schema in force, and the stored tiers and streams of it and of every schema
 * before it. Immutable and reference-counted, so that a query keeps the one it began with. */
#ifndef STRATA_STORE_LAYOUT_H
#define STRATA_STORE_LAYOUT_H

#include "base/zone_rules.h"
#include "schema/schema.h"
#include "store/kv.h"

/* Stored: the numbers never change. */
enum tier_standing {
    TIER_CURRENT = 0,
    TIER_REMOVED = 1, /* hidden; comes back whole if declared again before it is deleted */
    TIER_SUPERSEDED =
        2,            /* its name has another resolution now; it keeps what it had until expiry */
    TIER_ADOPTED = 3, /* came with a history from a store that had another schema */
    TIER_IMPORTED = 4 /* came from another engine */
};

/* Its level id is its position plus one. */
struct stored_tier {
    const char *name;
    struct grid grid;
    enum tier_standing standing;
    int declared; /* the schema's tier or stream of that name, or -1 */
    /* A stream's selector and labels; NULL for a tier. A stream is never superseded. */
    const char *definition;
    uint64_t revision; /* of a stream: rises when it is declared, as it may have missed changes */
};

struct layout {
    atomic_int references;
    struct arena arena;
    struct schema *schema;
    bool builtin;   /* no schema was ever given */
    uint64_t epoch; /* counts changes of schema */
    struct stored_tier *tiers;
    size_t tier_count;
    uint16_t ids[SCHEMA_MAX_TIERS]; /* of the schema's tiers */
    struct stored_stream {
        uint16_t id;
        uint32_t fields;
    } streams[SCHEMA_MAX_STREAMS]; /* parallel to the schema's */
};

/* The layout that puts `schema`, which it retains, in force after `before`, which may be NULL. A
 * tier keeps its data if it keeps its resolution, whatever it is called. A schema that names the
 * same zone is given the rules that `before` has for it. */
strata_status layout_derive(const struct layout *before, struct schema *schema, struct layout **out,
                            strata_error *err);

/* The same layout, at the same epoch, with one more stored tier. */
strata_status layout_extend(const struct layout *before, const struct stored_tier *tier,
                            struct layout **out, strata_error *err);

/* A tier's zone is stored with its rules for the times `held`, unless it is `usual`. A decoded
 * tier's text points into the bytes. */
void stored_tier_encode(const struct stored_tier *tier, const struct zone *usual, struct span held,
                        struct buffer *out);
strata_status stored_tier_decode(struct reader *in, const struct zone *usual, struct span held,
                                 struct stored_tier *tier, strata_error *err);

/* *out is NULL if the store has none yet. The schema's zone keeps its stored rules before
 * `sealed_to_ms`, and has the system's from there. A schema that no longer loads gives way to
 * `spare`, unless that is NULL. If either changes the layout, it is put in `batch`. */
strata_status layout_load(struct kv_snapshot *snapshot, int64_t sealed_to_ms, struct schema *spare,
                          struct kv_batch *batch, struct layout **out, strata_error *err);
void layout_save(const struct layout *layout, struct kv_batch *batch);

/* A schema as the text of its files, and loaded again from that. */
void sources_encode(const struct schema *schema, struct buffer *out);
strata_status sources_decode(struct reader *in, struct schema **out, strata_error *err);

/* What a stream must store for an aggregate. Its buckets hold whole increases, which just add up.
 */
static inline uint32_t stream_fields_of(const struct aggregate *aggregate)
{
    return (aggregate->fields & FIELD_RISE) ? FIELD_RISE : aggregate->fields;
}

struct layout *layout_retain(struct layout *layout);
void layout_release(struct layout *layout);

#endif
