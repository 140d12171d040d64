/* The sketches of a tier chunk, as four columns that run through all of them. */
#include "codec/kernels.h"
#include "codec/sections.h"
#include "codec/sketch_bins.h"

struct columns {
    uint64_t *sizes;  /* a row for each sketch: its number of bins */
    uint64_t *lowest; /* a row for each sketch with bins: the first key */
    uint64_t *steps;  /* a row for each later bin: its key less the one before */
    uint64_t *counts; /* a row for each bin */
    size_t sketches, filled, bins;
};

void sketches_encode(const struct tier_rows *rows, struct buffer *out)
{
    struct codec *codec = rows->codec;
    size_t total = 0;
    for (size_t i = 0; i < rows->count; i++) {
        if ((rows->buckets[i].fields & FIELD_SKETCH) == 0)
            continue;
        if (!sketch_bin_values(rows->buckets[i].sketch))
            codec->starved = true;
        total += rows->buckets[i].sketch->bin_count;
    }
    struct columns to = {.sizes = scratch_words(codec, rows->count)};
    to.lowest = scratch_words(codec, rows->count);
    to.steps = scratch_words(codec, total);
    to.counts = scratch_words(codec, total);
    if (codec->starved)
        return;
    for (size_t i = 0; i < rows->count; i++) {
        if ((rows->buckets[i].fields & FIELD_SKETCH) == 0)
            continue;
        const struct sketch *sketch = rows->buckets[i].sketch;
        to.sizes[to.sketches++] = sketch->bin_count;
        for (size_t at = 0; at < sketch->bin_count; at++) {
            const struct sketch_bin *bin = &sketch->bins[at];
            if (at == 0)
                to.lowest[to.filled++] = (uint64_t)bin->key;
            else
                to.steps[to.bins - to.filled] = (uint64_t)(bin->key - bin[-1].key);
            to.counts[to.bins++] = (uint64_t)bin->count;
        }
    }
    put_varint(out, total);
    column_encode(codec, to.sizes, to.sketches, rows->plan, out);
    column_encode(codec, to.lowest, to.filled, rows->plan, out);
    column_encode(codec, to.steps, total - to.filled, rows->plan, out);
    column_encode(codec, to.counts, total, rows->plan, out);
}

static bool read_columns(const struct tier_rows *rows, struct reader *in, struct columns *from)
{
    for (size_t i = 0; i < rows->count; i++)
        from->sketches += (rows->buckets[i].fields & FIELD_SKETCH) != 0;
    uint64_t total = reader_varint(in);
    from->sizes = column_decode_scratch(rows->codec, in, from->sketches);
    if (from->sizes == NULL ||
        !words_are_below(rows->codec, from->sizes, from->sketches, 2 * SKETCH_INFINITY + 2))
        return false;
    for (size_t i = 0; i < from->sketches; i++) {
        from->bins += from->sizes[i];
        from->filled += from->sizes[i] > 0;
    }
    if (from->bins != total)
        return false;
    from->lowest = column_decode_scratch(rows->codec, in, from->filled);
    from->steps = column_decode_scratch(rows->codec, in, from->bins - from->filled);
    from->counts = column_decode_scratch(rows->codec, in, from->bins);
    return from->lowest != NULL && from->steps != NULL && from->counts != NULL;
}

/* Take the next sketch's bins off the front of the columns. */
static bool fill_sketch(struct sketch *sketch, size_t size, struct columns *from)
{
    for (size_t at = 0; at < size; at++) {
        int64_t previous = at > 0 ? sketch->bins[at - 1].key : -SKETCH_INFINITY - 1;
        int64_t key = (int64_t)(at > 0 ? (uint64_t)previous + *from->steps++ : *from->lowest++);
        int64_t count = (int64_t)*from->counts++;
        if (key <= previous || key > SKETCH_INFINITY || count < 1)
            return false;
        sketch->bins[at] = (struct sketch_bin){key, count};
    }
    sketch->bin_count = size;
    return true;
}

bool sketches_decode(const struct tier_rows *rows, struct reader *in)
{
    struct columns from = {0};
    if (!read_columns(rows, in, &from))
        return false;
    for (size_t i = 0; i < rows->count; i++) {
        if ((rows->buckets[i].fields & FIELD_SKETCH) == 0)
            continue;
        size_t size = *from.sizes++;
        struct sketch *sketch = rows->decoded[i].sketch = sketch_new(false);
        if (sketch == NULL || !ARRAY_RESERVE(sketch->bins, sketch->bin_capacity, size)) {
            rows->codec->starved = true;
            return false;
        }
        if (!fill_sketch(sketch, size, &from))
            return false;
    }
    return true;
}
