/* Building the reports that strata.h hands out. A failed allocation is sticky, as in a buffer.
 * Every function accepts a NULL report, and then does nothing. */
#ifndef STRATA_BASE_REPORT_H
#define STRATA_BASE_REPORT_H

#include "base/buffer.h"

strata_report *report_new(void);

/* Add a line of text; the newline is supplied. */
void report_line(strata_report *report, const char *format, ...) PRINTF_LIKE(2, 3);

/* Add a fact, whose key is formatted. */
void report_integer(strata_report *report, int64_t value, const char *key, ...) PRINTF_LIKE(3, 4);
void report_boolean(strata_report *report, bool value, const char *key, ...) PRINTF_LIKE(3, 4);
void report_number(strata_report *report, double value, const char *key, ...) PRINTF_LIKE(3, 4);
void report_text(strata_report *report, const char *value, const char *key, ...) PRINTF_LIKE(3, 4);

/* End an operation that gave `status`: hand the report to *out if it succeeded and `out` is not
 * NULL, and otherwise free it. Returns `status`, or STRATA_NO_MEMORY for an incomplete report. */
strata_status report_finish(strata_report *report, strata_status status, strata_report **out,
                            strata_error *err);

/* To bytes and back, for another process. Decoding gives NULL on damage or no memory. */
void report_encode(const strata_report *report, struct buffer *out);
strata_report *report_decode(struct reader *in);

#endif
