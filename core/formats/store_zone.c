/* A file of its own, because the engine and the formats each have a `struct span`. */
#include "formats/store_zone.h"

#include "api/db.h"

const struct zone *store_zone_of(strata_db *db)
{
    struct layout *layout = store_layout(db->store);
    const struct zone *zone = layout->schema->settings.zone;
    layout_release(layout);
    return zone;
}
