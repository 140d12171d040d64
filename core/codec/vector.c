#include "codec/vector.h"

#include "codec/column.h"
#include "codec/kernels.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

static const uint8_t MAGIC[] = {'S', 'C'};
static const char *const TYPE_NAMES[] = {"floats", "integers", "booleans", "text"};

enum {
    VERSION = 1,
    CHECKSUM_BYTES = 8,
    FLOATS = 1 << STRATA_FLOAT,
    INTEGERS = 1 << STRATA_INTEGER,
    BOOLEANS = 1 << STRATA_BOOLEAN,
    TEXTS = 1 << STRATA_TEXT,
    ANY = FLOATS | INTEGERS | BOOLEANS | TEXTS
};

static const struct {
    const char *name;
    unsigned types;
    enum column_id words, texts; /* 0 leaves the choice to a contest */
} CODECS[] = {
    [STRATA_CODEC_AUTO] = {"auto", ANY, 0, 0},
    [STRATA_CODEC_PLAIN] = {"plain", ANY, COLUMN_PLAIN, COLUMN_TEXT},
    [STRATA_CODEC_SIMPLE8B] = {"simple8b", INTEGERS | BOOLEANS, COLUMN_SIMPLE8B, 0},
    [STRATA_CODEC_DELTA_OF_DELTA] = {"delta_of_delta", INTEGERS, COLUMN_DELTA_OF_DELTA, 0},
    [STRATA_CODEC_GORILLA] = {"gorilla", FLOATS, COLUMN_GORILLA, 0},
    [STRATA_CODEC_DECIMAL] = {"decimal", FLOATS, COLUMN_DECIMAL, 0},
    [STRATA_CODEC_DICTIONARY] = {"dictionary", FLOATS | INTEGERS | TEXTS, COLUMN_DICTIONARY,
                                 COLUMN_TEXT_DICTIONARY},
    [STRATA_CODEC_BOOLEAN] = {"boolean", BOOLEANS, COLUMN_BOOLEAN_RUNS, 0},
    [STRATA_CODEC_UUID] = {"uuid", TEXTS, 0, 0},
};

const char *vector_codec_name(strata_codec codec)
{
    return (size_t)codec < ARRAY_LENGTH(CODECS) ? CODECS[codec].name : NULL;
}

strata_status vector_check_codec(strata_codec codec, strata_type type, strata_error *err)
{
    if (vector_codec_name(codec) == NULL)
        return error_set(err, STRATA_INVALID, "there is no codec number %d", (int)codec);
    if ((size_t)type >= ARRAY_LENGTH(TYPE_NAMES))
        return error_set(err, STRATA_INVALID,
                         "a vector holds floats, integers, booleans or text, not type %d",
                         (int)type);
    if ((CODECS[codec].types >> type & 1) == 0)
        return error_set(err, STRATA_INVALID, "the %s codec does not take %s", CODECS[codec].name,
                         TYPE_NAMES[type]);
    return STRATA_OK;
}

/* False, with nothing appended, if the values do not suit the codec. */
static bool encode_values(struct codec *codec, strata_codec chosen, const struct vector_rows *rows,
                          struct buffer *out)
{
    const uint64_t *words = (const uint64_t *)rows->values;
    size_t count = rows->value_count;
    struct plan plan = {EFFORT_BEST, rows->type == STRATA_FLOAT, 0};
    bool texts = rows->type == STRATA_TEXT;
    enum column_id id = texts ? CODECS[chosen].texts : CODECS[chosen].words;
    if (id != 0 && count > 0)
        return texts ? column_encode_texts_as(codec, id, rows->values, count, plan, out)
                     : column_encode_as(codec, id, words, count, plan, out);
    if (texts)
        column_encode_texts(codec, rows->values, count, plan, out);
    else
        column_encode_long(codec, words, count, plan, out);
    return true;
}

