/* Dates and times of day in their usual spellings. A cell is first taken apart; which part is the
 * day can be decided later, once the whole column has been seen. */
#ifndef STRATA_FORMATS_CSV_DATE_H
#define STRATA_FORMATS_CSV_DATE_H

#include "base/calendar.h"
#include "formats/span.h"

enum date_order {
    DATE_ORDER_UNKNOWN,
    DATE_DMY,
    DATE_MDY,
    DATE_YMD,
    DATE_ORDER_COUNT
};

struct csv_date {
    int64_t parts[3];
    enum date_order order; /* unknown unless the spelling shows it */
    char separator;        /* after the first part */
    bool short_year;

    int64_t clock_ms, offset_ms;
    bool has_date, has_clock, has_offset;
    bool unknown_zone; /* letters such as CST, which stand for several offsets */
};

/* A date, a time of day, or both. The date may yet turn out not to exist. */
bool csv_date_parse(struct span cell, struct csv_date *out);

/* Digits alone: 2024, 202401, 20240131, 202401311400 or 20240131140000. The date exists. */
bool csv_date_parse_compact(struct span cell, struct csv_date *out);

/* The day since 1970, by the date's own order or else by `order`. False if there is no such day. */
bool csv_date_day(const struct csv_date *date, enum date_order order, int64_t *day);

/* All of "+02:00", "-0530" or "+2". */
bool csv_date_offset(struct span text, int64_t *offset_ms);

/* 1 to 12 for an English month or its first three letters or more; otherwise 0. */
int csv_date_month(struct span word);

#endif
