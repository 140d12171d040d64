/* Forwards as routines, which the scheduler runs as it does jobs; and what info says of them. */
#ifndef STRATA_FORWARD_FORWARDER_H
#define STRATA_FORWARD_FORWARDER_H

#include "jobs/agenda.h"

/* The schema's forwards together with `others`, which it comes to own. NULL if that is NULL, or
 * when memory runs out. */
struct routines *forwarder_new(struct jobs *jobs, struct routines *others);

strata_status forwards_describe(struct store *store, strata_report *report, strata_error *err);

#endif
