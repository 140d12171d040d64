/* Spellings that the reader and the writer of JSON lines share. */
#ifndef STRATA_FORMATS_JSONL_H
#define STRATA_FORMATS_JSONL_H

#include "strata.h"

/* The NaN that "NaN" reads as, and the one with which Prometheus marks a series that has gone. */
#define PLAIN_NAN_BITS INT64_C(0x7FF8000000000000)
#define STALE_MARKER_BITS INT64_C(0x7FF0000000000002)

#define JSONL_STALE "stale"
#define JSONL_NAN_PREFIX "NaN:0x" /* and then all 64 bits */

static inline const char *jsonl_type_name(strata_type type)
{
    static const char *const names[] = {"float", "integer", "boolean", "text", "event"};
    return type <= STRATA_EVENT ? names[type] : NULL;
}

#endif
