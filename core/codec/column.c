/* The table of algorithms, and the calls that go through it. */
#include "codec/column.h"

#include "codec/kernels.h"

enum {
    MAX_DEPTH = 16,
    TOLL_PER_BYTE = 240 /* so a nanosecond is worth two thirds of a bit */
};

static const struct {
    const struct algorithm *algorithm;
    unsigned toll; /* for each row, apart from the columns that it nests; text pays none */
} ALGORITHMS[COLUMN_ID_END] = {
    [COLUMN_PLAIN] = {&column_plain, 3},
    [COLUMN_CONSTANT] = {&column_constant, 3},
    [COLUMN_REPEAT] = {&column_repeat, 3},
    [COLUMN_VARINTS] = {&column_varints, 40},
    [COLUMN_PACKED] = {&column_packed, 6},
    [COLUMN_SIMPLE8B] = {&column_simple8b, 30},
    [COLUMN_BINS] = {&column_bins, 28},
    [COLUMN_PLANES] = {&column_planes, 40},
    [COLUMN_GORILLA] = {&column_gorilla, 80},
    [COLUMN_DELTA] = {&column_delta, 5},
    [COLUMN_DELTA_OF_DELTA] = {&column_delta_of_delta, 10},
    [COLUMN_DIVISOR] = {&column_divisor, 5},
    [COLUMN_SPARSE] = {&column_sparse, 3},
    [COLUMN_RUNS] = {&column_runs, 6},
    [COLUMN_BOOLEAN_RUNS] = {&column_boolean_runs, 6},
    [COLUMN_DICTIONARY] = {&column_dictionary, 8},
    [COLUMN_DECIMAL] = {&column_decimal, 5},
    [COLUMN_TEXT] = {&column_text, 0},
    [COLUMN_TEXT_DICTIONARY] = {&column_text_dictionary, 0},
    [COLUMN_UUID] = {&column_uuid, 0},
    [COLUMN_SEGMENTS] = {&column_segments, 0},
};

const struct algorithm *column_algorithm(unsigned id)
{
    return id < COLUMN_ID_END ? ALGORITHMS[id].algorithm : NULL;
}

/* Exactly one of `words` and `texts` is given, here and in decode(). */
static bool encode(struct codec *codec, enum column_id id, const uint64_t *words,
                   const strata_value *texts, size_t count, struct plan plan, struct buffer *out)
{
    const struct algorithm *algorithm = ALGORITHMS[id].algorithm;
    if ((plan.banned & BAN(id)) != 0 || (texts != NULL) != (algorithm->encode_texts != NULL))
        return false;
    size_t start = out->size;
    unsigned taken = codec->taken;
    put_byte(out, id);
    bool held = texts != NULL ? algorithm->encode_texts(codec, texts, count, plan, out)
                              : algorithm->encode(codec, words, count, plan, out);
    codec->taken = taken;
    if (held)
        codec->toll += count * ALGORITHMS[id].toll;
    else
        out->size = start;
    return held;
}

bool column_encode_as(struct codec *codec, enum column_id id, const uint64_t *words, size_t count,
                      struct plan plan, struct buffer *out)
{
    return encode(codec, id, words, NULL, count, plan, out);
}

bool column_encode_texts_as(struct codec *codec, enum column_id id, const strata_value *texts,
                            size_t count, struct plan plan, struct buffer *out)
{
    return encode(codec, id, NULL, texts, count, plan, out);
}

void column_encode_constant(uint64_t word, struct buffer *out)
{
    if (fold(word) < COLUMN_SMALL) {
        put_byte(out, COLUMN_SMALL | (unsigned)fold(word));
        return;
    }
    put_byte(out, COLUMN_CONSTANT);
    put_varint(out, fold(word));
}

bool column_decode_constant(struct reader *in, uint64_t *word)
{
    if (in->failed || reader_left(in) == 0 ||
        (*in->at < COLUMN_SMALL && *in->at != COLUMN_CONSTANT))
        return false;
    unsigned id = *in->at++;
    *word = unfold(id == COLUMN_CONSTANT ? reader_varint(in) : id - COLUMN_SMALL);
    return !in->failed;
}

static bool decode(struct codec *codec, struct reader *in, size_t count, uint64_t *words,
                   strata_value *texts, struct arena *arena)
{
    const struct algorithm *algorithm = column_algorithm(reader_byte(in));
    if (algorithm == NULL || (texts != NULL) != (algorithm->decode_texts != NULL) ||
        codec->depth == MAX_DEPTH)
        return false;
    unsigned taken = codec->taken;
    codec->depth++;
    bool whole = texts != NULL ? algorithm->decode_texts(codec, in, count, texts, arena)
                               : algorithm->decode(codec, in, count, words);
    codec->depth--;
    codec->taken = taken;
    return whole && !in->failed;
}

bool column_decode(struct codec *codec, struct reader *in, size_t count, uint64_t *words)
{
    uint64_t word;
    if (count == 0)
        return !in->failed;
    if (!column_decode_constant(in, &word))
        return decode(codec, in, count, words, NULL, NULL);
    words_ramp(codec, words, count, word, 0);
    return true;
}

/* Step into the next column if it has this id. */
static bool descend(struct codec *codec, struct reader *in, enum column_id id)
{
    if (in->failed || reader_left(in) == 0 || *in->at != id || codec->depth == MAX_DEPTH)
        return false;
    in->at++;
    codec->depth++;
    return true;
}

bool column_decode_pending(struct codec *codec, struct reader *in, size_t count, uint64_t *words,
                           struct pending *pending)
{
    unsigned depth = codec->depth;
    bool whole = true;
    *pending = (struct pending){false, 1, 0};
    if (descend(codec, in, COLUMN_DIVISOR)) {
        pending->origin = unfold(reader_varint(in));
        pending->factor = reader_varint(in);
        whole = pending->factor >= 2;
    }
    pending->summed = descend(codec, in, COLUMN_DELTA);
    if (pending->summed)
        words[0] = unfold(reader_varint(in));
    whole = whole && column_decode(codec, in, count - pending->summed, words + pending->summed);
    codec->depth = depth;
    return whole;
}

bool column_decode_texts(struct codec *codec, struct reader *in, size_t count, strata_value *texts,
                         struct arena *arena)
{
    return count == 0 ? !in->failed : decode(codec, in, count, NULL, texts, arena);
}

uint64_t *column_decode_scratch(struct codec *codec, struct reader *in, size_t count)
{
    uint64_t *words = scratch_words(codec, count);
    return words != NULL && column_decode(codec, in, count, words) ? words : NULL;
}

bool contest_judge(struct contest *contest, unsigned handicap)
{
    struct buffer *out = contest->out;
    size_t size = out->size - contest->start - contest->size;
    size_t toll = contest->codec->toll - contest->start_toll - contest->toll;
    size_t score = (size * TOLL_PER_BYTE + toll) * (100 + handicap);
    bool leads = size > 0 && (contest->size == 0 || score < contest->score);
    if (leads) {
        if (contest->size > 0)
            memmove(out->data + contest->start, out->data + out->size - size, size);
        contest->size = size;
        contest->toll = toll;
        contest->score = score;
    }
    out->size = contest->start + contest->size;
    contest->codec->toll = contest->start_toll + contest->toll;
    return leads;
}
