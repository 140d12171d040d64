/* The columns of strata_codec.h, as a host uses them. */
#include "../support.h"

#include <stdio.h>
#include <strata_codec.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

enum {
    MAX_ROWS = 700,
    CODEC_END = STRATA_CODEC_UUID + 1
};

struct rows {
    strata_type type;
    size_t count;
    strata_value values[MAX_ROWS];
    uint8_t nulls[MAX_ROWS];
    char texts[MAX_ROWS][48];
};

static struct rows rows;
static strata_error err;

static void make_text(uint64_t word, size_t row, unsigned style, bool uuids, char out[48])
{
    static const char *const WORDS[] = {"", " ", "up", "1.4.2", "na\xC3\xAFve", "a,\"b\"\n", "0"};
    unsigned long long time = style % 2 ? 0x018CC251F400 + row * 250 : word >> 16;
    unsigned long long tail = word * UINT64_C(0x9E3779B97F4A7C15);
    if (uuids || style == 5)
        snprintf(out, 48,
                 style == 2 || (style == 3 && row % 2) ? "%08llX-%04llX-7%03llX-%04llX-%012llX"
                                                       : "%08llx-%04llx-7%03llx-%04llx-%012llx",
                 time >> 16, time & 0xFFFF, tail >> 52, tail & 0xFFFF, tail >> 16);
    else if (style % 2)
        snprintf(out, 48, "%s", WORDS[word % ARRAY_LENGTH(WORDS)]);
    else
        snprintf(out, 48, "%s%llu", WORDS[word % ARRAY_LENGTH(WORDS)], tail);
}

static void make_rows(strata_codec codec, strata_type type, enum shape shape, size_t count,
                      uint64_t *seed)
{
    static const unsigned NULL_PERCENTS[] = {0, 0, 3, 50, 97, 100};
    unsigned percent = NULL_PERCENTS[random_below(seed, ARRAY_LENGTH(NULL_PERCENTS))];
    unsigned style = (unsigned)random_below(seed, 6);
    uint64_t words[MAX_ROWS];
    make_words(shape, seed, words, count + (count == 0));
    rows.type = type;
    rows.count = count;
    for (size_t i = 0; i < count; i++) {
        rows.nulls[i] = random_below(seed, 100) < percent;
        rows.values[i].integer = (int64_t)(type == STRATA_BOOLEAN ? words[i] & 1 : words[i]);
        if (type == STRATA_TEXT) {
            make_text(words[i], i, style, codec == STRATA_CODEC_UUID, rows.texts[i]);
            rows.values[i].text = rows.texts[i];
        }
    }
}

static strata_bytes compress_rows(strata_compressor *compressor)
{
    strata_bytes bytes;
    for (size_t i = 0; i < rows.count; i++)
        assert_int_equal(rows.nulls[i] ? strata_compressor_append_null(compressor, &err)
                                       : strata_compressor_append(compressor, rows.values[i], &err),
                         STRATA_OK);
    assert_int_equal(strata_compressor_finish(compressor, &bytes, &err), STRATA_OK);
    return bytes;
}

static void check_row(size_t row, strata_value value, int is_null)
{
    assert_int_equal(is_null, rows.nulls[row]);
    if (rows.type == STRATA_TEXT)
        assert_string_equal(value.text, is_null ? "" : rows.values[row].text);
    else
        assert_int_equal(value.integer, is_null ? 0 : rows.values[row].integer);
}

static void check_iterator(strata_bytes bytes, strata_direction direction)
{
    strata_iterator *iterator;
    strata_value value;
    int is_null;
    assert_int_equal(strata_iterator_open(bytes.data, bytes.size, direction, &iterator, &err), 0);
    assert_int_equal(strata_iterator_type(iterator), rows.type);
    for (size_t i = 0; i < rows.count; i++) {
        assert_int_equal(strata_iterator_next(iterator, &value, &is_null), STRATA_OK);
        check_row(direction == STRATA_FORWARD ? i : rows.count - 1 - i, value, is_null);
    }
    for (int again = 0; again < 2; again++)
        assert_int_equal(strata_iterator_next(iterator, &value, NULL), STRATA_DONE);
    strata_iterator_close(iterator);
}

/* Gives the codec that the vector says it has. */
static strata_codec check_vector(strata_bytes bytes)
{
    strata_vector *vector;
    size_t null_count = 0;
    assert_int_equal(strata_vector_decode(bytes.data, bytes.size, &vector, &err), STRATA_OK);
    assert_int_equal(vector->type, rows.type);
    assert_int_equal(vector->count, rows.count);
    for (size_t i = 0; i < rows.count; i++) {
        check_row(i, vector->values[i], vector->nulls[i]);
        null_count += rows.nulls[i];
    }
    assert_int_equal(vector->null_count, null_count);
    strata_codec codec = vector->codec;
    strata_vector_free(vector);
    return codec;
}

