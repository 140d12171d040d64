/* Time zones, read from the system's TZif files without touching TZ or libc's zone state.
 * A NULL zone is UTC. */
#ifndef STRATA_BASE_ZONE_H
#define STRATA_BASE_ZONE_H

#include "base/error.h"

struct zone;

/* Zones are immutable, loaded once and shared for the life of the process, so equal names give
 * equal pointers. "UTC" gives NULL. Errors: STRATA_INVALID, naming the zone. */
strata_status zone_find(const char *name, const struct zone **out, strata_error *err);
const char *zone_name(const struct zone *zone);

/* Local time minus UTC at an instant. */
int64_t zone_offset_ms(const struct zone *zone, int64_t time_ms);

/* The instant of a wall-clock time: the first if it happens twice, and the end of the gap if the
 * clocks skip it. */
int64_t zone_instant(const struct zone *zone, int64_t local_ms);

#endif
