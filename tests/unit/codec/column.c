/* Each algorithm by itself, whether or not the encoder would have picked it. */
#include "support.h"

#include <stdio.h>

#include "codec/bins.h"
#include "codec/decimal.h"

static const size_t COUNTS[] = {1, 2, 3, 4, 7, 31, 32, 33, 65, 200, 1100};

static bool decodes(struct codec *codec, const uint8_t *bytes, size_t size, size_t count,
                    uint64_t *words)
{
    struct reader in = reader_of(bytes, size);
    codec_begin(codec);
    return column_decode(codec, &in, count, words) && reader_left(&in) == 0;
}

static bool encodes(struct codec *codec, unsigned id, const uint64_t *words, size_t count,
                    struct plan plan, struct buffer *out)
{
    buffer_clear(out);
    codec_begin(codec);
    bool held = column_encode_as(codec, id, words, count, plan, out);
    assert_false(codec->starved);
    assert_int_equal(out->size > 0, held);
    return held;
}

/* Whether the algorithm takes the words. If so, both instruction sets must agree throughout. */
static bool round_trip(struct codec *codec, unsigned id, const uint64_t *words, size_t count,
                       struct plan plan)
{
    struct buffer outs[2] = {0};
    bool had_avx2 = codec->avx2;
    for (int portable = 0; portable < 2; portable++) {
        codec->avx2 = had_avx2 && !portable;
        if (!encodes(codec, id, words, count, plan, &outs[portable]))
            continue;
        uint8_t *bytes = copy_bytes(&outs[portable], outs[portable].size);
        uint64_t *back = allocate(count * sizeof *back);
        if (!decodes(codec, bytes, outs[portable].size, count, back) ||
            memcmp(words, back, count * sizeof *back) != 0)
            fail_msg("%s changed %zu rows", column_algorithm(id)->name, count);
        free(back);
        free(bytes);
    }
    codec->avx2 = had_avx2;
    bool held = outs[0].size > 0;
    assert_int_equal(outs[0].size, outs[1].size);
    assert_memory_equal(outs[0].data, outs[1].data, outs[0].size);
    buffer_free(&outs[0]);
    buffer_free(&outs[1]);
    return held;
}

static struct plan random_plan(enum shape shape, uint64_t *seed)
{
    bool floats = shape >= SHAPE_DECIMALS || random_below(seed, 4) == 0;
    return (struct plan){random_below(seed, 2) == 0 ? EFFORT_FAST : EFFORT_BEST, floats, 0};
}

static void every_algorithm_keeps_every_bit(void **state)
{
    uint64_t seed = 1;
    for (unsigned id = 1; id < COLUMN_TEXT; id++) {
        size_t held = 0;
        for (size_t round = 0; round < 2 * SHAPE_END * ARRAY_LENGTH(COUNTS); round++) {
            size_t count = COUNTS[round % ARRAY_LENGTH(COUNTS)];
            enum shape shape = round / ARRAY_LENGTH(COUNTS) % SHAPE_END;
            uint64_t *words = allocate(count * sizeof *words);
            make_words(shape, &seed, words, count);
            held += round_trip(*state, id, words, count, random_plan(shape, &seed));
            free(words);
        }
        assert_true(held >= 10);
    }
}

static void bits_of_every_width_are_kept(void **state)
{
    static const unsigned IDS[] = {COLUMN_PACKED, COLUMN_SIMPLE8B, COLUMN_BINS, COLUMN_PLANES};
    uint64_t seed = 2;
    uint64_t words[150];
    for (unsigned width = 1; width <= 64; width++) {
        for (int outlier = 0; outlier < 2; outlier++) {
            for (size_t i = 0; i < ARRAY_LENGTH(words); i++)
                words[i] = random_word(&seed) >> (64 - width);
            words[0] = outlier ? (uint64_t)INT64_MIN : words[0];
            for (size_t i = 0; i < ARRAY_LENGTH(IDS); i++)
                assert_true(round_trip(*state, IDS[i], words, 150, (struct plan){0}));
        }
    }
}

static void damage_is_refused_or_harmless(void **state)
{
    struct codec *codec = *state;
    uint64_t seed = 3;
    struct buffer out = {0};
    uint64_t words[150];
    uint64_t *back = allocate(sizeof words);
    size_t refused = 0;
    for (unsigned round = 0; round < (COLUMN_TEXT - 1) * SHAPE_END; round++) {
        enum shape shape = round % SHAPE_END;
        make_words(shape, &seed, words, 150);
        if (!encodes(codec, 1 + round / SHAPE_END, words, 150, random_plan(shape, &seed), &out))
            continue;
        for (size_t cut = 0; cut < out.size; cut = next_cut(cut, out.size)) {
            uint8_t *bytes = copy_bytes(&out, cut);
            assert_false(decodes(codec, bytes, cut, 150, back));
            free(bytes);
        }
        for (int attempt = 0; attempt < 100; attempt++) {
            uint8_t *bytes = damaged_copy(&out, &seed);
            refused += !decodes(codec, bytes, out.size, 150, back);
            assert_false(codec->starved);
            free(bytes);
        }
    }
    assert_true(refused > 1000);
    free(back);
    buffer_free(&out);
}

