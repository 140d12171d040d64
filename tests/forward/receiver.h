/* A remote-write receiver that is the store's transport. It checks each request's form. */
#ifndef STRATA_TESTS_FORWARD_RECEIVER_H
#define STRATA_TESTS_FORWARD_RECEIVER_H

#include "unit/engine/rig.h"

#define URL "url = 'http://127.0.0.1/write'"

struct received {
    char series[96]; /* cpu{host=a} */
    int64_t time_ms;
    double value;
};

/* Tests touch it only while no forward runs, except for `count` and `status`. */
extern struct receiver {
    /* As Prometheus: all or nothing, in order, and at most an hour behind its newest. It also
     * refuses any series with "bad" in its name. */
    bool strict;
    _Atomic int status; /* unless 0, the answer to everything; -1: none at all */
    int down_after;     /* unless 0, that many more requests are served, and then it is 503 */
    int64_t retry_after_ms;
    const char *message;
    size_t most_samples; /* unless 0, a larger request gets 413 */

    int requests, sessions;
    char headers[512];
    struct received *samples;
    _Atomic size_t count;
} receiver;

#define RECEIVING(name) cmocka_unit_test_setup_teardown(name, rig_set_up, receiver_tear_down)
int receiver_tear_down(void **state);

/* Open "store" as `db` with this transport, closing that first. */
void host(uint64_t flags, const char *schema_text);
/* Move the clock on, and run what is due. */
void advance(int64_t by_ms);

/* What was accepted since the last call, as lines of "series seconds-from-START value". */
const char *news(void);
/* A fact of the forward "f". */
int64_t state_of(const char *key);
/* Whether nothing waits. It moves the clock a little, for a forward in the background. */
bool is_drained(void);

#endif
