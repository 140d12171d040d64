/* Where the server listens. */
#ifndef STRATA_SERVER_ADDRESS_H
#define STRATA_SERVER_ADDRESS_H

#include <netdb.h>
#include <stdbool.h>
#include <sys/socket.h>

#include "strata.h"

struct address {
    struct sockaddr_storage socket;
    socklen_t size;
    char host[256]; /* as it was typed */
};

/* HOST:PORT, [IPV6]:PORT, :PORT for every address, or PORT for loopback.
 * Errors: STRATA_INVALID. */
strata_status address_parse(const char *text, struct address *out, strata_error *err);
bool address_is_loopback(const struct address *address);

/* Open a listening socket. A port of 0 becomes the one that the system chose. */
strata_status address_listen(struct address *address, int *listener, strata_error *err);

/* "127.0.0.1:9201": address_text(a).text lasts to the end of the statement. */
struct address_text {
    char text[128];
};
struct address_text address_text(const struct address *address);

#endif
