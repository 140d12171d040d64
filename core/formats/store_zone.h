/* The time zone of a store's schema, in which a reader takes times that have no offset. */
#ifndef STRATA_FORMATS_STORE_ZONE_H
#define STRATA_FORMATS_STORE_ZONE_H

#include "base/zone.h"

const struct zone *store_zone_of(strata_db *db);

#endif
