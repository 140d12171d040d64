/* What the text of one CSV cell stands for. */
#ifndef STRATA_FORMATS_CSV_CELL_H
#define STRATA_FORMATS_CSV_CELL_H

#include "formats/span.h"
#include "strata.h"

/* Without the blanks around it, no-break spaces included. The functions below expect that. */
struct span csv_cell_trim(struct span cell);

/* Empty, or NA and its like. */
bool csv_cell_is_missing(struct span cell);

/* Set the point's value and type: a float, or an integer if a float would lose digits of it. */
bool csv_cell_number(struct span cell, strata_point *point);

/* Whether a person would call it a number, though it may not parse: "1,234", "12 %", "$5". */
bool csv_cell_is_like_number(struct span cell);

/* Whether it starts as an ISO 8601 date does; whether it has the shape of any date in figures. */
bool csv_cell_is_iso_date(struct span cell);
bool csv_cell_is_like_date(struct span cell);

/* Whether it starts as a time of day does: "9:30". */
bool csv_cell_is_like_clock(struct span cell);

/* The type that the value cell of `series,time,value` has, and its value. STRATA_UNKNOWN is no
 * point. Text points into the cell, which must end in NUL; an apostrophe before it is dropped. */
void csv_cell_value(struct span cell, strata_point *point);

#endif
