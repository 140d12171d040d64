/* The channel by which other processes give orders to a store's holder: a Unix socket in its
 * directory, so the directory's permissions decide who may. One order to a connection. */
#ifndef STRATA_JOBS_CONTROL_H
#define STRATA_JOBS_CONTROL_H

#include "jobs/order.h"

/* Gives a listening socket that does not block. */
strata_status control_listen(const struct directory *directory, int *out, strata_error *err);
void control_close(const struct directory *directory, int listener);

/* Read an order from an accepted connection, carry it out, answer, and close the connection. */
void control_serve(struct jobs *jobs, int connection);

/* Give an order to the holder, and wait for its report. */
strata_status control_send(const struct directory *directory, const struct order *order,
                           strata_report **report, strata_error *err);

#endif
