/* A file of its own, because the engine and the formats each have a `struct span`. */
#include "cli/trial_schema.h"

#include "api/db.h"
#include "script/load.h"

strata_status trial_schema_assume(strata_db *db, const char *path, strata_error *err)
{
    struct store *store = db->store;
    struct schema *schema;
    struct layout *layout;
    TRY(script_load_hosted(path, NULL, &db->host, &schema, err));
    strata_status status = layout_derive(store->layout, schema, &layout, err);
    schema_release(schema);
    TRY(status);
    layout_release(store->layout);
    store->layout = layout;
    return STRATA_OK;
}
