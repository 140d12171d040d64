/* The server's limits. docs/limits.md states them all. */
#ifndef STRATA_SERVER_BOUNDS_H
#define STRATA_SERVER_BOUNDS_H

enum {
    MAX_CONNECTIONS = 512,
    CONNECTION_BYTES = 128 << 10, /* hold the URL and the headers */

    MAX_FORM_BYTES = 4 << 20, /* holds the longest expression, with every byte escaped */
    MAX_PARAMETERS = 1024,
    MAX_BODY_BYTES = 64 << 20,  /* of a body that is held whole; also of a remote write, unpacked */
    MAX_TEXT_BYTES = 1 << 30,   /* of text that is read as it is unpacked or received */
    MAX_HELD_BYTES = 256 << 20, /* of all bodies at once */
    MAX_ANSWER_BYTES = 512 << 20,
    MAX_METADATA_BYTES = 16 << 20,

    /* Those that wait hold connections, so queries must leave most of them to writers. */
    QUERIES_AT_ONCE = 8,
    QUERIES_WAITING = 128,
    WRITES_AT_ONCE = 4,
    WRITES_WAITING = 256,
    ORDERS_AT_ONCE = 4,

    MAX_QUERY_MS = 120 * 1000,
    MAX_QUERY_STEPS = 11000,
    WRITE_PATIENCE_MS = 10 * 1000,

    /* At a stop: when queries and maintenance are cancelled, and when connections are cut. */
    STOP_CANCEL_MS = 1000,
    STOP_CUT_MS = 10 * 1000,
};

#endif