/* Run `test` with a compressor for each codec and each type that it takes. */
static void for_each_codec(void (*test)(strata_compressor *, strata_codec, strata_type))
{
    int pairs = 0;
    for (int codec = 0; codec < CODEC_END; codec++) {
        for (int type = STRATA_FLOAT; type <= STRATA_TEXT; type++) {
            strata_compressor *compressor;
            if (strata_compressor_open(codec, type, &compressor, &err) != STRATA_OK)
                continue;
            test(compressor, codec, type);
            strata_compressor_close(compressor);
            pairs++;
        }
    }
    assert_int_equal(pairs, 18);
}

static void round_trips(strata_compressor *compressor, strata_codec codec, strata_type type)
{
    static const size_t COUNTS[] = {0, 1, 2, 3, 31, 65, MAX_ROWS};
    uint64_t seed = codec * 10U + type;
    size_t as_asked = 0;
    for (size_t round = 0; round < SHAPE_END * ARRAY_LENGTH(COUNTS); round++) {
        make_rows(codec, type, round / ARRAY_LENGTH(COUNTS), COUNTS[round % ARRAY_LENGTH(COUNTS)],
                  &seed);
        strata_bytes bytes = compress_rows(compressor);
        strata_codec used = check_vector(bytes);
        if (codec != STRATA_CODEC_DECIMAL && codec != STRATA_CODEC_DICTIONARY)
            assert_int_equal(used, codec);
        as_asked += used == codec && rows.count > 3 && !rows.nulls[0];
        check_iterator(bytes, STRATA_FORWARD);
        check_iterator(bytes, STRATA_REVERSE);
        strata_bytes_free(&bytes);
    }
    assert_true(as_asked >= 3);
}

static void every_codec_keeps_every_bit_and_null(void **state)
{
    (void)state;
    for_each_codec(round_trips);
}

static strata_status decode_copy(strata_bytes bytes, size_t size)
{
    uint8_t *copy = memcpy(allocate(size), bytes.data, smaller(size, bytes.size));
    strata_vector *vector;
    strata_status status = strata_vector_decode(copy, size, &vector, &err);
    assert_int_equal(vector != NULL, status == STRATA_OK);
    strata_vector_free(vector);
    free(copy);
    return status;
}

static void mend_checksum(strata_bytes bytes)
{
    uint64_t sum = XXH3_64bits(bytes.data, bytes.size - 8);
    for (size_t i = 0; i < 8; i++)
        bytes.data[bytes.size - 8 + i] = (uint8_t)(sum >> 8 * i);
}

static void damage(strata_compressor *compressor, strata_codec codec, strata_type type)
{
    uint64_t seed = codec * 10U + type;
    make_rows(codec, type, type == STRATA_FLOAT ? SHAPE_NEAR_DECIMALS : SHAPE_FEW, 40, &seed);
    for (size_t i = 0; i < rows.count; i++)
        rows.nulls[i] = i % 7 == 2;
    strata_bytes bytes = compress_rows(compressor);
    for (size_t size = 0; size < bytes.size + 3; size++)
        assert_int_equal(decode_copy(bytes, size), size == bytes.size ? STRATA_OK : STRATA_CORRUPT);
    for (size_t bit = 0; bit < (bytes.size - 8) * 8; bit++) {
        bytes.data[bit / 8] ^= (uint8_t)(1U << bit % 8);
        assert_int_equal(decode_copy(bytes, bytes.size), STRATA_CORRUPT);
        /* Nor may wrong bytes under a right checksum lead the decoder astray. */
        mend_checksum(bytes);
        assert_int_not_equal(decode_copy(bytes, bytes.size), STRATA_NO_MEMORY);
        bytes.data[bit / 8] ^= (uint8_t)(1U << bit % 8);
        mend_checksum(bytes);
    }
    bytes.data[bytes.size - 1] ^= 1;
    assert_int_equal(decode_copy(bytes, bytes.size), STRATA_CORRUPT);
    bytes.data[2] = 2;
    mend_checksum(bytes);
    assert_int_equal(decode_copy(bytes, bytes.size), STRATA_UNSUPPORTED);
    strata_bytes_free(&bytes);
}

static void any_damage_is_an_error(void **state)
{
    (void)state;
    for_each_codec(damage);
}

