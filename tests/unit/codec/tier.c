/* The bodies of tier chunks. */
#include "support.h"

#include "base/zone.h"
#include "codec/sketch_bins.h"

enum {
    MAX_BUCKETS = 300
};

static const struct grid HOURS = {GRID_FIXED, HOUR_MS, 0, NULL};
static const uint32_t USUAL = FIELD_SUM | FIELD_MIN | FIELD_MAX | FIELD_LAST;

struct chunk {
    strata_type type;
    struct grid grid;
    struct bucket buckets[MAX_BUCKETS];
    size_t count;
};

static void free_sketches(struct bucket *buckets, size_t count)
{
    for (size_t i = 0; i < count; i++)
        sketch_free(buckets[i].sketch);
}

/* Summarise points that step up and down, or only up, in hundredths. */
static void add_points(struct bucket *bucket, strata_type type, bool rising, int64_t *level,
                       uint64_t *seed)
{
    int64_t first = 0, least = INT64_MAX, most = INT64_MIN, sum = 0;
    for (int64_t i = 0; i < bucket->count; i++) {
        *level += 6 * ((int64_t)random_below(seed, 201) - (rising ? 0 : 100));
        first = i == 0 ? *level : first;
        least = *level < least ? *level : least;
        most = *level > most ? *level : most;
        sum += *level;
        double number = (double)*level / 100;
        assert_true(bucket->sketch == NULL || sketch_add(bucket->sketch, &number, 1));
    }
    strata_value *values[] = {&bucket->first, &bucket->last, &bucket->min, &bucket->max,
                              &bucket->sum};
    int64_t digits[] = {first, *level, least, most, sum};
    for (size_t i = 0; i < ARRAY_LENGTH(values); i++)
        *values[i] = type == STRATA_FLOAT ? (strata_value){.number = (double)digits[i] / 100}
                                          : (strata_value){.integer = digits[i]};
    bucket->rise = type == STRATA_FLOAT ? bucket->last.number - bucket->first.number
                                        : (double)(*level - first);
    bucket->rise += random_below(seed, 4) == 0 ? 1.25 : 0;
    bucket->m2 = (double)(most - least) / 3;
    bucket->drift = (double)sum / (double)bucket->count - (double)first;
}

static void make_awkward(struct bucket *bucket, uint64_t *seed)
{
    void *members[] = {&bucket->first_ms, &bucket->last_ms, &bucket->min, &bucket->max,
                       &bucket->first,    &bucket->last,    &bucket->sum, &bucket->sum_carry,
                       &bucket->rise,     &bucket->drift,   &bucket->m2};
    for (int i = 0; i < 3; i++) {
        uint64_t word = awkward_word(seed);
        memcpy(members[random_below(seed, ARRAY_LENGTH(members))], &word, sizeof word);
    }
    bucket->count = random_below(seed, 8) == 0 ? INT64_MAX : bucket->count;
    bucket->flags = BUCKET_APPROXIMATE;
}

static void make_chunk(struct chunk *chunk, uint64_t *seed)
{
    static const strata_type TYPES[] = {STRATA_FLOAT, STRATA_FLOAT, STRATA_INTEGER, STRATA_TEXT};
    static const char *const TEXTS[] = {"up", "", "down", "018f0000-0000-7000-8000-000000000000"};
    chunk->type = TYPES[random_below(seed, 4)];
    chunk->grid = HOURS;
    chunk->grid.offset_ms = (int64_t)random_below(seed, 2) * 1800000;
    if (random_below(seed, 4) == 0) {
        chunk->grid = (struct grid){GRID_MONTHS, 1, 0, NULL};
        assert_int_equal(zone_find("UTC", &chunk->grid.zone, NULL), STRATA_OK);
    }
    chunk->count = 1 + random_below(seed, random_below(seed, 2) == 0 ? 8 : MAX_BUCKETS);
    uint64_t style = random_word(seed);
    uint64_t gaps = (uint64_t[]){1, 1, 2, 1000}[style % 4];
    uint32_t fields = (style & 4) != 0 ? FIELD_ALL : (uint32_t)random_below(seed, FIELD_ALL + 1);
    int64_t index = -40;
    int64_t level = 0;
    for (size_t i = 0; i < chunk->count; i++) {
        struct bucket *bucket = &chunk->buckets[i];
        index += 1 + (int64_t)random_below(seed, gaps);
        *bucket = (struct bucket){.start_ms = grid_start(&chunk->grid, index), .fields = fields};
        if ((style & 8) != 0 && random_below(seed, 8) == 0)
            bucket->fields = (uint32_t)random_below(seed, FIELD_ALL + 1);
        bucket->fields &=
            chunk->type == STRATA_TEXT ? FIELD_FIRST | FIELD_LAST : FIELD_SKETCH * 2 - 1;
        bucket->sketch = (bucket->fields & FIELD_SKETCH) != 0 ? sketch_new(false) : NULL;
        bucket->count = (style & 16) != 0 ? 12 : 1 + (int64_t)random_below(seed, 5);
        bucket->first_ms = bucket->start_ms + 70000 - bucket->start_ms % 70000;
        bucket->last_ms = bucket->first_ms + (bucket->count - 1) * 70000;
        add_points(bucket, chunk->type, (style & 32) != 0, &level, seed);
        if ((style & 64) != 0 && random_below(seed, 6) == 0)
            make_awkward(bucket, seed);
        if (chunk->type == STRATA_TEXT) {
            bucket->first.text = TEXTS[random_below(seed, 4)];
            bucket->last.text = TEXTS[random_below(seed, 4)];
        }
    }
}

