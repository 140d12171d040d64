/* The columns of raw chunks. The input is a mode, a type, a count of rows, and a body to decode; or
 * in the last mode, words to encode. Whatever rows come of it must survive every encoder. */
#include "codec/column.h"
#include "support/fuzz.h"

enum {
    MAX_ROWS = 2100
};

static struct codec *codec;

static bool decode(struct reader in, strata_type type, size_t count, strata_value *values,
                   struct arena *texts)
{
    return ACCEPTS(chunk_decode_values(codec, &in, type, count, values, texts, &fuzz_err));
}

static void check_body(const struct buffer *body, strata_type type, const strata_value *values,
                       size_t count)
{
    struct arena texts = {0};
    void *bytes = fuzz_copy(body->data, body->size);
    strata_value *again = calloc(count, sizeof *again);
    CHECK(decode(reader_of(bytes, body->size), type, count, again, &texts));
    for (size_t i = 0; i < count; i++)
        CHECK(fuzz_same_value(type, values[i], again[i]));
    arena_free(&texts);
    free(again);
    free(bytes);
}

/* By the algorithm `id` if it takes the rows, and otherwise by the codec's choice. */
static void check_values(strata_type type, const strata_value *values, size_t count, unsigned id)
{
    struct buffer body = {0};
    struct plan plan = {id % 2 ? EFFORT_BEST : EFFORT_FAST, type == STRATA_FLOAT, 0};
    const struct algorithm *algorithm = column_algorithm(id);
    codec_begin(codec);
    if (type == STRATA_TEXT || algorithm == NULL || algorithm->encode == NULL ||
        !column_encode_as(codec, id, (const uint64_t *)values, count, plan, &body))
        MUST(chunk_encode_values(codec, type, values, count, plan.effort, &body, &fuzz_err));
    check_body(&body, type, values, count);
    buffer_free(&body);
}

static bool try_times(struct reader in, size_t count, enum effort effort)
{
    int64_t *times_ms = calloc(count, sizeof *times_ms);
    int64_t *again_ms = calloc(count, sizeof *again_ms);
    struct buffer body = {0};
    bool accepted = ACCEPTS(chunk_decode_times(codec, &in, -1000, count, times_ms, &fuzz_err));
    if (accepted) {
        for (size_t i = 1; i < count; i++)
            CHECK(times_ms[i] >= times_ms[i - 1]);
        MUST(chunk_encode_times(codec, times_ms, count, effort, &body, &fuzz_err));
        in = reader_of(body.data, body.size);
        MUST(chunk_decode_times(codec, &in, -1000, count, again_ms, &fuzz_err));
        CHECK(reader_left(&in) == 0 && memcmp(times_ms, again_ms, count * sizeof *times_ms) == 0);
    }
    buffer_free(&body);
    free(times_ms);
    free(again_ms);
    return accepted;
}

/* The portable loops and the vector ones must agree. */
static bool try_values(struct reader in, strata_type type, size_t count, unsigned id)
{
    struct arena texts = {0};
    strata_value *values = calloc(count, sizeof *values);
    strata_value *portable = calloc(count, sizeof *portable);
    bool accepted = decode(in, type, count, values, &texts);
    codec->avx2 = false;
    CHECK(decode(in, type, count, portable, &texts) == accepted);
    for (size_t i = 0; accepted && i < count; i++)
        CHECK(fuzz_same_value(type, values[i], portable[i]));
    if (accepted)
        check_values(type, values, count, id);
    arena_free(&texts);
    free(values);
    free(portable);
    return accepted;
}

static bool try_words(struct reader in, strata_type type, unsigned id)
{
    size_t count = reader_left(&in) / sizeof(strata_value);
    strata_value *values = fuzz_copy(in.at, count * sizeof *values);
    if (count > 0)
        check_values(type, values, count, id);
    free(values);
    return count > 0;
}

bool fuzz_target(struct reader in)
{
    unsigned mode = fuzz_choice(&in, 3);
    strata_type type = fuzz_choice(&in, STRATA_TEXT + 1);
    unsigned id = fuzz_choice(&in, COLUMN_ID_END + 2);
    size_t count = (reader_varint(&in) - 1) % MAX_ROWS + 1;
    CHECK((codec = codec_new()) != NULL);
    bool accepted = mode == 0   ? try_values(in, type, count, id)
                    : mode == 1 ? try_times(in, count, id % 2 ? EFFORT_BEST : EFFORT_FAST)
                                : try_words(in, type % 2 ? STRATA_INTEGER : STRATA_FLOAT, id);
    codec_free(codec);
    return accepted;
}
