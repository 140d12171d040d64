/* Writes the sample store, a saved history and a stream block into a new directory:
 *
 *     compat_write SCHEMA DIR
 *
 * It ends without closing the store, as a killed host does, so the last points are in the journal.
 */
#include <strata_block.h>
#include <sys/stat.h>

#include "sample.h"

static int revision = 1;
static int http_status = 204;

static strata_status tell_revision(void *context, strata_call *call)
{
    (void)context;
    call->result = (strata_scalar){STRATA_FLOAT, {.number = revision}};
    return STRATA_OK;
}

static void answer_post(void *context, strata_post *post)
{
    (void)context;
    post->status = http_status;
}

/* One point of each sample is held back until the end, when its buckets are already stored. */
static bool is_late(const struct sample *sample, int64_t index)
{
    int64_t due_ms = SAMPLE_END - 3 * DAY;
    return sample_time(sample, index) >= due_ms && sample_time(sample, index - 1) < due_ms;
}

static void write_between(int64_t from_ms, int64_t to_ms, bool late)
{
    for (const struct sample *sample = SAMPLES; sample < SAMPLES + SAMPLE_COUNT; sample++) {
        strata_point *points = calloc((size_t)sample->count, sizeof *points);
        strata_series *series;
        size_t count = 0;
        assert_ok(strata_series_resolve(db, sample->series, &series, &err));
        for (int64_t i = 0; points != NULL && i < sample->count; i++) {
            int64_t time_ms = sample_time(sample, i);
            if (time_ms >= from_ms && time_ms < to_ms && is_late(sample, i) == late)
                points[count++] = (strata_point){series, time_ms, sample->value(i), sample->type};
        }
        assert_ok(strata_write_batch(db, points, count, NULL, &err));
        strata_series_release(db, series);
        free(points);
    }
}

static void live_until(int64_t time_ms, uint64_t maintenance)
{
    write_between(now_ms, time_ms, false);
    now_ms = time_ms;
    maintain(db, maintenance);
}

static void import_buckets(void)
{
    const uint64_t counted = STRATA_HAS_COUNT | STRATA_HAS_SUM | STRATA_HAS_MIN | STRATA_HAS_MAX;
    const struct {
        const char *series;
        strata_bucket bucket;
    } imports[] = {
        {"imported_counted", {SAMPLE_START + HOUR, counted, 60, 120, 0, 1, 3, 0, 0}},
        {"imported_average", {SAMPLE_START, STRATA_HAS_AVG, 0, 0, 2.5, 0, 0, 0, 0}},
        {"imported_peak", {SAMPLE_START, STRATA_HAS_MAX, 0, 0, 0, 0, 9, 0, 0}},
    };
    for (size_t i = 0; i < sizeof imports / sizeof *imports; i++) {
        strata_series *series;
        assert_ok(strata_series_resolve(db, imports[i].series, &series, &err));
        assert_ok(
            strata_import_buckets(db, series, 2 * HOUR, &imports[i].bucket, 1, 0, NULL, &err));
        strata_series_release(db, series);
    }
}

static void save(const char *path, const void *bytes, size_t size)
{
    FILE *file = fopen(path, "wb");
    assert_non_null(file);
    assert_int_equal(fwrite(bytes, 1, size, file), size);
    assert_int_equal(fclose(file), 0);
}

/* From a store with a tier that this one lacks. */
static void bring_history(void)
{
    strata_db *own = db;
    strata_bytes history;
    strata_series *series;
    db = open_at(NULL, STRATA_OPEN_MANUAL,
                 "raw { retention = '1h' } tier 'minute' { resolution = '1m' }");
    fill("moved", SAMPLE_START, 10 * SECOND, 12);
    assert_ok(strata_history_save(db, "moved", &history, &err));
    close_db();
    db = own;
    assert_ok(strata_series_resolve(db, "moved", &series, &err));
    assert_ok(strata_history_restore(db, series, history.data, history.size, 0, &err));
    save("history.bin", history.data, history.size);
    strata_bytes_free(&history);
}

static void save_block(void)
{
    strata_stream_builder *builder;
    const void *bytes;
    size_t size;
    assert_ok(strata_stream_builder_new(&builder, &err));
    assert_ok(strata_stream_builder_add_from_store(builder, db, "by_site", STRATA_TIME_MIN,
                                                   STRATA_TIME_MAX, &err));
    assert_ok(strata_stream_builder_encode(builder, &bytes, &size, &err));
    save("block.bin", bytes, size);
    strata_stream_builder_free(builder);
}

int main(int count, char **arguments)
{
    if (count != 3 || mkdir(arguments[2], 0777) != 0 || chdir(arguments[2]) != 0) {
        fputs("usage: compat_write /PATH/TO/SCHEMA NEW_DIR\n", stderr);
        return 2;
    }
    const strata_function function = {"revision", tell_revision};
    strata_options options = options_of(STRATA_OPEN_MANUAL | STRATA_OPEN_NO_CONTROL, NULL);
    options.schema_path = arguments[1];
    options.functions = &function;
    options.function_count = 1;
    options.transport = answer_post;
    now_ms = SAMPLE_START;
    assert_ok(strata_open("store", &options, &db, &err));
    while (now_ms < SAMPLE_END - 2 * DAY)
        live_until(now_ms + DAY, STRATA_PURGE);
    import_buckets();
    bring_history();

    revision = 2;
    assert_ok(strata_reload(db, NULL, NULL, 0, NULL, &err));
    live_until(SAMPLE_END - DAY, STRATA_ONLY_ROLLUP | STRATA_ONLY_COMPACT);
    assert_ok(strata_due_run(db, NULL, &err));
    http_status = 503;
    live_until(SAMPLE_END - 10 * HOUR, STRATA_ONLY_ROLLUP);
    assert_ok(strata_due_run(db, NULL, &err));

    /* A removed tier, still in its grace period. */
    revision = 3;
    assert_ok(strata_reload(db, NULL, NULL, 0, NULL, &err));
    maintain(db, STRATA_ONLY_EXPIRE);
    close_db();

    options.schema_path = NULL;
    assert_ok(strata_open("store", &options, &db, &err));
    write_between(SAMPLE_START, now_ms, true);
    assert_ok(strata_flush(db, &err));
    int64_t from_ms = now_ms;
    now_ms = SAMPLE_END;
    write_between(from_ms, SAMPLE_END, false);
    save_block();
    _exit(0);
}
