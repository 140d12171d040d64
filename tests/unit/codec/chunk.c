/* The bodies of raw chunks, with the encoder's own choices. */
#include "support.h"

static size_t allocations_left = SIZE_MAX;

/* Stands in for the C library's, which the codec's scratch memory comes from. */
void *aligned_alloc(size_t alignment, size_t size)
{
    void *memory = NULL;
    return allocations_left-- == 0 || posix_memalign(&memory, alignment, size) != 0 ? NULL : memory;
}

static size_t values_size(struct codec *codec, strata_type type, const uint64_t *words,
                          size_t count, enum effort effort, unsigned *id)
{
    struct buffer out = {0};
    assert_int_equal(
        chunk_encode_values(codec, type, (const void *)words, count, effort, &out, NULL),
        STRATA_OK);
    size_t size = out.size;
    *id = out.data[0];
    buffer_byte(&out, 0xEE);
    strata_value *back = allocate(count * sizeof *back);
    struct reader in = reader_of(out.data, out.size);
    assert_int_equal(chunk_decode_values(codec, &in, type, count, back, NULL, NULL), STRATA_OK);
    assert_int_equal(reader_left(&in), 1);
    assert_memory_equal(words, back, count * sizeof *back);
    free(back);
    buffer_free(&out);
    return size;
}

static void values_come_back_and_never_outgrow_a_plain_array(void **state)
{
    static uint64_t words[70000];
    uint64_t seed = 1;
    bool chosen[256] = {false};
    for (unsigned round = 0; round < SHAPE_END * 120; round++) {
        size_t count = 1 + random_below(&seed, UINT64_C(2) << random_below(&seed, 11));
        count = round < SHAPE_END ? ARRAY_LENGTH(words) : count;
        make_words(round % SHAPE_END, &seed, words, count);
        strata_type type = random_below(&seed, 2) == 0 ? STRATA_FLOAT : STRATA_INTEGER;
        for (enum effort effort = EFFORT_FAST; effort <= EFFORT_BEST; effort++) {
            unsigned id;
            assert_true(values_size(*state, type, words, count, effort, &id) <= count * 8 + 1);
            chosen[id] = true;
        }
    }
    for (unsigned id = 1; id < COLUMN_TEXT; id++)
        if (!chosen[id])
            fail_msg("%s never wins", column_algorithm(id)->name);
}

static void readings_cost_little_more_than_their_information(void **state)
{
    uint64_t words[4096];
    uint64_t seed = 2;
    unsigned id;
    /* Steps of two bits, in hundredths; some are a unit astray, and one is missing. */
    for (size_t i = 0, level = 2000; i < 4096; i++, level += random_below(&seed, 4))
        words[i] = word_of((double)level / 100) + (i % 256 == 0);
    words[1000] = word_of(NAN);
    assert_true(values_size(*state, STRATA_FLOAT, words, 4096, EFFORT_FAST, &id) < 4096 * 4 / 8);
    assert_true(values_size(*state, STRATA_FLOAT, words, 4096, EFFORT_BEST, &id) < 4096 * 3 / 8);

    for (size_t i = 0; i < 4096; i++)
        words[i] = word_of((double)random_below(&seed, 256) / 60);
    assert_true(values_size(*state, STRATA_FLOAT, words, 4096, EFFORT_FAST, &id) < 4096 * 9 / 8);

    memset(words, 0, sizeof words);
    assert_int_equal(values_size(*state, STRATA_FLOAT, words, 4096, EFFORT_FAST, &id), 1);
}

static size_t times_size(struct codec *codec, const int64_t *times_ms, size_t count)
{
    struct buffer out = {0};
    int64_t *back = allocate(count * sizeof *back);
    for (enum effort effort = EFFORT_FAST; effort <= EFFORT_BEST; effort++) {
        buffer_clear(&out);
        assert_int_equal(chunk_encode_times(codec, times_ms, count, effort, &out, NULL), STRATA_OK);
        struct reader in = reader_of(out.data, out.size);
        assert_int_equal(chunk_decode_times(codec, &in, times_ms[0], count, back, NULL), STRATA_OK);
        assert_int_equal(reader_left(&in), 0);
        assert_memory_equal(times_ms, back, count * sizeof *back);
    }
    size_t size = out.size;
    free(back);
    buffer_free(&out);
    return size;
}

static void times_come_back(void **state)
{
    int64_t times_ms[1000] = {INT64_MIN, -1, -1, INT64_MAX};
    times_size(*state, times_ms, 4);
    assert_int_equal(times_size(*state, times_ms, 1), 0);
    times_ms[1] = INT64_MAX;
    times_size(*state, times_ms, 2);

    for (int64_t i = 0; i < 1000; i++)
        times_ms[i] = -5000000 + i * 15000;
    assert_int_equal(times_size(*state, times_ms, 1000), 4);

    uint64_t seed = 3;
    uint64_t steps[1000];
    for (unsigned round = 0; round < SHAPE_END * 10; round++) {
        size_t count = 1 + random_below(&seed, 1000);
        make_words(round % SHAPE_END, &seed, steps, count);
        for (size_t i = 1; i < count; i++)
            times_ms[i] = times_ms[i - 1] + (int64_t)low_bits(steps[i], 50);
        times_size(*state, times_ms, count);
    }
}

