/* Reading from memory, as a server reads the bodies of requests. */
#include <pthread.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <zstd.h>

#include "base/buffer.h"
#include "formats/input.h"

enum {
    LINES = 10000
};

struct request {
    strata_db *db;
    struct buffer body;
    uint64_t unpacked_limit;
    const struct input_format *format;
    strata_status status;
    uint64_t stored;
};

static void *serve(void *context)
{
    struct request *request = context;
    strata_error err;
    struct byte_source *source;
    struct lines lines = {0};
    struct sink *sink = NULL;
    struct input_options options = {0};
    strata_status status =
        byte_source_open_memory("body", request->body.data, request->body.size, &source, &err);
    if (status == STRATA_OK) {
        source->unpacked_limit = request->unpacked_limit;
        status = lines_open(&lines, source, &err);
    }
    if (status == STRATA_OK)
        status = input_detect(&lines, &options, &request->format, &err);
    if (status == STRATA_OK)
        status = sink_open(request->db, &(struct sink_listener){0}, &sink, &err);
    if (status == STRATA_OK) {
        status = input_read(request->format, &lines, &options, sink, &err);
        request->stored = sink_tally(sink)->stored;
    }
    sink_close(sink);
    lines_close(&lines);
    byte_source_close(source);
    request->status = status;
    return NULL;
}

static struct request request_of(strata_db *db, const char *before, const char *after)
{
    struct buffer text = {0};
    for (int i = 0; i < LINES; i++)
        buffer_printf(&text, "%s%d%s\n", before, 1700000000 + i, after);
    struct request request = {.db = db};
    assert_non_null(buffer_reserve(&request.body, text.size));
    request.body.size = ZSTD_compress(request.body.data, text.size, text.data, text.size, 1);
    assert_false(ZSTD_isError(request.body.size));
    buffer_free(&text);
    return request;
}

static void threads_read_every_format_into_one_store(void **state)
{
    (void)state;
    static const struct {
        const struct input_format *format;
        const char *before, *after;
    } kinds[] = {
        {&PROM_INPUT, "a 1 ", "000"},
        {&OPENMETRICS_INPUT, "a{b=\"c\"} 1 ", ".5"},
        {&INFLUX_INPUT, "a,b=d value=1i ", "000000000"},
        {&GRAPHITE_INPUT, "a.b 1 ", ""},
        {&JSONL_INPUT, "{\"b\":1,\"time\":", "}"},
    };
    strata_db *db;
    assert_int_equal(strata_open(NULL, NULL, &db, NULL), STRATA_OK);
    struct request requests[ARRAY_LENGTH(kinds)];
    pthread_t threads[ARRAY_LENGTH(kinds)];
    for (size_t i = 0; i < ARRAY_LENGTH(kinds); i++) {
        requests[i] = request_of(db, kinds[i].before, kinds[i].after);
        assert_int_equal(pthread_create(&threads[i], NULL, serve, &requests[i]), 0);
    }
    for (size_t i = 0; i < ARRAY_LENGTH(kinds); i++) {
        assert_int_equal(pthread_join(threads[i], NULL), 0);
        assert_int_equal(requests[i].status, STRATA_OK);
        assert_ptr_equal(requests[i].format, kinds[i].format);
        assert_int_equal(requests[i].stored, LINES);
        buffer_free(&requests[i].body);
    }
    assert_int_equal(strata_close(db, NULL), STRATA_OK);
}

static void unpacking_stops_at_the_limit(void **state)
{
    (void)state;
    strata_db *db;
    assert_int_equal(strata_open(NULL, NULL, &db, NULL), STRATA_OK);
    struct request request = request_of(db, "a 1 ", "000");
    request.unpacked_limit = LINES * strlen("a 1 1700000000000\n");
    serve(&request);
    assert_int_equal(request.status, STRATA_OK);
    request.unpacked_limit--;
    serve(&request);
    assert_int_equal(request.status, STRATA_CANCELLED);
    buffer_free(&request.body);
    assert_int_equal(strata_close(db, NULL), STRATA_OK);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(threads_read_every_format_into_one_store),
        cmocka_unit_test(unpacking_stops_at_the_limit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
