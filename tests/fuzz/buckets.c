/* The bodies of tier chunks, with their sketches and scripted states. The input is a type, a grid,
 * the fields of a partial read, a count of buckets, and the body. */
#include "codec/chunk.h"
#include "codec/sketch_bins.h"
#include "support/fuzz.h"

enum {
    MAX_BUCKETS = 300
};

struct shape {
    struct codec *codec;
    strata_type type;
    struct grid grid;
    size_t count;
    struct arena texts;
};

static struct bucket *decode(struct shape *shape, struct reader in, uint32_t fields)
{
    struct bucket *buckets = calloc(shape->count, sizeof *buckets);
    if (ACCEPTS(chunk_decode_buckets(shape->codec, &in, shape->type, &shape->grid,
                                     grid_floor(&shape->grid, INT64_C(1700000000000)), shape->count,
                                     fields, buckets, &shape->texts, &fuzz_err)))
        return buckets;
    free(buckets);
    return NULL;
}

static void release(const struct shape *shape, struct bucket *buckets)
{
    for (size_t i = 0; buckets != NULL && i < shape->count; i++)
        bucket_release(&buckets[i]);
    free(buckets);
}

static void check_sketch(struct sketch *sketch, int64_t count)
{
    for (size_t i = 0; i < sketch->bin_count; i++)
        CHECK(sketch->bins[i].count > 0 &&
              (i == 0 || sketch->bins[i].key > sketch->bins[i - 1].key));
    CHECK(sketch_at_rank(sketch, 1) <= sketch_at_rank(sketch, count));
}

static void check_same(const struct shape *shape, const struct bucket *a, const struct bucket *b)
{
    for (const struct bucket *end = a + shape->count; a < end; a++, b++) {
        uint32_t both = a->fields & b->fields;
        CHECK(a->start_ms == b->start_ms && a->count == b->count && a->flags == b->flags);
        CHECK(a->first_ms == b->first_ms && a->last_ms == b->last_ms);
        CHECK(!(both & FIELD_MIN) || fuzz_same_value(shape->type, a->min, b->min));
        CHECK(!(both & FIELD_MAX) || fuzz_same_value(shape->type, a->max, b->max));
        CHECK(!(both & FIELD_FIRST) || fuzz_same_value(shape->type, a->first, b->first));
        CHECK(!(both & FIELD_LAST) || fuzz_same_value(shape->type, a->last, b->last));
        CHECK(!(both & FIELD_SUM) || a->sum.integer == b->sum.integer);
    }
}

bool fuzz_target(struct reader in)
{
    struct shape shape = {.codec = codec_new(), .type = fuzz_choice(&in, STRATA_EVENT + 1)};
    const struct grid grids[] = {grid_fixed(6 * HOUR_MS), grid_fixed(1), {GRID_MONTHS, 1, 0, NULL}};
    shape.grid = grids[fuzz_choice(&in, ARRAY_LENGTH(grids))];
    uint32_t fields = reader_varint(&in) & FIELD_ALL;
    shape.count = (reader_varint(&in) - 1) % MAX_BUCKETS + 1;
    struct bucket *all = decode(&shape, in, FIELD_ALL);
    struct bucket *some = decode(&shape, in, fields);
    bool accepted = all != NULL;
    if (accepted) {
        CHECK(some != NULL);
        check_same(&shape, all, some);
        for (size_t i = 0; i < shape.count; i++) {
            CHECK(all[i].count > 0 && (i == 0 || all[i].start_ms > all[i - 1].start_ms));
            if (all[i].fields & FIELD_SKETCH)
                check_sketch(all[i].sketch, all[i].count);
        }
        struct buffer body = {0};
        MUST(chunk_encode_buckets(shape.codec, shape.type, &shape.grid, all, shape.count,
                                  fields % 2 ? EFFORT_BEST : EFFORT_FAST, &body, &fuzz_err));
        struct bucket *again = decode(&shape, reader_of(body.data, body.size), FIELD_ALL);
        CHECK(again != NULL);
        check_same(&shape, all, again);
        release(&shape, again);
        buffer_free(&body);
    }
    release(&shape, all);
    release(&shape, some);
    arena_free(&shape.texts);
    codec_free(shape.codec);
    return accepted;
}
