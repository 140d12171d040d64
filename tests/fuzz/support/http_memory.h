/* The daemon of libmicrohttpd, replaced by one that has no sockets and is handed its requests. */
#ifndef STRATA_FUZZ_HTTP_MEMORY_H
#define STRATA_FUZZ_HTTP_MEMORY_H

#include "support/fuzz.h"

struct http_answer {
    unsigned status;
    bool is_json;
    struct buffer body;
};

/* Serve "METHOD PATH?QUERY\n", lines of "Name:value", an empty line, and the body. */
struct http_answer http_serve(struct reader request);

#endif
