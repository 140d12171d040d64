/* The HTTP server over one open store. Each connection has a thread. */
#ifndef STRATA_SERVER_SERVER_H
#define STRATA_SERVER_SERVER_H

#include "server/address.h"

struct server;

/* All of it must outlive the server. */
struct server_options {
    strata_db *db;
    const struct address *address;
    const char *token; /* NULL if none is needed */
    unsigned idle_s;   /* how long a connection may be silent */
    void (*log)(const char *message);
};

/* Answer on a listening socket, which becomes the server's even on failure. */
strata_status server_start(const struct server_options *options, int listener, struct server **out,
                           strata_error *err);

/* Take no new requests, let those under way finish or cancel them, and release the server. */
void server_stop(struct server *server);

#endif
