/* Writing the engine's reports. A failed allocation is left in the buffer. */
#ifndef STRATA_FORMATS_REPORT_WRITE_H
#define STRATA_FORMATS_REPORT_WRITE_H

#include "base/buffer.h"

typedef void (*report_writer)(const strata_report *report, struct buffer *out);

/* The lines for people. */
void report_write_text(const strata_report *report, struct buffer *out);

/* A row of `fact,value` for each fact. */
void report_write_csv(const strata_report *report, struct buffer *out);

/* The facts, nested at the dots of their keys. Parts numbered from 1 make an array. A key that
 * has both a value and parts keeps the value under "value". */
void report_write_json(const strata_report *report, struct buffer *out);

#endif
