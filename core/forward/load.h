/* A load: the first records of an outbox, as samples in time order.
 *
 * The same records always give the same order, so a cursor can say which samples are settled. */
#ifndef STRATA_FORWARD_LOAD_H
#define STRATA_FORWARD_LOAD_H

#include "base/table.h"
#include "store/outbox.h"

enum {
    LOAD_SAMPLES = 100000
};

struct load_series {
    struct reader labels;        /* as they go on the wire */
    uint64_t hash;               /* of those */
    uint32_t number;             /* in the order of their first samples */
    struct sample *first, *last; /* for whoever makes a request; NULL otherwise */
};

struct sample {
    struct load_series *series;
    int64_t time_ms;
    uint64_t bits;
    uint32_t arrival;
    uint8_t kind;        /* for the sender */
    struct sample *next; /* likewise */
};

/* Zeroed is empty. */
struct load {
    struct sample *samples;
    size_t count, capacity;
    uint64_t *offsets; /* of its records */
    size_t record_count, record_capacity;
    struct outbox_place end;
    int64_t written_ms; /* of its first record */
    bool has_more;      /* the outbox goes on after it */
    struct arena arena;
    struct table series;
};

/* Read the load that the cursor is in, or else start one. The cursor passes over what the outbox
 * has dropped. Release the load whether or not this succeeds. */
strata_status load_read(struct load *load, struct kv_snapshot *snapshot,
                        const struct schema_forward *forward, struct outbox_cursor *cursor,
                        strata_error *err);
void load_free(struct load *load);

/* Whether the same series has a later write for the same millisecond. */
static inline bool load_is_replaced(const struct load *load, size_t i)
{
    return i + 1 < load->count && load->samples[i + 1].series == load->samples[i].series &&
           load->samples[i + 1].time_ms == load->samples[i].time_ms;
}

#endif
