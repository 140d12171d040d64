/* Putting a schema in force. No data changes: views and later maintenance follow the new layout. */
#ifndef STRATA_JOBS_RELOAD_H
#define STRATA_JOBS_RELOAD_H

#include "jobs/pass.h"

/* As strata_reload(), adding to `report`, which may be NULL. */
strata_status reload(struct jobs *jobs, struct schema *schema, bool dry, strata_report *report,
                     strata_error *err);

#endif
