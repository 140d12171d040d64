/* HTTP requests, from their headers and parameters to their bodies. After a first byte of 0 comes a
 * request; after 1, one to a server with a token; after 2, the protobuf of a remote write. */
#include <snappy-c.h>
#include <yajl/yajl_parse.h>

#include "server/server.h"
#include "support/http_memory.h"
#include "support/sample.h"

static bool is_json(const struct buffer *text)
{
    yajl_handle parser = yajl_alloc(NULL, NULL, NULL);
    bool valid = yajl_parse(parser, text->data, text->size) == yajl_status_ok &&
                 yajl_complete_parse(parser) == yajl_status_ok;
    yajl_free(parser);
    return valid;
}

static void wrap_remote_write(struct reader message, struct buffer *request)
{
    size_t size = snappy_max_compressed_length(reader_left(&message));
    buffer_printf(request, "POST /api/v1/write\n\n");
    char *packed = (char *)buffer_reserve(request, size);
    CHECK(snappy_compress((const char *)message.at, reader_left(&message), packed, &size) ==
          SNAPPY_OK);
    request->size += size;
}

bool fuzz_target(struct reader in)
{
    /* Opening a store costs more than most requests, so one serves until it has been changed. */
    static strata_db *db;
    if (db == NULL)
        CHECK((db = sample_open(sample_image())) != NULL);
    uint64_t commits = database_commits();

    unsigned mode = fuzz_choice(&in, 3);
    struct buffer request = {0};
    if (mode == 2) {
        wrap_remote_write(in, &request);
        in = reader_of(request.data, request.size);
    }
    struct server *server;
    struct server_options options = {.db = db,
                                     .address = &(struct address){.host = "metrics"},
                                     .token = mode == 1 ? "token" : NULL};
    MUST(server_start(&options, -1, &server, &fuzz_err));
    struct http_answer answer = http_serve(in);
    server_stop(server);
    CHECK(answer.status >= 200 && answer.status != 500);
    CHECK(answer.status < 400 || answer.body.size > 0);
    CHECK(!answer.is_json || is_json(&answer.body));
    buffer_free(&answer.body);
    buffer_free(&request);

    if (database_commits() != commits) {
        MUST(strata_close(db, &fuzz_err));
        db = NULL;
    }
    return answer.status < 300;
}
