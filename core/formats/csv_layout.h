/* What each column of a CSV file is, worked out from its header and its first rows. */
#ifndef STRATA_FORMATS_CSV_LAYOUT_H
#define STRATA_FORMATS_CSV_LAYOUT_H

#include "base/arena.h"
#include "formats/csv_record.h"
#include "formats/input.h"

enum csv_role {
    CSV_UNDECIDED, /* empty so far: its first cell will decide */
    CSV_TIME,
    CSV_CLOCK, /* the time of day, where the time column has only the date */
    CSV_METRIC,
    CSV_LABEL,
    CSV_SERIES, /* these two are the columns of `series,time,value` */
    CSV_VALUE,
};

struct csv_column {
    const char *header;
    const char *metric; /* the header, but for a column called `value` */
    enum csv_role role;

    /* How many of the first rows have such a cell here. Those of `counts` could be Unix times. */
    size_t missing, numbers, counts, dates, iso_dates, clocks, others;
    const char *first_count;
    bool has_time_of_day;
};

struct csv_layout {
    struct csv_column *columns;
    size_t count;
    struct csv_column *time, *clock, *series, *value; /* all but the first may be NULL */
    enum time_unit time_unit;                         /* unknown if the times are dates */
    struct arena arena;
};

/* Read the header, leaving `record` before the first row. STRATA_DONE if there are no rows.
 * Release with csv_layout_free(), even on failure. Errors: STRATA_INVALID, with file and line. */
strata_status csv_layout_read(struct csv_layout *layout, struct csv_record *record,
                              const struct input_options *options, strata_error *err);
void csv_layout_free(struct csv_layout *layout);

#endif
