/* A zone's rules as stored bytes.
 *
 * Days and months are stored by number, so they can be read only under the rules that cut them.
 * The system's rules change with each release of tzdata, and differ between machines. */
#ifndef STRATA_BASE_ZONE_RULES_H
#define STRATA_BASE_ZONE_RULES_H

#include "base/buffer.h"
#include "base/spans.h"
#include "base/zone.h"

#define ZONE_ALL_TIME ((struct span){STRATA_TIME_MIN, STRATA_TIME_MAX})

/* Append the zone's name, and its rules for at least the time `needed`. */
void zone_encode(const struct zone *zone, struct span needed, struct buffer *out);

/* Gives `preferred`, or else the system's zone, if it has that name and those rules over the time
 * `needed`; otherwise a zone of its own. Errors: STRATA_CORRUPT, STRATA_LIMIT. */
strata_status zone_decode(struct reader *in, const struct zone *preferred, struct span needed,
                          const struct zone **out, strata_error *err);

/* The zone with the rules of `past` before a time, and those of `future` from then on. */
strata_status zone_join(const struct zone *past, const struct zone *future, int64_t time_ms,
                        const struct zone **out, strata_error *err);

#endif
