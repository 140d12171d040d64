/* Schema files. The input is one, and after a form feed the file "more.lua", which it may include.
 * Nothing is read from the disk. */
#include "base/report.h"
#include "script/load.h"
#include "store/layout.h"
#include "support/fuzz.h"

static void use(struct schema *schema)
{
    strata_report *report = report_new();
    schema_describe(schema, report);
    CHECK(strata_report_text(report)[0] != '\0');
    CHECK(schema_diff(schema, schema, report) == 0);
    strata_report_free(report);

    /* A store can keep its tiers, and read them back. */
    struct layout *layout;
    struct span held = {0, DAY_MS};
    MUST(layout_derive(NULL, schema, &layout, &fuzz_err));
    for (size_t i = 0; i < layout->tier_count; i++) {
        struct buffer bytes = {0};
        struct stored_tier tier;
        stored_tier_encode(&layout->tiers[i], NULL, held, &bytes);
        struct reader in = reader_of(bytes.data, bytes.size);
        MUST(stored_tier_decode(&in, layout->tiers[i].grid.zone, held, &tier, &fuzz_err));
        CHECK(grid_equal(&tier.grid, &layout->tiers[i].grid));
        buffer_free(&bytes);
    }
    layout_release(layout);
}

bool fuzz_target(struct reader in)
{
    char *top = fuzz_text(&in, '\f');
    const struct schema_source sources[] = {
        {"schema.lua", "", top, strlen(top)},
        {"more.lua", "", (const char *)in.at, reader_left(&in)},
    };
    struct schema *schema;
    bool accepted =
        ACCEPTS(script_load_sources(sources, ARRAY_LENGTH(sources), &schema, &fuzz_err));
    if (accepted) {
        use(schema);
        schema_release(schema);
    }
    free(top);
    return accepted;
}