/* Both instruction sets must take or refuse the bytes alike, and give the same rows. */
static bool decodes_alike(struct codec *codec, const uint8_t *bytes, size_t size, size_t count)
{
    uint64_t *back[2] = {allocate(count * sizeof **back), allocate(count * sizeof **back)};
    bool had_avx2 = codec->avx2;
    codec->avx2 = false;
    bool whole = decodes(codec, bytes, size, count, back[0]);
    codec->avx2 = had_avx2;
    assert_int_equal(decodes(codec, bytes, size, count, back[1]), whole);
    if (whole)
        assert_memory_equal(back[0], back[1], count * sizeof **back);
    free(back[0]);
    free(back[1]);
    return whole;
}

static void long_bins_of_every_width_are_kept_and_survive_damage(void **state)
{
    static uint64_t words[9000];
    uint64_t seed = 6;
    struct buffer out = {0};
    size_t wide = 0;
    size_t refused = 0;
    for (unsigned round = 0; round < 2 * 34; round++) {
        unsigned width = 1 + round / 2;
        size_t count = (width < 4 ? 8900 : 3000) + round;
        uint64_t base = random_word(&seed);
        for (size_t i = 0; i < count; i++) {
            uint64_t narrowing = round % 2 == 0 ? 0 : random_below(&seed, width);
            words[i] = base + (random_word(&seed) >> (64 - width + narrowing));
        }
        assert_true(round_trip(*state, COLUMN_BINS, words, count, (struct plan){0}));
        assert_true(encodes(*state, COLUMN_BINS, words, count, (struct plan){0}, &out));
        wide += (out.data[1] & WIDE) != 0;
        assert_false(decodes_alike(*state, out.data, out.size, count * 2));
        for (int attempt = 0; attempt < 20; attempt++) {
            uint8_t *bytes = damaged_copy(&out, &seed);
            refused += !decodes_alike(*state, bytes, out.size, count);
            free(bytes);
        }
    }
    assert_in_range(wide, 50, 64);
    assert_true(refused > 100);
    buffer_free(&out);
}

/* Decimal and Dictionary undo an outer Divisor and Delta in their own pass. */
static void steps_and_divisors_are_undone_in_one_pass(void **state)
{
    static const uint64_t FACTORS[] = {1, 2, 1000, UINT32_MAX, UINT64_C(1) << 32};
    uint64_t seed = 7;
    uint64_t words[203];
    for (size_t round = 0; round < 4 * ARRAY_LENGTH(FACTORS) * 4; round++) {
        int64_t factor = (int64_t)FACTORS[round / 4 % ARRAY_LENGTH(FACTORS)];
        size_t count = ARRAY_LENGTH(words) - round / 20;
        int64_t level = 0;
        for (size_t i = 0; i < count; i++) {
            level = (round % 2 == 0 ? level : 0) + (int64_t)random_below(&seed, 7) - 3;
            words[i] = word_of((double)(level * factor - 7) / (round % 4 < 2 ? 1 : 100));
        }
        struct plan plan = {EFFORT_BEST, true, 0};
        assert_true(round_trip(*state, COLUMN_DECIMAL, words, count, plan));
        assert_true(round_trip(*state, COLUMN_DICTIONARY, words, count, plan));
    }
    /* The entries 5, 6 and 7, at the places 2 + 2 * (0, -1, -1); then with the last below 0. */
    uint8_t bytes[] = {COLUMN_DICTIONARY, 3, COLUMN_VARINTS, 10, 12, 14, COLUMN_DIVISOR, 4, 2,
                       COLUMN_DELTA,      0, COLUMN_VARINTS, 1,  0};
    assert_true(decodes(*state, bytes, sizeof bytes, 3, words));
    assert_true(words[0] == 7 && words[1] == 5 && words[2] == 5);
    bytes[sizeof bytes - 1] = 1;
    assert_false(decodes(*state, bytes, sizeof bytes, 3, words));
}

static void endless_nesting_is_refused(void **state)
{
    uint8_t bytes[1000];
    uint64_t word;
    memset(bytes, COLUMN_REPEAT, sizeof bytes);
    bytes[15] = COLUMN_SMALL;
    assert_true(decodes(*state, bytes, 16, 1, &word));
    bytes[15] = COLUMN_REPEAT;
    bytes[999] = COLUMN_SMALL;
    assert_false(decodes(*state, bytes, sizeof bytes, 1, &word));
}

static void digits_divide_as_the_processor_does(void **state)
{
    uint64_t seed = 4;
    int64_t digits[512];
    uint64_t words[512];
    for (unsigned round = 0; round < 23 * 16; round++) {
        struct scale scale = {round % 23, round < 23 ? 1 : 1 + (unsigned)random_below(&seed, 255),
                              false};
        for (size_t i = 0; i < 512; i++) {
            digits[i] = (int64_t)random_word(&seed) >> (13 + (i % 2 ? 0 : random_below(&seed, 51)));
            words[i] = (uint64_t)digits[i];
        }
        assert_true(decimal_join(*state, NULL, scale, 512, words));
        for (size_t i = 0; i < 512; i++)
            assert_int_equal(words[i], word_of((double)digits[i] / scale_denominator(scale)));
    }
}