strata_status vector_encode(struct codec *codec, const struct vector_rows *rows, struct buffer *out,
                            strata_error *err)
{
    size_t null_count = rows->count - rows->value_count;
    codec_begin(codec);
    buffer_append(out, MAGIC, sizeof MAGIC);
    buffer_byte(out, VERSION);
    size_t codec_at = out->size;
    buffer_byte(out, (uint8_t)rows->codec);
    buffer_byte(out, (uint8_t)rows->type);
    buffer_varint(out, rows->count);
    buffer_varint(out, null_count);
    if (null_count > 0)
        column_encode(codec, rows->nulls, rows->count, (struct plan){EFFORT_BEST, false, 0}, out);
    if (!encode_values(codec, rows->codec, rows, out) && !out->failed) {
        out->data[codec_at] = STRATA_CODEC_AUTO;
        encode_values(codec, STRATA_CODEC_AUTO, rows, out);
    }
    if (!out->failed)
        buffer_u64(out, XXH3_64bits(out->data, out->size));
    return codec_encoded(codec, out, 0, err);
}

static strata_status damaged(const char *why, strata_error *err)
{
    return error_set(err, STRATA_CORRUPT, "the vector is damaged: %s", why);
}

/* The checksum comes first, so that a damaged version is not taken for a later one. */
static strata_status read_header(const uint8_t *bytes, size_t size, struct reader *in,
                                 strata_vector *out, strata_error *err)
{
    if (size <= sizeof MAGIC + CHECKSUM_BYTES || memcmp(bytes, MAGIC, sizeof MAGIC) != 0)
        return error_set(err, STRATA_CORRUPT, "these bytes are not a Strata vector");
    size -= CHECKSUM_BYTES;
    struct reader trailer = reader_of(bytes + size, CHECKSUM_BYTES);
    if (reader_u64(&trailer) != XXH3_64bits(bytes, size))
        return damaged("its checksum does not match", err);
    *in = reader_of(bytes + sizeof MAGIC, size - sizeof MAGIC);
    unsigned version = reader_byte(in);
    out->codec = (strata_codec)reader_byte(in);
    out->type = (strata_type)reader_byte(in);
    if (version != VERSION || vector_check_codec(out->codec, out->type, NULL) != STRATA_OK)
        return error_set(
            err, STRATA_UNSUPPORTED,
            "a vector of version %u, codec %d and type %d needs a later Strata than %s", version,
            (int)out->codec, (int)out->type, STRATA_VERSION);
    uint64_t count = reader_varint(in);
    uint64_t null_count = reader_varint(in);
    if (in->failed || count > STRATA_VECTOR_MAX_ROWS || null_count > count)
        return damaged("its number of rows is impossible", err);
    out->count = count;
    out->null_count = null_count;
    return STRATA_OK;
}

/* `words` is only room to work in. */
static bool decode_nulls(struct codec *codec, struct reader *in, const strata_vector *vector,
                         uint64_t *words, uint8_t *nulls)
{
    memset(nulls, 0, vector->count);
    if (vector->null_count == 0)
        return true;
    if (!column_decode(codec, in, vector->count, words) ||
        !words_are_below(codec, words, vector->count, 2))
        return false;
    size_t found = 0;
    for (size_t i = 0; i < vector->count; i++)
        found += nulls[i] = (uint8_t)words[i];
    return found == vector->null_count;
}

/* Move the values, which lie at the front, to their rows. */
static void spread(const strata_vector *vector, strata_value *values)
{
    strata_value null = {.integer = 0};
    if (vector->type == STRATA_TEXT)
        null.text = "";
    size_t left = vector->count - vector->null_count;
    for (size_t row = vector->count; row > left;) {
        row--;
        values[row] = vector->nulls[row] ? null : values[--left];
    }
}

strata_status vector_decode(struct codec *codec, const uint8_t *bytes, size_t size,
                            strata_vector *out, struct arena *arena, strata_error *err)
{
    struct reader in;
    TRY(read_header(bytes, size, &in, out, err));
    strata_value *values = arena_alloc(arena, (out->count + 1) * sizeof *values);
    uint8_t *nulls = arena_alloc(arena, out->count + 1);
    if (values == NULL || nulls == NULL)
        return error_memory(err);
    out->values = values;
    out->nulls = nulls;
    codec_begin(codec);
    if (!decode_nulls(codec, &in, out, (uint64_t *)values, nulls))
        return codec->starved ? error_memory(err) : damaged("its nulls do not decode", err);
    strata_status status = chunk_decode_values(codec, &in, out->type, out->count - out->null_count,
                                               values, arena, err);
    if (status == STRATA_NO_MEMORY)
        return status;
    if (status != STRATA_OK || reader_left(&in) > 0)
        return damaged("its values do not decode", err);
    spread(out, values);
    return STRATA_OK;
}
