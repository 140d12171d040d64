/* What the user has said about a CSV file. Zeroed leaves everything to be worked out. */
#ifndef STRATA_FORMATS_CSV_OPTIONS_H
#define STRATA_FORMATS_CSV_OPTIONS_H

#include "base/zone.h"
#include "formats/csv_date.h"
#include "formats/csv_number.h"

/* Of times that have no offset: a zone, or if that is NULL a fixed offset. */
struct csv_zone {
    const struct zone *zone;
    int64_t offset_ms;
    const char *name;
};

struct csv_options {
    const char *metric_columns; /* headers, with commas between */
    const char *encoding;
    struct csv_zone tz; /* with no name if not given */
    enum date_order date_order;
    enum decimal_mark decimal;
    char delimiter;
    bool day_numbers; /* numeric times count days, as a spreadsheet's do */

    strata_report *advice; /* unless NULL, gets facts about each column */
};

#endif