static void equal_times_give_equal_bytes_whatever_came_before(void **state)
{
    int64_t times_ms[2][3000];
    uint64_t seed = 4;
    for (size_t i = 0; i < 3000; i++) {
        times_ms[0][i] = (int64_t)(i * 10000 + random_below(&seed, 40));
        times_ms[1][i] = times_ms[0][i] + 123456789;
    }
    struct codec *codecs[2] = {*state, codec_new()};
    struct buffer outs[2] = {0};
    for (int i = 0; i < 2; i++)
        assert_int_equal(
            chunk_encode_times(codecs[i], times_ms[i], 3000, EFFORT_BEST, &outs[i], NULL),
            STRATA_OK);
    assert_int_equal(outs[0].size, outs[1].size);
    assert_memory_equal(outs[0].data, outs[1].data, outs[0].size);
    buffer_free(&outs[0]);
    buffer_free(&outs[1]);
    codec_free(codecs[1]);
}

static void impossible_rows_are_refused_both_ways(void **state)
{
    strata_error err;
    struct buffer out = {0};
    int64_t times_ms[3] = {5, 7, 6};
    strata_value values[3] = {{.integer = 0}, {.integer = 2}, {.integer = 1}};
    assert_int_equal(chunk_encode_times(*state, times_ms, 3, EFFORT_FAST, &out, &err),
                     STRATA_INVALID);
    assert_string_equal(err.message, "the times of a chunk must not fall");
    assert_int_equal(
        chunk_encode_values(*state, STRATA_BOOLEAN, values, 3, EFFORT_FAST, &out, &err),
        STRATA_INVALID);
    assert_int_equal(out.size, 0);

    struct reader falling = reader_of((const uint8_t[]){COLUMN_VARINTS, 4, 1}, 3);
    assert_int_equal(chunk_decode_times(*state, &falling, 5, 3, times_ms, &err), STRATA_CORRUPT);
    assert_string_equal(err.message, "a chunk's times are damaged");
    const uint8_t two[] = {COLUMN_SMALL + 4};
    struct reader in = reader_of(two, 1);
    assert_int_equal(chunk_decode_times(*state, &in, INT64_MAX - 3, 3, times_ms, &err),
                     STRATA_CORRUPT);
    in = reader_of(two, 1);
    assert_int_equal(chunk_decode_values(*state, &in, STRATA_BOOLEAN, 3, values, NULL, &err),
                     STRATA_CORRUPT);
    in = reader_of(two, 1);
    assert_int_equal(chunk_decode_values(*state, &in, STRATA_TEXT, 3, values, NULL, &err),
                     STRATA_CORRUPT);
}

/* Encode and decode with new codecs, failing their nth allocation. */
static strata_status run_starved(const uint64_t *words, size_t count, size_t nth)
{
    struct codec *codecs[2] = {codec_new(), codec_new()};
    struct buffer out = {0};
    strata_value *back = allocate(count * sizeof *back);
    allocations_left = nth;
    strata_status status = chunk_encode_values(codecs[0], STRATA_FLOAT, (const void *)words, count,
                                               EFFORT_BEST, &out, NULL);
    assert_int_equal(out.size > 0, status == STRATA_OK);
    struct reader in = reader_of(out.data, out.size);
    if (status == STRATA_OK)
        status = chunk_decode_values(codecs[1], &in, STRATA_FLOAT, count, back, NULL, NULL);
    allocations_left = SIZE_MAX;
    if (status == STRATA_OK)
        assert_memory_equal(words, back, count * sizeof *back);
    free(back);
    buffer_free(&out);
    codec_free(codecs[0]);
    codec_free(codecs[1]);
    return status;
}

static void failed_allocations_are_reported(void **state)
{
    (void)state;
    uint64_t seed = 5;
    uint64_t words[300];
    size_t failures = 0;
    for (enum shape shape = 0; shape < SHAPE_END; shape++) {
        make_words(shape, &seed, words, 300);
        strata_status status;
        for (size_t nth = 0; (status = run_starved(words, 300, nth)) != STRATA_OK; nth++) {
            assert_int_equal(status, STRATA_NO_MEMORY);
            failures++;
        }
    }
    assert_true(failures > 100);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(values_come_back_and_never_outgrow_a_plain_array),
        cmocka_unit_test(readings_cost_little_more_than_their_information),
        cmocka_unit_test(times_come_back),
        cmocka_unit_test(equal_times_give_equal_bytes_whatever_came_before),
        cmocka_unit_test(impossible_rows_are_refused_both_ways),
        cmocka_unit_test(failed_allocations_are_reported),
    };
    return cmocka_run_group_tests(tests, make_codec, drop_codec);
}
