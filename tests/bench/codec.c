/* The codecs on one core, with no store. Whatever is timed is also decoded and compared. */
#include <search.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <zstd.h>

#include "codec/column.h"
#include "workload.h"

enum {
    MOST_SERIES = 100000,
    MOST_PASSES = 1000
};

struct chunk {
    const strata_value *values;
    const int64_t *times_ms; /* NULL to leave them out */
    size_t count;
    struct buffer bytes;
};

struct method {
    const char *name;
    bool (*encode)(struct chunk *chunk);
    bool (*decode)(const struct chunk *chunk);
};

static struct codec *codec;
static ZSTD_DCtx *decompressor;
static struct chunk *chunks;
static size_t chunk_count, chunk_capacity, point_count;
static strata_value *decoded_values;
static int64_t *decoded_times;

static bool encode_chunk(struct chunk *chunk, enum effort effort)
{
    if (chunk->times_ms != NULL && chunk_encode_times(codec, chunk->times_ms, chunk->count, effort,
                                                      &chunk->bytes, NULL) != STRATA_OK)
        return false;
    return chunk_encode_values(codec, STRATA_FLOAT, chunk->values, chunk->count, effort,
                               &chunk->bytes, NULL) == STRATA_OK;
}

static bool encode_fast(struct chunk *chunk)
{
    return encode_chunk(chunk, EFFORT_FAST);
}

static bool encode_best(struct chunk *chunk)
{
    return encode_chunk(chunk, EFFORT_BEST);
}

static bool encode_gorilla(struct chunk *chunk)
{
    codec_begin(codec);
    return column_encode_as(codec, COLUMN_GORILLA, (const uint64_t *)chunk->values, chunk->count,
                            (struct plan){EFFORT_BEST, true, 0}, &chunk->bytes);
}

static bool decode_chunk(const struct chunk *chunk)
{
    struct reader in = reader_of(chunk->bytes.data, chunk->bytes.size);
    if (chunk->times_ms != NULL && chunk_decode_times(codec, &in, chunk->times_ms[0], chunk->count,
                                                      decoded_times, NULL) != STRATA_OK)
        return false;
    return chunk_decode_values(codec, &in, STRATA_FLOAT, chunk->count, decoded_values, NULL,
                               NULL) == STRATA_OK;
}

static bool encode_zstd(struct chunk *chunk)
{
    size_t size = chunk->count * sizeof(double), room = ZSTD_compressBound(size);
    uint8_t *out = buffer_reserve(&chunk->bytes, room);
    if (out == NULL)
        return false;
    chunk->bytes.size = ZSTD_compress(out, room, chunk->values, size, ZSTD_CLEVEL_DEFAULT);
    return !ZSTD_isError(chunk->bytes.size);
}

static bool decode_zstd(const struct chunk *chunk)
{
    size_t size = chunk->count * sizeof(double);
    return ZSTD_decompressDCtx(decompressor, decoded_values, size, chunk->bytes.data,
                               chunk->bytes.size) == size;
}

static void add_chunks(const strata_value *values, const int64_t *times_ms, size_t count)
{
    size_t most = option_count("chunk", 8192);
    for (size_t at = 0; at < count; at += most) {
        if (!ARRAY_RESERVE(chunks, chunk_capacity, chunk_count + 1))
            die("out of memory");
        chunks[chunk_count++] = (struct chunk){values + at,
                                               times_ms != NULL ? times_ms + at : NULL,
                                               count - at < most ? count - at : most,
                                               {0}};
    }
    point_count += count;
}

static bool reads_back(const struct method *method, const struct chunk *chunk)
{
    size_t size = chunk->count * sizeof(uint64_t);
    memset(decoded_values, 0xff, size);
    memset(decoded_times, 0xff, size);
    return method->decode(chunk) &&
           memcmp((const void *)decoded_values, (const void *)chunk->values, size) == 0 &&
           (chunk->times_ms == NULL || memcmp(decoded_times, chunk->times_ms, size) == 0);
}

