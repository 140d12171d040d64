/* Time zone files, with the rule in their footer. */
#include "base/tzif.h"
#include "base/duration.h"
#include "support/fuzz.h"

bool fuzz_target(struct reader in)
{
    struct tzif table;
    if (!ACCEPTS(tzif_parse(in.at, reader_left(&in), &table, &err)))
        return false;
    CHECK(table.count > 0 && table.cycle < table.count);
    CHECK(table.spans[0].from_ms == STRATA_TIME_MIN);
    for (size_t i = 0; i < table.count; i++) {
        CHECK(i == 0 || table.spans[i].from_ms > table.spans[i - 1].from_ms);
        CHECK(llabs(table.spans[i].offset_ms) < 2 * DAY_MS);
    }
    free(table.spans);
    return true;
}
