/* What each column of a CSV file is. It is worked out before any point is stored, in these steps:
 *
 *   csv_sniff.c     the delimiter and the header, from the first rows
 *   csv_survey.c    what kinds of cell each column has, from all the rows
 *   csv_time.c      which columns hold the time, and how it is spelt
 *   csv_identity.c  which columns tell the series apart
 *   csv_layout.c    the metrics, and their decimal marks
 */
#ifndef STRATA_FORMATS_CSV_LAYOUT_H
#define STRATA_FORMATS_CSV_LAYOUT_H

#include "base/arena.h"
#include "base/table.h"
#include "formats/csv_cell.h"
#include "formats/csv_record.h"
#include "formats/csv_tape.h"
#include "formats/input.h"

enum csv_role {
    CSV_UNDECIDED, /* empty so far: its first cell will decide */
    CSV_IGNORED,
    CSV_TIME, /* or a part of it */
    CSV_LABEL,
    CSV_NAME,  /* in a long file: the metric, or the whole series, of the row's CSV_VALUE */
    CSV_VALUE, /* of any type */
    CSV_NUMBER,
    CSV_BOOLEAN,
    CSV_TEXT,
};

/* A cell that stands for others in a message. */
struct csv_example {
    const char *text;
    uint64_t line;
};

/* How many cells of a column are of each kind. */
struct csv_census {
    uint64_t cells; /* that are not missing */
    uint64_t numbers, booleans, dates, clocks, texts;
    uint64_t changes;               /* from the cell above */
    uint64_t first_line, last_line; /* with a number or a date */

    /* Numbers. Codes are digits that are no quantity: "007", or twenty of them. */
    uint64_t digits, negatives, point_zeros, codes, fractions, wide, percents;
    uint64_t point_only, comma_only, either_mark;
    uint64_t compact_dates, day_numbers, recent, units[TIME_UNIT_NANOSECONDS + 1];
    struct csv_example either_mark_example, first;

    /* Dates. Of those that do not show their order, the possible exist in at least one. */
    uint64_t times_of_day, local, unordered, possible, orders[DATE_ORDER_COUNT], dotted, dashed;
    uint64_t rises, falls;
    uint64_t first_part_changes, last_part_changes;
    struct csv_example two_way_example, unknown_zone_example;

    uint64_t last_hash;
    int64_t last_ms, first_part, last_part;
};

struct csv_column {
    const char *header;
    const char *metric; /* the header, but for a column called `value` */
    enum csv_role role;
    enum decimal_mark decimal;
    bool integers; /* a label of whole numbers; a metric of them that a float would round */
    bool overlong; /* no metric can have its name */

    const char *reason; /* for the role; NULL if it is plain */
    int confidence;     /* 0 to 10 */
    struct csv_census census;
};

/* The values that one name has in a long file. */
struct csv_name {
    uint64_t numbers, texts;
    bool wide, fractions;
};

enum csv_time_form {
    CSV_DATES,
    CSV_COMPACT_DATES,
    CSV_DAY_NUMBERS,
    CSV_UNIX_TIMES,
    CSV_DATE_PARTS,
};

enum csv_time_part {
    CSV_YEAR,
    CSV_MONTH,
    CSV_DAY,
    CSV_HOUR,
    CSV_MINUTE,
    CSV_SECOND,
    CSV_PART_COUNT
};

struct csv_layout {
    const struct input_options *options;
    struct csv_tape *tape;
    struct csv_encoding *encoding;
    const struct zone *store_zone;

    uint64_t header_line; /* the rows come after it */
    struct csv_column *columns;
    size_t count;
    struct table headers; /* to their columns */
    size_t anchor;        /* a column that has a date or a number in a row of data */
    size_t row_cells;     /* in most rows */
    uint64_t rows;

    struct csv_column *time, *clock, *parts[CSV_PART_COUNT]; /* all but the first may be NULL */
    enum csv_time_form time_form;
    enum time_unit time_unit;
    enum date_order date_order;
    struct csv_zone tz;

    char delimiter;
    bool headless;
    bool whole_series; /* it is `series,time,value` */
    bool ambiguous;    /* why it failed; more rows might settle it */

    struct csv_column *name, *value; /* NULL unless the file is long */
    struct table names;              /* to struct csv_name, for those with text or a wide integer */

    /* Unless NULL: that rows overwrite each other, and which column would keep them apart. */
    const char *warning;

    struct arena arena;
};

/* `layout` has its first four fields set. STRATA_DONE if there are no rows. Release it with
 * csv_layout_free(), even on failure. Errors: STRATA_INVALID, with the file's name. */
strata_status csv_layout_read(struct csv_layout *layout, strata_error *err);
void csv_layout_free(struct csv_layout *layout);

/* Tell the user how the file is read. */
strata_status csv_layout_explain(const struct csv_layout *layout, struct sink *sink,
                                 strata_error *err);

/* The steps. */
strata_status csv_sniff(struct csv_layout *layout, strata_error *err);
strata_status csv_survey(struct csv_layout *layout, strata_error *err);
strata_status csv_choose_time(struct csv_layout *layout, strata_error *err);
strata_status csv_choose_identity(struct csv_layout *layout, strata_error *err);

/* Start a pass, with `record` just before the first row. Close the record even on failure. */
strata_status csv_rows_open(const struct csv_layout *layout, bool last, struct csv_record *record,
                            strata_error *err);

/* Visit each row that has the right number of cells. The last pass reports the others. */
typedef strata_status (*csv_row_fn)(void *context, const struct csv_record *row, strata_error *err);
strata_status csv_each_row(const struct csv_layout *layout, csv_row_fn visit, void *context,
                           strata_error *err);
bool csv_row_fits(const struct csv_layout *layout, const struct csv_record *row);

/* Whether a row that lacks a time is a comment, a total or the header again; whether it holds no
 * number and no date. */
bool csv_row_is_aside(const struct csv_layout *layout, const struct csv_record *row);
bool csv_row_is_prose(const struct csv_record *row);

/* The time as the row has it: its date, if any, is in parts[0] as a day since 1970. */
strata_status csv_row_time(const struct csv_layout *layout, const struct csv_record *row,
                           struct csv_date *out, strata_error *err);

/* Of a time from csv_row_time(), by the clock on the wall. */
int64_t csv_local_ms(const struct csv_date *date);

/* Whether the clocks go back and show `local_ms` again after `first_ms`, and when. */
bool csv_comes_again(const struct zone *zone, int64_t local_ms, int64_t first_ms,
                     int64_t *later_ms);

/* 2 for a header such as "time", 1 for one such as "Start time", otherwise 0. */
int csv_time_header(struct span header);

/* By its header, in the same case if there is a choice; NULL if there is none. */
struct csv_column *csv_find_column(const struct csv_layout *layout, struct span name);
uint64_t csv_hash(uint64_t seed, struct span text);

/* A two-digit year comes last by custom, but not with dashes, nor if that part moves as days do. */
static inline bool csv_year_may_lead(const struct csv_census *census)
{
    return census->dashed > 0 || census->last_part_changes > census->first_part_changes;
}

/* Trimmed. */
static inline struct span csv_cell_at(const struct csv_layout *layout, const struct csv_record *row,
                                      const struct csv_column *column)
{
    return csv_cell_trim(csv_record_cell(row, (size_t)(column - layout->columns)));
}

/* A column is what most of its cells are, so that one bad cell is reported as such. */
static inline bool csv_mostly(uint64_t part, const struct csv_column *column)
{
    return part > 0 && part * 2 >= column->census.cells;
}

#endif
