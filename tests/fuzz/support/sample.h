/* Small stores in memory, on a clock that stands still, and reading all that they hold. */
#ifndef STRATA_FUZZ_SAMPLE_H
#define STRATA_FUZZ_SAMPLE_H

#include "support/database.h"
#include "support/fuzz.h"

#define SAMPLE_NOW_MS INT64_C(1700000000000)

/* With the built-in schema. */
strata_db *sample_open_empty(void);

/* A store with every kind of record: series of each type over three days, of which raw has lost
 * two; a stream, a scripted aggregate, an alert, forwards, and points that are not sealed. */
struct kv_snapshot *sample_image(void);

/* Open a copy of an image; NULL if that is refused. Its forwards send to a function. */
strata_db *sample_open(struct kv_snapshot *image);

/* Read a cursor to its end, checking that the rows are well formed, and close it. These two give
 * whether all could be read. */
bool sample_drain(strata_cursor *cursor);

/* Query the series raw, by each tier, pooled and in PromQL. */
bool sample_query(strata_db *db, const char *selector);

#endif
