/* Segments: a long column cut into equal parts, each with algorithms of its own, for rows whose
 * character changes along the way. */
#include "codec/column.h"

enum {
    SEGMENT_ROWS = 8192
};

static bool encode(struct codec *codec, const uint64_t *words, size_t count, struct plan plan,
                   struct buffer *out)
{
    put_varint(out, SEGMENT_ROWS);
    for (size_t first = 0; first < count; first += SEGMENT_ROWS)
        column_encode(codec, words + first, smaller(SEGMENT_ROWS, count - first), plan, out);
    return true;
}

static bool decode(struct codec *codec, struct reader *in, size_t count, uint64_t *words)
{
    uint64_t length = reader_varint(in);
    while (length > 0 && count > 0) {
        size_t rows = length < count ? length : count;
        if (!column_decode(codec, in, rows, words))
            return false;
        words += rows;
        count -= rows;
    }
    return count == 0;
}

void column_encode_long(struct codec *codec, const uint64_t *words, size_t count, struct plan plan,
                        struct buffer *out)
{
    struct contest contest = contest_begin(codec, out);
    column_encode(codec, words, count, plan, out);
    if (plan.effort != EFFORT_BEST || count <= SEGMENT_ROWS)
        return;
    contest_judge(&contest, 0);
    column_encode_as(codec, COLUMN_SEGMENTS, words, count, plan, out);
    contest_judge(&contest, 0);
}

const struct algorithm column_segments = {"segments", encode, decode, NULL, NULL};
