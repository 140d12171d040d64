/* Time zones, read from the system's TZif files without touching TZ or libc's zone state.
 * A NULL zone is UTC. */
#ifndef STRATA_BASE_ZONE_H
#define STRATA_BASE_ZONE_H

#include "base/tzif.h"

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

/* The latest time that the wall clock has shown up to an instant: local time, but standing still
 * while the clocks repeat themselves. It reaches a time exactly at that time's zone_instant(). */
int64_t zone_latest_local_ms(const struct zone *zone, int64_t time_ms);

/* A stretch [from_ms, to_ms) with one offset. The next one may have the same. */
struct zone_span {
    int64_t from_ms, to_ms;
    int64_t offset_ms;
    /* Divides a day, and every later shift in the UTC time at which days start. */
    int64_t grain_ms;
};
struct zone_span zone_span_at(const struct zone *zone, int64_t time_ms);

/* ---- For zones whose rules come from a store ---- */

bool zone_is_name(const char *name);
const struct tzif *zone_table(const struct zone *zone);
struct zone_span zone_table_span(const struct tzif *table, int64_t time_ms);

/* The zone with this name and table, which is taken over. Equal ones give equal pointers.
 * Errors: STRATA_LIMIT if it is new and the process has `most` zones already. */
strata_status zone_keep(const char *name, struct tzif table, size_t most, const struct zone **out,
                        strata_error *err);

/* If the system has no zone of this one's name, let zone_find() give this one. */
void zone_stand_in(const struct zone *zone);

#endif
