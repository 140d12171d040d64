/* A channel posts one forward's requests through the host's transport, and judges the answers. */
#ifndef STRATA_FORWARD_CHANNEL_H
#define STRATA_FORWARD_CHANNEL_H

#include "jobs/pass.h"

enum {
    CHANNEL_MAX_HEADERS = 40
};

enum verdict {
    VERDICT_ACCEPTED,
    VERDICT_REJECTED, /* something in the request will never be accepted */
    VERDICT_OUTAGE    /* the same request may succeed later */
};

/* Zero it and set `jobs`. It lasts from turn to turn, for the transport's session. */
struct channel {
    strata_post post; /* first, as its callback finds the channel by it */
    struct jobs *jobs;
    struct arena arena;
    const char *headers[CHANNEL_MAX_HEADERS];
    const char *token;   /* NULL if there is none */
    int64_t stopping_ms; /* when the store was seen closing, by the system's clock; or 0 */
    struct buffer body;
};

/* Read the token anew. Errors say what the user must put right, and never hold the token. */
strata_status channel_open(struct channel *channel, const struct schema *schema,
                           const struct schema_forward *forward, strata_error *err);

/* Unless it is accepted, `cause` gets the receiver's words. */
enum verdict channel_post(struct channel *channel, const struct buffer *request,
                          strata_error *cause);
void channel_free(struct channel *channel);

#endif
