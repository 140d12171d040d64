/* Timeless tier chunks. Given a folder of that engine's own, the program tests against those. */
#include "../support.h"

#include <stdio.h>
#include <strata_codec.h>
#include <unistd.h>
#include <zstd.h>

enum {
    MAX_AND_COUNT = STRATA_TIMELESS_MAX | STRATA_TIMELESS_COUNT,
    SKIPPED = 77
};

static const strata_timeless_bucket SAMPLE[] = {{1704067200, 2.5, -1, 6, 4, 10, 3.25},
                                                {1704070800, 7, 7, 7, 1, 7, 7}};
static strata_error err;

static strata_bytes encoded(const strata_timeless_bucket *buckets, size_t count, unsigned mask,
                            int level)
{
    strata_bytes bytes;
    assert_int_equal(strata_timeless_encode(buckets, count, mask, level, &bytes, &err), STRATA_OK);
    return bytes;
}

static void assert_inside(strata_bytes frame, const void *expected, size_t size)
{
    uint8_t content[256];
    assert_int_equal(ZSTD_decompress(content, sizeof content, frame.data, frame.size), size);
    assert_memory_equal(content, expected, size);
}

static void assert_holds(strata_bytes bytes, const strata_timeless_bucket *buckets, size_t count,
                         unsigned mask)
{
    strata_timeless_chunk *chunk;
    size_t counted;
    assert_int_equal(strata_timeless_count(bytes.data, bytes.size, &counted, &err), STRATA_OK);
    assert_int_equal(counted, count);
    assert_int_equal(strata_timeless_decode(bytes.data, bytes.size, &chunk, &err), STRATA_OK);
    assert_int_equal(chunk->count, count);
    assert_int_equal(chunk->aggregates, mask);
    for (size_t i = 0; i < count; i++) {
        uint64_t words[7];
        memcpy(words, &buckets[i], sizeof words);
        for (unsigned bit = 0; bit < 6; bit++)
            words[bit + 1] *= mask >> bit & 1;
        assert_memory_equal(&chunk->buckets[i], words, sizeof words);
    }
    strata_timeless_free(chunk);
}

static strata_status decoding(const void *bytes, size_t size)
{
    strata_timeless_chunk *chunk;
    strata_status status = strata_timeless_decode(bytes, size, &chunk, &err);
    assert_int_equal(chunk != NULL, status == STRATA_OK);
    strata_timeless_free(chunk);
    return status;
}

static strata_status decoding_framed(const void *content, size_t size)
{
    uint8_t frame[256];
    return decoding(frame, ZSTD_compress(frame, sizeof frame, content, size, 1));
}

static void the_bytes_are_those_of_the_description(void **state)
{
    (void)state;
    uint8_t content[] = "TC\1\x0C\0\2"
                        "\0\0\0\0\x65\x92\x00\x80\x40\x18\0\0\0\0\0\0\0\0\0\0\0\0\0\4"
                        "\0\0\0\0\x65\x92\x0E\x90\x40\x1C\0\0\0\0\0\0\0\0\0\0\0\0\0\1";
    size_t size = sizeof content - 1;
    strata_bytes bytes = encoded(SAMPLE, 2, MAX_AND_COUNT, 0);
    assert_inside(bytes, content, size);
    strata_bytes_free(&bytes);
    bytes = encoded(NULL, 0, STRATA_TIMELESS_ALL, 0);
    assert_inside(bytes, "TC\1\0\0\0", 6);
    strata_bytes_free(&bytes);

    for (size_t cut = 0; cut <= size + 1; cut++)
        assert_int_equal(decoding_framed(content, cut), cut == size ? STRATA_OK : STRATA_CORRUPT);
    content[6] = 1; /* the first bucket now starts after the second */
    assert_int_equal(decoding_framed(content, size), STRATA_CORRUPT);
    assert_int_equal(decoding_framed("TC\1\x40\0\0", 6), STRATA_CORRUPT);
    assert_int_equal(decoding_framed("TC\2\0\0\0", 6), STRATA_UNSUPPORTED);
}

static void every_set_of_aggregates_keeps_awkward_values(void **state)
{
    (void)state;
    uint64_t seed = 1;
    strata_timeless_bucket buckets[50];
    for (unsigned mask = 1; mask <= STRATA_TIMELESS_ALL; mask++) {
        size_t count = 1 + random_below(&seed, 50);
        for (size_t i = 0; i < count; i++) {
            uint64_t words[7];
            make_words(SHAPE_AWKWARD, &seed, words, 7);
            memcpy(&buckets[i], words, sizeof words);
            buckets[i].start_s = ((int64_t)i - 20) * 3600;
        }
        strata_bytes bytes = encoded(buckets, count, mask, (int)mask % 23);
        assert_holds(bytes, buckets, count, mask);
        strata_bytes_free(&bytes);
    }
}

