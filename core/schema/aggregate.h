/* The names of aggregates, and the parts of a bucket's state that each needs. */
#ifndef STRATA_SCHEMA_AGGREGATE_H
#define STRATA_SCHEMA_AGGREGATE_H

#include "codec/bucket.h"

enum aggregate_kind {
    AGGREGATE_AVG,
    AGGREGATE_MIN,
    AGGREGATE_MAX,
    AGGREGATE_COUNT,
    AGGREGATE_SUM,
    AGGREGATE_LAST,
    AGGREGATE_FIRST,
    AGGREGATE_STDDEV,
    AGGREGATE_INCREASE,
    AGGREGATE_RATE,
    AGGREGATE_PER_SECOND,
    AGGREGATE_PERCENTILE,
    AGGREGATE_SCRIPTED
};

/* The field of a schema's aggregate number i. These bits are never stored: a chunk has them all
 * under FIELD_STATES, by the hash of their code. */
#define FIELD_SCRIPTED(i) (UINT32_C(1) << (16 + (i)))
#define FIELDS_SCRIPTED UINT32_C(0xFFFF0000)

/* A percentile is kept as a whole number of these, so that its rank needs no rounding. */
#define PERCENTILE_SCALE INT64_C(100000000)

struct aggregate {
    enum aggregate_kind kind;
    uint32_t fields;    /* FIELD_*, with those they come with */
    int64_t percentile; /* p99.9 is 0.999 * PERCENTILE_SCALE */
    char name[32];
};

/* Errors: STRATA_INVALID, with the nearest spelling and the accepted names. */
strata_status aggregate_parse(const char *name, size_t length, struct aggregate *out,
                              strata_error *err);

/* The same, also accepting the schema's own aggregates. */
struct schema;
strata_status aggregate_find(const struct schema *schema, const char *name, size_t length,
                             struct aggregate *out, strata_error *err);

#endif
