/* A sender drains one forward's outbox, a turn at a time. */
#ifndef STRATA_FORWARD_SENDER_H
#define STRATA_FORWARD_SENDER_H

#include "forward/channel.h"
#include "forward/load.h"
#include "rollup/work.h"

/* A strict receiver drops a whole request for one bad sample. So samples travel with those that it
 * might doubt for the same reason. Within a series, this order is that of time. */
enum kind {
    KIND_LATE,    /* no later than one of its series that was accepted */
    KIND_UNSURE,  /* it may be: the series has had none accepted that the sender remembers */
    KIND_OLD,     /* in order, but older than a receiver with live data takes */
    KIND_SUSPECT, /* its series had a fresh sample rejected, as for its labels */
    KIND_FRESH,
    KIND_COUNT
};

/* Zero it and set `channel.jobs`. */
struct sender {
    struct channel channel;
    struct table marks; /* what was last accepted of each series */
    int64_t swept_ms;
    int64_t allowances[KIND_COUNT]; /* of requests for splitting rejected ones; see deliver.c */
    int64_t allowed_ms;
    uint64_t rollups_seen; /* a tier has nothing new until there has been another */
    unsigned outages;      /* turns in a row that failed */
    int64_t started_ms;    /* of its first turn */
    int64_t warned_ms;     /* of rejections */

    /* Of the turn. */
    const struct schema *schema;
    const struct schema_forward *forward;
    struct outbox_cursor cursor;
    struct work *work;
    int64_t until_ms; /* by the system's clock */
    bool is_cut_short;
};

/* ---- sender.c ---- */

/* Gives the time of the next turn. *failure gets STRATA_OK, or what ended this one. */
int64_t sender_turn(struct sender *sender, const struct schema *schema,
                    const struct schema_forward *forward, strata_error *failure);
void sender_free(struct sender *sender);

/* Begin a slice of `work`, to be ended even on failure. STRATA_CANCELLED if a reload has changed
 * the schema so that the forward's records may not be written. */
strata_status sender_begin(struct sender *sender, strata_error *err);
strata_status sender_save(struct sender *sender, strata_error *err);
void sender_note_error(struct sender *sender, const char *message);

/* Whether the turn is to end here, which also sets `is_cut_short`. */
bool sender_must_pause(struct sender *sender);

/* ---- deliver.c ---- */

/* Settle a load's samples, until that is done or the turn must pause. Fails in an outage. */
strata_status deliver(struct sender *sender, struct load *load, strata_error *err);
void deliver_forget(struct sender *sender);

/* ---- buckets.c ---- */

/* Put the earliest of a tier's finished and unsent buckets in the outbox. *any is false if there
 * were none. */
strata_status buckets_refill(struct sender *sender, bool *any, strata_error *err);

#endif
