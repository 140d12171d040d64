/* An order is a change that a store's holder carries out, for its own host or another process. */
#ifndef STRATA_JOBS_ORDER_H
#define STRATA_JOBS_ORDER_H

#include "jobs/pass.h"

/* Sent between processes: the numbers never change. */
enum order_kind {
    ORDER_RELOAD = 1,
    ORDER_MAINTAIN = 2,
    ORDER_DELETE = 3,
    ORDER_BACKUP = 4
};

struct order {
    enum order_kind kind;
    strata_maintenance arguments; /* its flags and range serve every kind */
    const char *selector;         /* ORDER_DELETE; for ORDER_BACKUP, the path of the copy */
    struct schema *schema;        /* ORDER_RELOAD */
};

strata_status order_run(struct jobs *jobs, const struct order *order, strata_report **report,
                        strata_error *err);

void order_encode(const struct order *order, struct buffer *out);

/* The order points into the bytes. The caller releases its schema, if it has one. */
strata_status order_decode(struct reader *in, struct order *out, strata_error *err);

#endif