static void merging_replaces_the_same_start_and_sorts(void **state)
{
    (void)state;
    const strata_timeless_bucket more[] = {{.start_s = 1704070800, .max = 8, .count = 2},
                                           {.start_s = 1704063600, .max = 1, .count = 1},
                                           {.start_s = 1704070800, .max = 9, .count = 3}};
    strata_bytes old = encoded(SAMPLE, 2, MAX_AND_COUNT, 0);
    strata_bytes out;
    assert_int_equal(
        strata_timeless_merge(old.data, old.size, more, 3, MAX_AND_COUNT, 3, &out, &err),
        STRATA_OK);
    assert_holds(out, (strata_timeless_bucket[]){more[1], SAMPLE[0], more[2]}, 3, MAX_AND_COUNT);
    strata_bytes_free(&out);
    assert_int_equal(strata_timeless_merge(old.data, old.size, NULL, 0, 0, 0, &out, &err), 0);
    assert_holds(out, SAMPLE, 2, MAX_AND_COUNT);
    strata_bytes_free(&out);
    assert_int_equal(
        strata_timeless_merge(old.data, old.size, more, 3, STRATA_TIMELESS_MAX, 0, &out, &err),
        STRATA_INVALID);
    assert_null(out.data);
    strata_bytes_free(&old);
}

static void the_count_has_a_limit_and_needs_no_body(void **state)
{
    (void)state;
    size_t count = STRATA_TIMELESS_MAX_BUCKETS;
    strata_timeless_bucket *buckets = allocate((count + 1) * sizeof *buckets);
    for (size_t i = 0; i <= count; i++)
        buckets[i].start_s = (int64_t)i * 60;
    strata_bytes bytes;
    assert_int_equal(strata_timeless_encode(buckets, count + 1, 1, 1, &bytes, &err), STRATA_LIMIT);
    assert_int_equal(strata_timeless_encode(buckets, 1, 1, 23, &bytes, &err), STRATA_INVALID);
    bytes = encoded(buckets, count, STRATA_TIMELESS_ALL, 1);
    assert_holds(bytes, buckets, count, STRATA_TIMELESS_ALL);
    assert_int_equal(decoding(bytes.data, bytes.size / 2), STRATA_CORRUPT);
    assert_int_equal(strata_timeless_count(bytes.data, bytes.size / 2, &count, &err), STRATA_OK);
    assert_int_equal(count, STRATA_TIMELESS_MAX_BUCKETS);
    strata_bytes_free(&bytes);
    free(buckets);
}

static void damage_never_changes_a_bucket(void **state)
{
    (void)state;
    strata_bytes bytes = encoded(SAMPLE, 2, STRATA_TIMELESS_ALL, 0);
    for (size_t cut = 0; cut < bytes.size; cut++)
        assert_int_equal(decoding(bytes.data, cut), STRATA_CORRUPT);
    for (size_t bit = 0; bit < bytes.size * 8; bit++) {
        bytes.data[bit / 8] ^= (uint8_t)(1U << bit % 8);
        if (decoding(bytes.data, bytes.size) == STRATA_OK) /* zstd leaves a few bits unused */
            assert_holds(bytes, SAMPLE, 2, STRATA_TIMELESS_ALL);
        bytes.data[bit / 8] ^= (uint8_t)(1U << bit % 8);
    }
    strata_bytes_free(&bytes);
}

static void check_sample(const char *name, size_t count, unsigned mask)
{
    uint8_t frame[256];
    uint8_t content[256];
    FILE *file = fopen(name, "rb");
    assert_non_null(file);
    strata_bytes theirs = {frame, fread(frame, 1, sizeof frame, file)};
    assert_int_equal(fclose(file), 0);
    assert_holds(theirs, SAMPLE, count, mask);
    strata_bytes ours = encoded(SAMPLE, count, mask, 0);
    assert_inside(ours, content, ZSTD_decompress(content, sizeof content, frame, theirs.size));
    strata_bytes_free(&ours);
}

static void the_bytes_are_those_that_timeless_wrote(void **state)
{
    (void)state;
    check_sample("all.tc", 2, STRATA_TIMELESS_ALL);
    check_sample("max-count.tc", 2, MAX_AND_COUNT);
    check_sample("empty.tc", 0, 0);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest samples[] = {cmocka_unit_test(the_bytes_are_those_that_timeless_wrote)};
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_bytes_are_those_of_the_description),
        cmocka_unit_test(every_set_of_aggregates_keeps_awkward_values),
        cmocka_unit_test(merging_replaces_the_same_start_and_sorts),
        cmocka_unit_test(the_count_has_a_limit_and_needs_no_body),
        cmocka_unit_test(damage_never_changes_a_bucket),
    };
    if (argc > 1)
        return chdir(argv[1]) != 0 ? SKIPPED : cmocka_run_group_tests(samples, NULL, NULL);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