static strata_status encode(struct codec *codec, const struct chunk *chunk, enum effort effort,
                            struct buffer *out)
{
    buffer_clear(out);
    return chunk_encode_buckets(codec, chunk->type, &chunk->grid, chunk->buckets, chunk->count,
                                effort, out, NULL);
}

static void assert_same(strata_type type, const struct bucket *want, const struct bucket *got,
                        uint32_t fields)
{
    assert_memory_equal(want, got, offsetof(struct bucket, fields));
    assert_int_equal(got->flags, want->flags);
    assert_int_equal(got->fields, want->fields & fields);
#define SAME(field, member) \
    assert_true((got->fields & (field)) == 0 || word_of(want->member) == word_of(got->member))
    if (type == STRATA_TEXT) {
        if ((got->fields & FIELD_FIRST) != 0)
            assert_string_equal(want->first.text, got->first.text);
        if ((got->fields & FIELD_LAST) != 0)
            assert_string_equal(want->last.text, got->last.text);
        return;
    }
    SAME(FIELD_SUM, sum.number);
    SAME(FIELD_SUM, sum_carry.number);
    SAME(FIELD_MIN, min.number);
    SAME(FIELD_MAX, max.number);
    SAME(FIELD_FIRST, first.number);
    SAME(FIELD_LAST, last.number);
    SAME(FIELD_RISE, rise);
    SAME(FIELD_MOMENTS, drift);
    SAME(FIELD_MOMENTS, m2);
    assert_int_equal(got->sketch != NULL, (got->fields & FIELD_SKETCH) != 0);
    if (got->sketch != NULL) {
        assert_int_equal(want->sketch->bin_count, got->sketch->bin_count);
        assert_memory_equal(want->sketch->bins, got->sketch->bins,
                            got->sketch->bin_count * sizeof *got->sketch->bins);
    }
}

/* With `compare`, success must give the chunk's own buckets. */
static strata_status decode(struct codec *codec, const struct chunk *chunk, const uint8_t *bytes,
                            size_t size, uint32_t fields, bool compare)
{
    struct bucket *back = allocate(chunk->count * sizeof *back);
    struct arena texts = {0};
    struct reader in = reader_of(bytes, size);
    strata_status status =
        chunk_decode_buckets(codec, &in, chunk->type, &chunk->grid, chunk->buckets[0].start_ms,
                             chunk->count, fields, back, &texts, NULL);
    for (size_t i = 0; i < chunk->count; i++) {
        if (status != STRATA_OK)
            assert_null(back[i].sketch);
        else if (compare)
            assert_same(chunk->type, &chunk->buckets[i], &back[i], fields);
    }
    assert_true(status != STRATA_OK || !compare || reader_left(&in) == 0);
    free_sketches(back, chunk->count);
    arena_free(&texts);
    free(back);
    return status;
}

static void any_fields_of_any_buckets_come_back(void **state)
{
    static struct chunk chunk;
    struct buffer out = {0};
    uint64_t seed = 1;
    for (unsigned round = 0; round < 500; round++) {
        make_chunk(&chunk, &seed);
        assert_int_equal(encode(*state, &chunk, round % 2, &out), STRATA_OK);
        uint32_t wanted[] = {FIELD_ALL, 0, 1U << round / 2 % 8, (uint32_t)random_below(&seed, 256)};
        for (size_t i = 0; i < ARRAY_LENGTH(wanted); i++)
            assert_int_equal(decode(*state, &chunk, out.data, out.size, wanted[i], true),
                             STRATA_OK);
        free_sketches(chunk.buckets, chunk.count);
    }
    buffer_free(&out);
}

