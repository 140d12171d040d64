/* Numbers as people and spreadsheets write them: 1,234.5  1.234,5  1 234  (3)  12%  $5. */
#ifndef STRATA_FORMATS_CSV_NUMBER_H
#define STRATA_FORMATS_CSV_NUMBER_H

#include "formats/span.h"

enum decimal_mark {
    DECIMAL_UNKNOWN,
    DECIMAL_POINT,
    DECIMAL_COMMA,
};

struct csv_number {
    double value;
    int64_t integer; /* if `whole` */
    bool whole;      /* only digits, and within 64 signed bits */
    bool wide;       /* only digits, some of which `value` has lost */
    bool percent;
};

/* Read a trimmed cell. The mark that is not the decimal one may set off thousands. */
bool csv_number_parse(struct span cell, enum decimal_mark mark, struct csv_number *out);

#endif
