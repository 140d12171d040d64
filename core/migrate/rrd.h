/* The XML that `rrdtool dump` writes. */
#ifndef STRATA_MIGRATE_RRD_H
#define STRATA_MIGRATE_RRD_H

#include "formats/lines.h"
#include "migrate/move.h"

/* Whether a file that starts with these bytes is a dump. */
bool rrd_resembles(struct span start);

/* If the dump is damaged, nothing is stored. */
strata_status rrd_move(struct lines *lines, struct move *move, strata_error *err);

#endif
