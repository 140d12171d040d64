/* Bytes as they were first stored. They must always decode: never regenerate them. */
#include "support.h"

enum {
    ROWS = 40,
    BUCKETS = 6
};

/* NOLINTBEGIN(bugprone-suspicious-missing-comma): long ones are split */
/* By id, from 1. */
static const char *const WORD_COLUMNS[] = {
    "012c010000000000002c01000000000000",
    "02d00f",
    "0302d00f",
    "04d804d804d804d804d804d80490048404f803d804d804d804d804d804d804a40398038c03d804d804d804d804d8"
    "04d804b802ac02a002d804d804d804d804d804d8048080808080c001c001b401d804d804d804d804",
    "05b401082ad2d2d2d2d2d2aea8a2d2d2d2d2d2d278726cd2d2d2d2d2d2423c36d2d2d2d2d2d20000000098feffff"
    "ff6b00000000000000000000d2000000004803000000200d000000803400000000",
    "06d8040700000000c0710af80500000000000038fbbb0c000000000900001fad7413000a000000000000008edaff"
    "ffff5f000079d9680000000000",
    "07040fb401082b5b0001a6fbffffffbf0113b244b82ba8893e3ce462630bc1830d10030000",
    "08d804860000000000000047535f000000000000b3bfcb0000000000001f2b37000000000000a897a3000000001e"
    "28b52ffd2028ad000068000001010100fd010100000000020040200ac0021828b52ffd20287d0000480000ff0000"
    "0000000001000dc0021828b52ffd20287d0000480000ff00000000000001000dc0021828b52ffd20287d00004800"
    "00ff00000000000001000dc0021828b52ffd20287d00004800000500000000000001000dc002",
    "09610000000000000000d349ff0df00c7c0e5e062e2ffd1ffdc700d34b0007c0cbc0e5a5ffa3ff182001c8000a80"
    "fa3ffa1fa8030000000000e002000000000090e7e065e0f2d2ffd17f0c900064000540fd1ffdc7000940065000d4"
    "ffd17f0c900000",
    "0ad8040c00060600050000608500010006005d108800000006bc414003000000cef9ffffff0f0000fefdffffff0f"
    "00001730020000000000",
    "0bd804000c000604000000000b0a00120f000000001d1c002421000000002f2e003633000000009cffffffff1ffb"
    "feffffff3fdeffffffff1f48450000",
    "0cd804060d800c050003060c183000040b0d0f1d1f212f31339cffffffff1f4345",
    "0d02d8040c050003060c1830000490048404f803a40398038c03b802ac02a0028080808080c001c001b401",
    "0e110c0c0505010111110cd8040604000b0d0f001d1f21002f3133009cffffffff1f434500",
    "0f00068e",
    "100d0ab401040c600c0c540c0c540c0c48a8fbffffffbf010d960c050003060c1830000500049a785634c201",
    "11820c00190a000d820805000315d2b6050903e801000d800204121404ffffffffffffffef7f02",
};

static const char *const TEXT_COLUMNS[] = {
    "12c84528b52ffd206ce50100d40230313866336335652d396130312d376232632d386434652d3031323334353637"
    "38396162392d376666662d62660400974000171785e53c9c7a02",
    "130214000a82e8f4c5e763900ad8ec0302a61301ab89674523014e8dffffffffffffffbf04000200",
    "14000a82e8f4c5e76304100f0ad8ec0304a613a51301ab89674523014e8dffffffffffffffbfab89674523014e8d",
};

static const char *const TIER_BODIES[] = {
    "02fe0305000120050204a9c0ed01050001370202e80780e0d403144d820229010587e4010ec0f9043e7c1e5d0000"
    "800f00110205a01f0a009440495350760e0c45820205e807070002094806030782820e4f820500028200011a0104"
    "3e2a2909738c050003366c01c231018a031101b2018a010000000000000840abaaaaaaaaaa0a4000000000000010"
    "405555555555551140abaaaaaaaaaa1240180b0502013b0accc60505020308590512025a000502011000",
    "02fe0305000120050204a9c0ed01050001370202e80780e0d40310058211020ca4eb029512050003c858800a0011"
    "020ba01f4a0294010b4582020ae8070408403848030782820c8f820500028200010450200609738c050003366c01"
    "c231018a031101b2018a010000000000000840abaaaaaaaaaa0a4000000000000010405555555555551140abaaaa"
    "aaaaaa1240180b0502013b05ccc60505200cd4260512025a000d82018884",
};
/* NOLINTEND(bugprone-suspicious-missing-comma) */

static uint64_t row_of(unsigned id, size_t i)
{
    if (id == COLUMN_CONSTANT || id == COLUMN_REPEAT)
        return 1000;
    if (id == COLUMN_BOOLEAN_RUNS)
        return i / 7 % 2;
    if (id == COLUMN_DECIMAL || id == COLUMN_GORILLA)
        return i == 9 ? word_of(-INFINITY) : word_of((double)(i % 6 * 25) / 100) + (i == 20);
    return i == 33 ? UINT64_C(3) << 40 : i % 9 < 6 ? 300 : 300 - i * 6;
}