static void bytes_built_from_the_specification_decode(void **state)
{
    (void)state;
    /* Four rows; the nulls as varints; then 100 with a first step of 15 that grows by 1. */
    uint8_t data[] = {'S', 'C', 1, 3, 1, 4, 1, 4, 0, 2, 0, 0, 11, 0xC8, 1, 30, 0x82, [24] = 0};
    strata_bytes bytes = {data, sizeof data};
    mend_checksum(bytes);
    rows = (struct rows){.type = STRATA_INTEGER,
                         .count = 4,
                         .values = {{.integer = 100}, {0}, {.integer = 115}, {.integer = 131}},
                         .nulls = {0, 1, 0, 0}};
    assert_int_equal(check_vector(bytes), STRATA_CODEC_DELTA_OF_DELTA);
}

static void assert_invalid(strata_status status, const char *words)
{
    assert_int_equal(status, STRATA_INVALID);
    assert_non_null(strstr(err.message, words));
}

static void wrong_input_is_named_and_loses_nothing(void **state)
{
    (void)state;
    strata_compressor *compressor;
    assert_invalid(strata_compressor_open(STRATA_CODEC_GORILLA, STRATA_TEXT, &compressor, &err),
                   "the gorilla codec does not take text");
    assert_null(compressor);
    assert_int_equal(
        strata_compressor_open(STRATA_CODEC_BOOLEAN, STRATA_BOOLEAN, &compressor, &err), STRATA_OK);
    assert_invalid(strata_compressor_append(compressor, (strata_value){.integer = 2}, &err),
                   "0 or 1");
    strata_compressor_close(compressor);

    char text[] = "018cc251-f400-7abc-8def-0123456789ab";
    assert_int_equal(strata_compressor_open(STRATA_CODEC_UUID, STRATA_TEXT, &compressor, &err), 0);
    assert_int_equal(strata_compressor_append(compressor, (strata_value){.text = text}, &err), 0);
    text[35] = 'g';
    assert_invalid(strata_compressor_append(compressor, (strata_value){.text = text}, &err),
                   "not a UUID");
    assert_invalid(strata_compressor_append(compressor, (strata_value){.text = "\xFF"}, &err),
                   "not UTF-8");
    assert_invalid(strata_compressor_append(compressor, (strata_value){.text = NULL}, &err),
                   "NULL");
    strata_bytes bytes;
    assert_int_equal(strata_compressor_finish(compressor, &bytes, &err), STRATA_OK);
    rows = (struct rows){.type = STRATA_TEXT,
                         .count = 1,
                         .values = {{.text = "018cc251-f400-7abc-8def-0123456789ab"}}};
    check_vector(bytes);
    strata_bytes_free(&bytes);
    strata_compressor_close(compressor);
}

/* The size of a vector of `count` doubles, which must read back. */
static size_t size_of(const uint64_t *words, size_t count)
{
    strata_compressor *compressor;
    strata_bytes bytes;
    strata_vector *vector;
    assert_int_equal(strata_compressor_open(STRATA_CODEC_AUTO, STRATA_FLOAT, &compressor, &err), 0);
    for (size_t i = 0; i < count; i++)
        assert_int_equal(strata_compressor_append(
                             compressor, (strata_value){.integer = (int64_t)words[i]}, &err),
                         STRATA_OK);
    assert_int_equal(strata_compressor_finish(compressor, &bytes, &err), STRATA_OK);
    assert_int_equal(strata_vector_decode(bytes.data, bytes.size, &vector, &err), STRATA_OK);
    assert_memory_equal(vector->values, words, count * sizeof *words);
    size_t size = bytes.size;
    strata_vector_free(vector);
    strata_bytes_free(&bytes);
    strata_compressor_close(compressor);
    return size;
}

static void a_long_column_that_changes_is_no_larger_than_its_parts(void **state)
{
    (void)state;
    enum {
        PART = 8192,
        ROWS = 4 * PART + 100
    };
    uint64_t seed = 7;
    uint64_t *words = allocate(ROWS * sizeof *words);
    for (size_t i = 0; i < ROWS; i++) {
        double noise = (double)random_below(&seed, 100);
        words[i] = word_of(i < ROWS / 2 ? (double)i * 1000 + noise : noise / 1000);
    }
    size_t parts = 0;
    for (size_t first = 0; first < ROWS; first += PART)
        parts += size_of(words + first, smaller(PART, ROWS - first));
    assert_in_range(size_of(words, ROWS), 1, parts);
    free(words);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_codec_keeps_every_bit_and_null),
        cmocka_unit_test(any_damage_is_an_error),
        cmocka_unit_test(bytes_built_from_the_specification_decode),
        cmocka_unit_test(wrong_input_is_named_and_loses_nothing),
        cmocka_unit_test(a_long_column_that_changes_is_no_larger_than_its_parts),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