static void measure(const struct method *method)
{
    size_t bytes = 0, passes = 0;
    double start = seconds_now(), times[MOST_PASSES];
    for (size_t i = 0; i < chunk_count; i++) {
        buffer_clear(&chunks[i].bytes);
        if (!method->encode(&chunks[i]))
            die("%s cannot encode chunk %zu", method->name, i);
        bytes += chunks[i].bytes.size;
    }
    printf("%s_encode %g\n", method->name, (double)point_count / (seconds_now() - start));
    printf("%s_bytes %g\n", method->name, (double)bytes / (double)point_count);
    for (size_t i = 0; i < chunk_count; i++) {
        if (!reads_back(method, &chunks[i]))
            die("%s changed chunk %zu", method->name, i);
    }
    double deadline = seconds_now() + (double)option_integer("for_ms", 1000) / 1000;
    do {
        start = seconds_now();
        for (size_t i = 0; i < chunk_count; i++)
            method->decode(&chunks[i]);
        times[passes++] = seconds_now() - start;
    } while (passes < MOST_PASSES && seconds_now() < deadline);
    printf("%s_decode %g\n", method->name, (double)point_count / quantile(times, passes, 0.5));
}

static void measure_all(const struct method *methods)
{
    codec = codec_new();
    decompressor = ZSTD_createDCtx();
    if (codec == NULL || decompressor == NULL)
        die("out of memory");
    decoded_values = allocate(option_count("chunk", 8192), sizeof *decoded_values);
    decoded_times = allocate(option_count("chunk", 8192), sizeof *decoded_times);
    for (; methods->name != NULL; methods++)
        measure(methods);
}

/* The values of Prometheus text, with times, on standard input. */
static void run_set(void)
{
    static struct buffer columns[MOST_SERIES];
    static char line[4096];
    size_t count = 0;
    hcreate(2 * MOST_SERIES);
    while (fgets(line, sizeof line, stdin) != NULL) {
        char *time = strrchr(line, ' ');
        char *value = time != NULL ? memrchr(line, ' ', (size_t)(time - line)) : NULL;
        if (value == NULL || count == MOST_SERIES)
            die("not a point, or one series too many: %s", line);
        *value++ = '\0';
        ENTRY *entry = hsearch((ENTRY){line, NULL}, FIND);
        if (entry == NULL)
            entry = hsearch((ENTRY){strdup(line), &columns[count++]}, ENTER);
        buffer_append(entry->data, &(double){strtod(value, NULL)}, sizeof(double));
    }
    for (size_t i = 0; i < count; i++)
        add_chunks((const strata_value *)columns[i].data, NULL, columns[i].size / sizeof(double));
    measure_all((struct method[]){{"strata", encode_best, decode_chunk},
                                  {"gorilla", encode_gorilla, decode_chunk},
                                  {"zstd", encode_zstd, decode_zstd},
                                  {0}});
}

/* The times and values of a workload. */
static void run_chunks(void)
{
    struct workload load = workload_open();
    strata_value *values = allocate(load.series * load.steps, sizeof *values);
    int64_t *times_ms = allocate(load.series * load.steps, sizeof *times_ms);
    for (size_t series = 0; series < load.series; series++) {
        size_t first = series * load.steps;
        for (size_t step = 0; step < load.steps; step++) {
            values[first + step].number = workload_value(&load, series, step);
            times_ms[first + step] = workload_time(&load, series, step);
        }
        add_chunks(values + first, times_ms + first, load.steps);
    }
    measure_all((struct method[]){
        {"fast", encode_fast, decode_chunk}, {"best", encode_best, decode_chunk}, {0}});
    free(values);
    free(times_ms);
    workload_close(&load);
}

int main(int argc, char **argv)
{
    return driver_main(argc, argv, (struct mode[]){{"set", run_set}, {"chunks", run_chunks}, {0}});
}