static void fill_buckets(struct bucket *buckets)
{
    for (int64_t i = 0; i < BUCKETS; i++) {
        int64_t start_ms = (i + i / 4) * HOUR_MS;
        int64_t count = i == 2 ? 1 : 10 + i;
        double least = (double)(2000 + i * i * 37) / 100;
        double most = count == 1 ? least : (double)(2500 + i * i * 41) / 100;
        buckets[i] = (struct bucket){start_ms,
                                     start_ms + 500,
                                     start_ms + 500 + (count - 1) * 60000,
                                     count,
                                     FIELD_SKETCH * 2 - 1,
                                     i == 5,
                                     .min.number = least};
        buckets[i].max.number = most;
        buckets[i].first.number = least;
        buckets[i].last.number = i % 2 == 0 ? most : 24.5 + (double)i;
        buckets[i].sum.number = count == 1 ? least : 23.25 * (double)count;
        buckets[i].rise = i == 3 ? 7.5 : buckets[i].last.number - least;
        buckets[i].drift = count == 1 ? 0 : 2.5;
        buckets[i].m2 = (double)(count - 1) / 3;
    }
}

static struct buffer bytes_of(const char *hex)
{
    struct buffer bytes = {0};
    for (; *hex != 0; hex += 2)
        buffer_byte(&bytes, (uint8_t)strtoul((const char[]){hex[0], hex[1], 0}, NULL, 16));
    return bytes;
}

static void columns_of_words_still_decode(void **state)
{
    for (unsigned id = 1; id <= ARRAY_LENGTH(WORD_COLUMNS); id++) {
        struct buffer bytes = bytes_of(WORD_COLUMNS[id - 1]);
        struct reader in = reader_of(bytes.data, bytes.size);
        uint64_t words[ROWS];
        size_t count = id == COLUMN_PLAIN ? 2 : ROWS;
        codec_begin(*state);
        assert_true(column_decode(*state, &in, count, words));
        assert_int_equal(reader_left(&in), 0);
        for (size_t i = 0; i < count; i++)
            assert_int_equal(words[i], row_of(id, i));
        buffer_free(&bytes);
    }
}

static void bins_in_sixteen_lanes_still_decode(void **state)
{
    struct buffer bytes =
        bytes_of("07841360082b070019eeccbbdde02e2242b049c30c88c2a925001b6682b101430500");
    struct reader in = reader_of(bytes.data, bytes.size);
    uint64_t words[43];
    codec_begin(*state);
    assert_true(column_decode(*state, &in, 43, words));
    for (size_t i = 0; i < 43; i++)
        assert_int_equal(words[i], i % 9 < 6 ? 300 : 300 - i * 6);
    buffer_free(&bytes);
}

static void segments_still_decode(void **state)
{
    const uint8_t bytes[] = {21, 2, 0x82, 4, 4, 6, 0x81};
    const uint64_t rows[] = {1, 1, 2, 3, UINT64_MAX};
    uint64_t words[5];
    for (size_t size = 0; size <= sizeof bytes; size++) {
        struct reader in = reader_of(bytes, size);
        codec_begin(*state);
        assert_int_equal(column_decode(*state, &in, 5, words), size == sizeof bytes);
    }
    assert_memory_equal(words, rows, sizeof rows);
    struct reader endless = reader_of((uint8_t[]){21, 0, 0x82}, 3);
    assert_false(column_decode(*state, &endless, 5, words));
}

static const strata_value TEXTS[] = {{.text = "018f3c5e-9a01-7b2c-8d4e-0123456789ab"},
                                     {.text = "018f3c5e-9a09-7fff-bfff-ffffffffffff"},
                                     {.text = "018f3c5e-9a01-7b2c-8d4e-0123456789ab"}};

static void columns_of_texts_still_decode(void **state)
{
    for (size_t column = 0; column < ARRAY_LENGTH(TEXT_COLUMNS); column++) {
        struct buffer bytes = bytes_of(TEXT_COLUMNS[column]);
        struct reader in = reader_of(bytes.data, bytes.size);
        struct arena arena = {0};
        strata_value texts[3];
        assert_int_equal(chunk_decode_values(*state, &in, STRATA_TEXT, 3, texts, &arena, NULL),
                         STRATA_OK);
        for (size_t i = 0; i < 3; i++)
            assert_string_equal(texts[i].text, TEXTS[i].text);
        arena_free(&arena);
        buffer_free(&bytes);
    }
}

static void tier_chunks_still_decode(void **state)
{
    struct grid hours = grid_fixed(HOUR_MS);
    struct bucket want[BUCKETS];
    struct bucket got[BUCKETS];
    fill_buckets(want);
    for (size_t body = 0; body < ARRAY_LENGTH(TIER_BODIES); body++) {
        struct buffer bytes = bytes_of(TIER_BODIES[body]);
        struct reader in = reader_of(bytes.data, bytes.size);
        assert_int_equal(chunk_decode_buckets(*state, &in, STRATA_FLOAT, &hours, 0, BUCKETS,
                                              FIELD_ALL, got, NULL, NULL),
                         STRATA_OK);
        for (size_t i = 0; i < BUCKETS; i++) {
            assert_memory_equal(&want[i], &got[i], offsetof(struct bucket, sketch));
            assert_true(fabs(sketch_at_rank(got[i].sketch, 1) / want[i].min.number - 1) < 0.01);
            assert_true(fabs(sketch_at_rank(got[i].sketch, 2) / want[i].max.number - 1) < 0.01);
            sketch_free(got[i].sketch);
        }
        buffer_free(&bytes);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(columns_of_words_still_decode),
        cmocka_unit_test(bins_in_sixteen_lanes_still_decode),
        cmocka_unit_test(segments_still_decode),
        cmocka_unit_test(columns_of_texts_still_decode),
        cmocka_unit_test(tier_chunks_still_decode),
    };
    return cmocka_run_group_tests(tests, make_codec, drop_codec);
}
