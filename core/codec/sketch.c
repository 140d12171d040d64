#include "codec/sketch.h"

#include <math.h>
#include <stdlib.h>

#include "codec/bits.h"
#include "codec/sketch_bins.h"

enum {
    YOUNG_LIMIT = 4096,
    BATCH = 256
};

static int64_t key_of(double value)
{
    double size = fabs(value);
    int64_t key = SKETCH_INFINITY;
    if (word_of(size) < SKETCH_TINY) {
        key = (int64_t)word_of(size);
    } else if (isfinite(size)) {
        key = SKETCH_TINY + (int64_t)((log2(size) - SKETCH_FIRST_LOG) * SKETCH_OCTAVE);
        key = key < SKETCH_INFINITY ? key : SKETCH_INFINITY - 1;
    }
    return value < 0 ? -key : key;
}

/* The value whose relative distance from both edges of the bin is the same. */
static double value_of(int64_t key)
{
    int64_t place = key < 0 ? -key : key;
    double size = INFINITY;
    if (place < SKETCH_TINY) {
        size = number_of((uint64_t)place);
    } else if (place < SKETCH_INFINITY) {
        double growth = exp2(1.0 / SKETCH_OCTAVE);
        int octave = (int)((place - SKETCH_TINY) / SKETCH_OCTAVE);
        double edge = exp2((double)((place - SKETCH_TINY) % SKETCH_OCTAVE) / SKETCH_OCTAVE);
        size = ldexp(edge * 2 * growth / (1 + growth), SKETCH_FIRST_LOG + octave);
    }
    return key < 0 ? -size : size;
}

struct sketch *sketch_new(bool exact)
{
    struct sketch *sketch = calloc(1, sizeof *sketch);
    if (sketch != NULL)
        sketch->exact = exact;
    return sketch;
}

struct sketch *sketch_copy(const struct sketch *sketch)
{
    struct sketch *copy = sketch_new(sketch->exact);
    if (copy != NULL && !sketch_merge(copy, sketch)) {
        sketch_free(copy);
        return NULL;
    }
    return copy;
}

void sketch_free(struct sketch *sketch)
{
    if (sketch == NULL)
        return;
    free(sketch->values);
    free(sketch->bins);
    free(sketch);
}

static int64_t add_counts(int64_t a, int64_t b)
{
    return a > INT64_MAX - b ? INT64_MAX : a + b;
}

/* `bins` ascend. */
static bool merge_bins(struct sketch *sketch, const struct sketch_bin *bins, size_t count)
{
    size_t ours = sketch->bin_count;
    size_t total = ours;
    for (size_t i = 0, at = 0; i < count; i++) {
        while (at < ours && sketch->bins[at].key < bins[i].key)
            at++;
        total += at == ours || sketch->bins[at].key != bins[i].key;
    }
    if (!ARRAY_RESERVE(sketch->bins, sketch->bin_capacity, total))
        return false;
    sketch->bin_count = total;
    while (count > 0) {
        struct sketch_bin bin = bins[--count];
        while (ours > 0 && sketch->bins[ours - 1].key > bin.key)
            sketch->bins[--total] = sketch->bins[--ours];
        if (ours > 0 && sketch->bins[ours - 1].key == bin.key)
            bin.count = add_counts(bin.count, sketch->bins[--ours].count);
        sketch->bins[--total] = bin;
    }
    return true;
}

/* The last of one or more bins whose key is not above `key`, or else the first. */
static struct sketch_bin *find_bin(struct sketch_bin *bins, size_t count, int64_t key)
{
    for (; count > 1; count -= count / 2)
        bins += count / 2 & (0 - (size_t)(bins[count / 2].key <= key));
    return bins;
}

/* Count `key` in its bin; false if it has none. */
static bool count_key(struct sketch_bin *bins, size_t count, int64_t key)
{
    struct sketch_bin *bin = count > 0 ? find_bin(bins, count, key) : NULL;
    if (bin == NULL || bin->key != key)
        return false;
    bin->count = add_counts(bin->count, 1);
    return true;
}

