/* The times in a tier chunk: which buckets are present, and where their points begin and end. */
#include "codec/kernels.h"
#include "codec/sections.h"

enum {
    /* With more absent buckets than this to each present one, gaps stand in for the bitmap. */
    BITMAP_SPARSITY = 4,
    FIRST_ON_BEAT = 1,
    LAST_ON_BEAT = 2
};

static bool is_plausible(int64_t start_ms)
{
    return start_ms >= -2 * STRATA_TIME_LIMIT && start_ms <= 2 * STRATA_TIME_LIMIT;
}

/* How many buckets are absent after each but the last. */
static bool find_gaps(const struct tier_rows *rows, const struct grid *grid, uint64_t *gaps)
{
    int64_t index = 0;
    for (size_t i = 0; i < rows->count; i++) {
        int64_t start_ms = rows->buckets[i].start_ms;
        if (!is_plausible(start_ms) || (i > 0 && start_ms <= rows->buckets[i - 1].start_ms))
            return false;
        int64_t previous = index++;
        if (i == 0 || grid->unit != GRID_FIXED ||
            start_ms - grid->count != rows->buckets[i - 1].start_ms) {
            index = grid_index(grid, start_ms);
            if (grid_start(grid, index) != start_ms)
                return false;
        }
        if (i > 0)
            gaps[i - 1] = (uint64_t)index - (uint64_t)previous - 1;
    }
    return true;
}

bool starts_encode(const struct tier_rows *rows, const struct grid *grid, struct buffer *out)
{
    size_t count = rows->count;
    uint64_t *gaps = scratch_words(rows->codec, count);
    if (gaps == NULL || count == 1)
        return true;
    if (!find_gaps(rows, grid, gaps))
        return false;
    uint64_t absent = 0;
    for (size_t i = 0; i < count - 1; i++)
        absent += gaps[i];
    put_varint(out, absent);
    if (absent > count * BITMAP_SPARSITY) {
        column_encode(rows->codec, gaps, count - 1, rows->plan, out);
    } else if (absent > 0) {
        size_t slots = count - 1 + absent;
        uint64_t *present = scratch_words(rows->codec, slots);
        if (present == NULL)
            return true;
        memset(present, 0, slots * sizeof *present);
        for (size_t i = 0, slot = 0; i < count - 1; i++, slot++)
            present[slot += gaps[i]] = 1;
        column_encode(rows->codec, present, slots, rows->plan, out);
    }
    return true;
}

static bool read_gaps(const struct tier_rows *rows, struct reader *in, uint64_t *gaps)
{
    size_t count = rows->count - 1;
    uint64_t absent = reader_varint(in);
    if (absent > rows->count * BITMAP_SPARSITY) {
        if (!column_decode(rows->codec, in, count, gaps))
            return false;
        for (size_t i = 0; i < count; i++)
            if (__builtin_sub_overflow(absent, gaps[i], &absent))
                return false;
        return absent == 0;
    }
    memset(gaps, 0, count * sizeof *gaps);
    if (absent == 0)
        return !in->failed;
    const uint64_t *present = column_decode_scratch(rows->codec, in, count + absent);
    size_t found = 0;
    for (size_t slot = 0; present != NULL && slot < count + absent; slot++) {
        if (present[slot] > 1 || found == count)
            return false;
        gaps[found] += 1 - present[slot];
        found += present[slot];
    }
    return found == count;
}

bool starts_decode(const struct tier_rows *rows, const struct grid *grid, int64_t first_start_ms,
                   struct reader *in)
{
    struct bucket *buckets = rows->decoded;
    buckets[0].start_ms = first_start_ms;
    if (rows->count == 1)
        return true;
    uint64_t *gaps = scratch_words(rows->codec, rows->count);
    if (gaps == NULL || !is_plausible(first_start_ms) || !read_gaps(rows, in, gaps))
        return false;
    int64_t index = grid_index(grid, first_start_ms);
    int64_t start_ms = first_start_ms;
    for (size_t i = 1; i < rows->count; i++) {
        if (__builtin_add_overflow(index, gaps[i - 1], &index) || index == INT64_MAX)
            return false;
        index++;
        if (grid->unit != GRID_FIXED || gaps[i - 1] > 0)
            start_ms = grid_start(grid, index);
        else if (__builtin_add_overflow(start_ms, grid->count, &start_ms))
            return false;
        if (!is_plausible(start_ms) || start_ms <= buckets[i - 1].start_ms)
            return false;
        buckets[i].start_ms = start_ms;
    }
    return true;
}