static void damage_is_refused_or_harmless(void **state)
{
    static struct chunk chunk;
    struct buffer out = {0};
    uint64_t seed = 2;
    for (unsigned round = 0; round < 150; round++) {
        make_chunk(&chunk, &seed);
        size_t made = chunk.count;
        chunk.count = smaller(made, 40);
        assert_int_equal(encode(*state, &chunk, round % 2, &out), STRATA_OK);
        for (size_t cut = 0; cut < out.size; cut = next_cut(cut, out.size)) {
            uint8_t *bytes = copy_bytes(&out, cut);
            assert_int_equal(decode(*state, &chunk, bytes, cut, FIELD_ALL, false), STRATA_CORRUPT);
            free(bytes);
        }
        for (int attempt = 0; attempt < 150; attempt++) {
            uint8_t *bytes = damaged_copy(&out, &seed);
            strata_status status = decode(*state, &chunk, bytes, out.size, FIELD_ALL, false);
            assert_true(status == STRATA_OK || status == STRATA_CORRUPT ||
                        status == STRATA_UNSUPPORTED);
            free(bytes);
        }
        free_sketches(chunk.buckets, made);
    }
    buffer_free(&out);
}

/* Hours that each hold one reading. */
static void make_singles(struct chunk *chunk, uint32_t fields)
{
    uint64_t seed = 3;
    *chunk = (struct chunk){.type = STRATA_FLOAT, .grid = HOURS, .count = MAX_BUCKETS};
    for (int64_t i = 0; i < MAX_BUCKETS; i++) {
        strata_value value = {.number = (double)random_below(&seed, 100000) / 100};
        int64_t start_ms = i * HOUR_MS;
        chunk->buckets[i] =
            (struct bucket){start_ms, start_ms + 5, start_ms + 5, 1,     fields, 0,
                            value,    value,        value,        value, value,  .sketch = NULL};
    }
}

static void one_point_is_stored_once(void **state)
{
    static struct chunk chunk;
    struct buffer out = {0};
    make_singles(&chunk, FIELD_MIN);
    assert_int_equal(encode(*state, &chunk, EFFORT_FAST, &out), STRATA_OK);
    size_t alone = out.size;
    make_singles(&chunk, USUAL | FIELD_FIRST | FIELD_RISE | FIELD_MOMENTS);
    assert_int_equal(encode(*state, &chunk, EFFORT_FAST, &out), STRATA_OK);
    assert_in_range(out.size, alone, alone + 24);
    buffer_free(&out);
}

static void sections_that_are_not_needed_are_not_read(void **state)
{
    static struct chunk chunk;
    struct buffer out = {0};
    make_singles(&chunk, USUAL);
    assert_int_equal(encode(*state, &chunk, EFFORT_FAST, &out), STRATA_OK);
    out.data[out.size - 1] = 0; /* in the section of `last` */
    assert_int_equal(decode(*state, &chunk, out.data, out.size, FIELD_MAX, true), STRATA_OK);
    assert_int_equal(decode(*state, &chunk, out.data, out.size, FIELD_LAST, true), STRATA_CORRUPT);
    buffer_free(&out);
}

static void parts_from_a_later_version_are_unsupported(void **state)
{
    static struct chunk chunk;
    make_singles(&chunk, 0);
    const uint8_t field[] = {COLUMN_CONSTANT, 0x80, 0x80, 0x04, 0x80, 0x82, 0, 0, 0x80, 0x80, 0};
    const uint8_t flag[] = {0x80, 0x90, 0x82, 0, 0, 0x80, 0x80};
    assert_int_equal(decode(*state, &chunk, field, sizeof field, 0, false), STRATA_UNSUPPORTED);
    assert_int_equal(decode(*state, &chunk, flag, sizeof flag, 0, false), STRATA_UNSUPPORTED);
}

static void impossible_buckets_are_refused(void **state)
{
    static struct chunk chunk;
    struct buffer out = {0};
    for (int fault = 0; fault < 5; fault++) {
        make_singles(&chunk, USUAL);
        struct bucket *bucket = &chunk.buckets[7];
        bucket->start_ms -= fault == 0 ? 1 : fault == 1 ? HOUR_MS : 0;
        bucket->count = fault != 2;
        bucket->fields |= fault == 3 ? FIELD_SKETCH : fault == 4 ? FIELD_ALL + 1 : 0;
        assert_int_equal(encode(*state, &chunk, EFFORT_FAST, &out),
                         fault == 4 ? STRATA_UNSUPPORTED : STRATA_INVALID);
        assert_int_equal(out.size, 0);
    }
    buffer_free(&out);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_fields_of_any_buckets_come_back),
        cmocka_unit_test(damage_is_refused_or_harmless),
        cmocka_unit_test(one_point_is_stored_once),
        cmocka_unit_test(sections_that_are_not_needed_are_not_read),
        cmocka_unit_test(parts_from_a_later_version_are_unsupported),
        cmocka_unit_test(impossible_buckets_are_refused),
    };
    return cmocka_run_group_tests(tests, make_codec, drop_codec);
}
