/* Columns: an algorithm's id and its bytes, for a number of rows that the reader knows.
 *
 * A row is a 64-bit word (an integer, a boolean or the bits of a double) or a text. Many algorithms
 * only reshape their rows and hand the result on as further columns, so a few of them combine into
 * many schemes. A column of no rows takes no bytes. docs/codec.md specifies them all.
 *
 * Every call here runs after codec_begin(), and releases the scratch memory that it takes.
 */
#ifndef STRATA_CODEC_COLUMN_H
#define STRATA_CODEC_COLUMN_H

#include "codec/scratch.h"

/* Stored: the numbers never change. */
enum column_id {
    COLUMN_PLAIN = 1,
    COLUMN_CONSTANT = 2,
    COLUMN_REPEAT = 3,
    COLUMN_VARINTS = 4,
    COLUMN_PACKED = 5,
    COLUMN_SIMPLE8B = 6,
    COLUMN_BINS = 7,
    COLUMN_PLANES = 8,
    COLUMN_GORILLA = 9,
    COLUMN_DELTA = 10,
    COLUMN_DELTA_OF_DELTA = 11,
    COLUMN_DIVISOR = 12,
    COLUMN_SPARSE = 13,
    COLUMN_RUNS = 14,
    COLUMN_BOOLEAN_RUNS = 15,
    COLUMN_DICTIONARY = 16,
    COLUMN_DECIMAL = 17,
    COLUMN_TEXT = 18,
    COLUMN_TEXT_DICTIONARY = 19,
    COLUMN_UUID = 20,
    COLUMN_SEGMENTS = 21,
    COLUMN_ID_END,
    COLUMN_SMALL = 0x80 /* and up: every row is the id's low seven bits, unzigzagged */
};

enum {
    FEW_ROWS = 24 /* at EFFORT_FAST, up to this many get a cheaper choice */
};

/* How to encode. A decoder needs none of it. */
struct plan {
    enum effort effort;
    bool floats;     /* the words are doubles */
    uint32_t banned; /* a bit for each id that is not worth trying here */
};

#define BAN(id) (UINT32_C(1) << (id))

static inline struct plan plan_without(struct plan plan, uint32_t banned)
{
    plan.banned |= banned;
    return plan;
}

static inline struct plan plan_integers(struct plan plan, uint32_t banned)
{
    return (struct plan){plan.effort, false, plan.banned | banned};
}

/* An algorithm has the pair of functions for words or the pair for texts. They get at least one
 * row, and neither write nor read the id. An encoder returns false if it cannot hold the rows or
 * has no memory, and a decoder if the bytes are damaged or it has no memory. */
struct algorithm {
    const char *name;
    bool (*encode)(struct codec *codec, const uint64_t *words, size_t count, struct plan plan,
                   struct buffer *out);
    bool (*decode)(struct codec *codec, struct reader *in, size_t count, uint64_t *words);
    bool (*encode_texts)(struct codec *codec, const strata_value *texts, size_t count,
                         struct plan plan, struct buffer *out);
    bool (*decode_texts)(struct codec *codec, struct reader *in, size_t count, strata_value *texts,
                         struct arena *arena);
};

extern const struct algorithm column_plain, column_constant, column_repeat, column_varints,
    column_packed, column_simple8b, column_bins, column_planes, column_gorilla, column_delta,
    column_delta_of_delta, column_divisor, column_sparse, column_runs, column_boolean_runs,
    column_dictionary, column_decimal, column_text, column_text_dictionary, column_uuid,
    column_segments;

/* NULL for an id that is not in the table. */
const struct algorithm *column_algorithm(unsigned id);

/* Append a column, by whichever algorithms suit the rows. */
void column_encode(struct codec *codec, const uint64_t *words, size_t count, struct plan plan,
                   struct buffer *out);
void column_encode_texts(struct codec *codec, const strata_value *texts, size_t count,
                         struct plan plan, struct buffer *out);

/* As column_encode(), but at EFFORT_BEST many rows may be cut into segments. That doubles the work,
 * so it is for whole columns, not nested ones. */
void column_encode_long(struct codec *codec, const uint64_t *words, size_t count, struct plan plan,
                        struct buffer *out);

/* Append a column of one row or more by a given algorithm; or return false, appending nothing. */
bool column_encode_as(struct codec *codec, enum column_id id, const uint64_t *words, size_t count,
                      struct plan plan, struct buffer *out);
bool column_encode_texts_as(struct codec *codec, enum column_id id, const strata_value *texts,
                            size_t count, struct plan plan, struct buffer *out);

/* The column of one or more rows that all hold the integer `word`. */
void column_encode_constant(uint64_t word, struct buffer *out);

bool column_decode(struct codec *codec, struct reader *in, size_t count, uint64_t *words);
bool column_decode_texts(struct codec *codec, struct reader *in, size_t count, strata_value *texts,
                         struct arena *arena);

/* Decode into scratch memory, which stays taken; NULL on failure. */
uint64_t *column_decode_scratch(struct codec *codec, struct reader *in, size_t count);

/* Decode and add to `words`. Costs next to nothing for a column that is mostly zeros. */
bool column_decode_adding(struct codec *codec, struct reader *in, size_t count, uint64_t *words);

/* What is left to do to decoded words: take their running sums if `summed`, then multiply by
 * `factor` and add `origin`. */
struct pending {
    bool summed;
    uint64_t factor, origin;
};

/* Decode one row or more, but leave an outer Divisor and Delta for the caller's own pass. */
bool column_decode_pending(struct codec *codec, struct reader *in, size_t count, uint64_t *words,
                           struct pending *pending);

/* If the next column is an integer constant, read it. */
bool column_decode_constant(struct reader *in, uint64_t *word);

/* Rival encodings of the same rows are appended in turn, and the best so far is kept: the smallest,
 * once the time that each takes to decode is counted as a little size. */
struct contest {
    struct codec *codec;
    struct buffer *out;
    size_t start, start_toll;
    size_t size, toll, score; /* of the leader; 0 before there is one */
};

static inline struct contest contest_begin(struct codec *codec, struct buffer *out)
{
    return (struct contest){codec, out, out->size, codec->toll, 0, 0, 0};
}

/* Judge what was appended since the last call, if anything, as `handicap` percent larger than it
 * is. Returns whether it took the lead. */
bool contest_judge(struct contest *contest, unsigned handicap);

#endif