static void make_text(unsigned style, uint64_t *seed, size_t row, char *text, size_t size)
{
    static const char *const STATES[] = {"up", "", "down", "dégradé", "\xff\x01\n"};
    unsigned long long noise = random_word(seed);
    unsigned long long head = style == 2 ? 0x018F00000000 + row * 10 + noise % 3 : noise >> 16;
    if (style == 0)
        snprintf(text, size, "%s", STATES[noise % ARRAY_LENGTH(STATES)]);
    else if (style == 1)
        snprintf(text, size, "build %.*llu", (int)(noise % 30), noise % 100000);
    else
        snprintf(text, size, "%08llx-%04llx-7%03llx-%04llx-%012llx", head >> 16, head & 0xFFFF,
                 noise & 0xFFF, (noise >> 12 & 0x3FFF) | 0x8000,
                 (unsigned long long)random_word(seed) >> 16);
    for (char *at = text; style == 3 && *at != 0; at++)
        *at = (char)(*at >= 'a' ? *at - 'a' + 'A' : *at);
}

static bool decodes_texts(struct codec *codec, const uint8_t *bytes, size_t size, size_t count,
                          const strata_value *expected)
{
    strata_value *back = allocate(count * sizeof *back);
    struct arena arena = {0};
    struct reader in = reader_of(bytes, size);
    codec_begin(codec);
    bool same = column_decode_texts(codec, &in, count, back, &arena) && reader_left(&in) == 0;
    for (size_t i = 0; same && i < count; i++)
        same = strcmp(back[i].text, expected[i].text) == 0;
    arena_free(&arena);
    free(back);
    return same;
}

static void texts_are_kept_and_damage_is_survived(void **state)
{
    static char storage[200][48];
    strata_value texts[200];
    struct buffer out = {0};
    uint64_t seed = 5;
    size_t held[COLUMN_ID_END] = {0};
    for (unsigned round = 0; round < 4 * 3 * 10; round++) {
        unsigned id = COLUMN_TEXT + round % 3;
        size_t count = COUNTS[round / 12];
        for (size_t i = 0; i < count; i++) {
            make_text(round % 4, &seed, i, storage[i], sizeof storage[i]);
            texts[i].text = storage[round % 5 == 0 ? i % 3 : i];
        }
        buffer_clear(&out);
        codec_begin(*state);
        struct plan plan = {round % 7 < 3 ? EFFORT_FAST : EFFORT_BEST, false, 0};
        if (!column_encode_texts_as(*state, id, texts, count, plan, &out))
            continue;
        held[id]++;
        assert_true(decodes_texts(*state, out.data, out.size, count, texts));
        for (size_t cut = 0; cut < out.size; cut = next_cut(cut, out.size)) {
            uint8_t *bytes = copy_bytes(&out, cut);
            assert_false(decodes_texts(*state, bytes, cut, count, texts));
            free(bytes);
            bytes = damaged_copy(&out, &seed);
            decodes_texts(*state, bytes, out.size, count, texts);
            free(bytes);
        }
    }
    assert_true(held[COLUMN_TEXT] == 40 && held[COLUMN_UUID] == 20);
    assert_true(held[COLUMN_TEXT_DICTIONARY] >= 8);
    buffer_free(&out);
}

static void only_what_prints_back_the_same_is_a_uuid(void **state)
{
    static const char *const OTHERS[] = {
        "018f0000-0000-7000-8000-00000000000",  "018f0000-0000-7000-8000-0000000000000",
        "018F0000-0000-7000-8000-00000000000a", "018f0000-0000-7000-8000-00000000000g",
        "018f00000-000-7000-8000-000000000000", ""};
    struct buffer out = {0};
    for (size_t i = 0; i < ARRAY_LENGTH(OTHERS); i++) {
        strata_value text = {.text = OTHERS[i]};
        codec_begin(*state);
        assert_false(column_encode_texts_as(*state, COLUMN_UUID, &text, 1, (struct plan){0}, &out));
    }
    buffer_free(&out);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_algorithm_keeps_every_bit),
        cmocka_unit_test(bits_of_every_width_are_kept),
        cmocka_unit_test(damage_is_refused_or_harmless),
        cmocka_unit_test(long_bins_of_every_width_are_kept_and_survive_damage),
        cmocka_unit_test(steps_and_divisors_are_undone_in_one_pass),
        cmocka_unit_test(endless_nesting_is_refused),
        cmocka_unit_test(digits_divide_as_the_processor_does),
        cmocka_unit_test(texts_are_kept_and_damage_is_survived),
        cmocka_unit_test(only_what_prints_back_the_same_is_a_uuid),
    };
    return cmocka_run_group_tests(tests, make_codec, drop_codec);
}