/* Points mostly come on a beat, which carries over from one bucket to the next. */
static uint64_t guess_first(const struct bucket *buckets, size_t i, unsigned mode, uint64_t beat)
{
    uint64_t start = (uint64_t)buckets[i].start_ms;
    if ((mode & FIRST_ON_BEAT) == 0 || i == 0)
        return start;
    uint64_t lead = start - (uint64_t)buckets[i - 1].last_ms - 1;
    return start + beat - 1 - (lead < beat ? lead : lead % beat);
}

static uint64_t guess_last(const struct bucket *bucket, unsigned mode, uint64_t beat)
{
    if ((mode & LAST_ON_BEAT) == 0)
        return (uint64_t)bucket->start_ms;
    return (uint64_t)bucket->first_ms + ((uint64_t)bucket->count - 1) * beat;
}

/* At least 1. */
static uint64_t find_beat(const struct tier_rows *rows)
{
    uint64_t beats[5];
    size_t size = smaller(rows->count, ARRAY_LENGTH(beats));
    for (size_t pick = 0; pick < size; pick++) {
        size_t i = (2 * pick + 1) * rows->count / (2 * size);
        const struct bucket *bucket = &rows->buckets[i];
        uint64_t steps = (uint64_t)bucket->count - 1;
        if (steps > 0)
            beats[pick] =
                ((uint64_t)bucket->last_ms - (uint64_t)bucket->first_ms + steps / 2) / steps;
        else
            beats[pick] = i > 0 ? (uint64_t)bucket->first_ms - (uint64_t)bucket[-1].last_ms : 1;
    }
    uint64_t beat = words_centre(beats, size);
    return beat > 0 ? beat : 1;
}

/* Write the first or the last times, as `on_beat` says, and return it if it was worth using. */
static unsigned put_times(const struct tier_rows *rows, unsigned on_beat, uint64_t beat,
                          uint64_t *errors, struct buffer *out)
{
    struct contest contest = contest_begin(rows->codec, out);
    unsigned chosen = 0;
    /* A constant leaves little to gain. */
    for (unsigned mode = 0; mode <= on_beat && (mode == 0 || contest.size > 6); mode += on_beat) {
        for (size_t i = 0; i < rows->count; i++) {
            const struct bucket *bucket = &rows->buckets[i];
            errors[i] = on_beat == FIRST_ON_BEAT
                            ? (uint64_t)bucket->first_ms - guess_first(rows->buckets, i, mode, beat)
                            : (uint64_t)bucket->last_ms - guess_last(bucket, mode, beat);
        }
        column_encode(rows->codec, errors, rows->count, rows->plan, out);
        if (contest_judge(&contest, mode > 0 ? 5 : 0))
            chosen = mode;
    }
    return chosen;
}

void spans_encode(const struct tier_rows *rows, struct buffer *out)
{
    uint64_t *errors = scratch_words(rows->codec, rows->count);
    size_t header = out->size;
    put_byte(out, 0);
    if (errors == NULL || out->failed)
        return;
    uint64_t beat = find_beat(rows);
    unsigned mode = put_times(rows, FIRST_ON_BEAT, beat, errors, out);
    mode |= put_times(rows, LAST_ON_BEAT, beat, errors, out);
    out->data[header] = (uint8_t)mode;
    if (mode != 0)
        put_varint(out, beat);
}

bool spans_decode(const struct tier_rows *rows, struct reader *in)
{
    unsigned mode = reader_byte(in);
    const uint64_t *firsts = column_decode_scratch(rows->codec, in, rows->count);
    const uint64_t *lasts = column_decode_scratch(rows->codec, in, rows->count);
    uint64_t beat = mode != 0 ? reader_varint(in) : 1;
    if (firsts == NULL || lasts == NULL || beat == 0 || mode > (FIRST_ON_BEAT | LAST_ON_BEAT))
        return false;
    for (size_t i = 0; i < rows->count; i++) {
        struct bucket *bucket = &rows->decoded[i];
        bucket->first_ms = (int64_t)(guess_first(rows->buckets, i, mode, beat) + firsts[i]);
        bucket->last_ms = (int64_t)(guess_last(bucket, mode, beat) + lasts[i]);
    }
    return true;
}