/* New bins are gathered and merged in together, so that a wide sketch is seldom shifted. */
static bool add_to_bins(struct sketch *sketch, const double *values, size_t count)
{
    struct sketch_bin fresh[BATCH];
    size_t size = 0;
    for (size_t i = 0; i < count; i++) {
        int64_t key = key_of(values[i]);
        if (count_key(sketch->bins, sketch->bin_count, key) || count_key(fresh, size, key))
            continue;
        size_t at = size++;
        for (; at > 0 && fresh[at - 1].key > key; at--)
            fresh[at] = fresh[at - 1];
        fresh[at] = (struct sketch_bin){key, 1};
        if (size == BATCH) {
            if (!merge_bins(sketch, fresh, size))
                return false;
            size = 0;
        }
    }
    return merge_bins(sketch, fresh, size);
}

bool sketch_bin_values(struct sketch *sketch)
{
    if (sketch->value_count == 0)
        return true;
    if (!add_to_bins(sketch, sketch->values, sketch->value_count)) {
        sketch->bin_count = 0;
        return false;
    }
    free(sketch->values);
    sketch->values = NULL;
    sketch->value_count = sketch->value_capacity = 0;
    return true;
}

bool sketch_add(struct sketch *sketch, const double *values, size_t count)
{
    if (count == 0)
        return true;
    size_t total = sketch->value_count + count;
    if (sketch->bin_count > 0 || (!sketch->exact && total > YOUNG_LIMIT))
        return sketch_bin_values(sketch) && add_to_bins(sketch, values, count);
    if (!ARRAY_RESERVE(sketch->values, sketch->value_capacity, total))
        return false;
    memcpy(sketch->values + sketch->value_count, values, count * sizeof *values);
    sketch->value_count = total;
    return true;
}

bool sketch_merge(struct sketch *into, const struct sketch *from)
{
    if (from->bin_count == 0)
        return sketch_add(into, from->values, from->value_count);
    return sketch_bin_values(into) && merge_bins(into, from->bins, from->bin_count);
}

static int compare_values(const void *a, const void *b)
{
    double left = *(const double *)a;
    double right = *(const double *)b;
    return (left > right) - (left < right);
}

/* Move the values below `pivot`, or those not above it, to the front. Returns how many. */
static size_t partition(double *values, size_t count, double pivot, bool or_equal)
{
    size_t front = 0;
    for (size_t i = 0; i < count; i++) {
        double value = values[i];
        values[i] = values[front];
        values[front] = value;
        front += or_equal ? value <= pivot : value < pivot;
    }
    return front;
}

/* Quickselect; if the pivots keep missing, a sort bounds the time. */
static double select_value(double *values, size_t count, size_t place)
{
    for (unsigned rounds = 3 * bit_length(count); rounds > 0; rounds--) {
        double a = values[count / 4];
        double b = values[count / 2];
        double pivot = fmax(fmin(a, b), fmin(fmax(a, b), values[count - 1 - count / 4]));
        size_t below = partition(values, count, pivot, false);
        if (place < below) {
            count = below;
            continue;
        }
        size_t passed = below + partition(values + below, count - below, pivot, true);
        if (place < passed)
            return values[place];
        values += passed;
        count -= passed;
        place -= passed;
    }
    qsort(values, count, sizeof *values, compare_values);
    return values[place];
}

double sketch_at_rank(struct sketch *sketch, int64_t rank)
{
    rank = rank < 1 ? 1 : rank;
    if (sketch->value_count > 0)
        return select_value(sketch->values, sketch->value_count,
                            smaller((size_t)rank, sketch->value_count) - 1);
    if (sketch->bin_count == 0)
        return NAN;
    size_t at = 0;
    while (at + 1 < sketch->bin_count && rank > sketch->bins[at].count)
        rank -= sketch->bins[at++].count;
    return value_of(sketch->bins[at].key);
}
