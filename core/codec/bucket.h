/* A bucket: the mergeable state of the points in one stretch of one series. */
#ifndef STRATA_CODEC_BUCKET_H
#define STRATA_CODEC_BUCKET_H

#include <stdlib.h>

#include "codec/sketch.h"

/* The optional parts of the state. Stored: the bits never change. */
enum field {
    FIELD_SUM = 1 << 0,
    FIELD_MIN = 1 << 1,
    FIELD_MAX = 1 << 2,
    FIELD_FIRST = 1 << 3,
    FIELD_LAST = 1 << 4,
    FIELD_RISE = 1 << 5,    /* comes with FIRST and LAST */
    FIELD_MOMENTS = 1 << 6, /* comes with FIRST */
    FIELD_SKETCH = 1 << 7,
    FIELD_STATES = 1 << 8, /* of scripted aggregates; encoding goes by `states`, not by this bit */
    /* No aggregate asks for this one. A bucket has it if its first point lies on its start: then
     * `first` is known, and so are the parts below of the fields that it has. */
    FIELD_OPENING = 1 << 9,
    FIELD_ALL = (1 << 10) - 1
};

enum {
    BUCKET_APPROXIMATE = 1 << 0,
    BUCKET_UNCOUNTED = 1 << 1, /* imported with no count: `count` means nothing, unless: */
    BUCKET_WEIGHTED = 1 << 2, /* `count` is a weight in seconds, and `sum` the average times that */
    BUCKET_STORED_FLAGS = (1 << 3) - 1
};

/* The bytes of a bucket's scripted aggregates, in one allocation. */
struct states {
    const struct schema *schema; /* that reads them; the codec leaves it NULL */
    size_t size;
    uint8_t bytes[];
};

/* NULL when memory runs out. */
struct states *states_new(const void *bytes, size_t size);

struct bucket {
    int64_t start_ms;
    int64_t first_ms, last_ms; /* of its first and last point */
    int64_t count;             /* at least 1; NaN is not counted */
    uint32_t fields;           /* the parts below that are known */
    uint32_t flags;            /* BUCKET_* */

    /* In the series' type; booleans as integers. Text has only `first` and `last`. */
    strata_value min, max, first, last;
    /* Integers: the low 64 bits of the exact sum, as signed, and the multiples of 2^64 to add.
     * Floats: the sum, and a rounding error to add, which is 0 in a stored bucket. */
    strata_value sum, sum_carry;
    double rise;  /* the increase from the first point to the last, through any resets */
    double drift; /* the mean minus `first`, which keeps its precision among large values */
    double m2;    /* the sum of squared distances from the mean */
    strata_value rest_min, rest_max; /* FIELD_OPENING: of the points after the first */
    strata_value second;             /* FIELD_OPENING with FIELD_RISE */
    int64_t second_ms;
    struct sketch *sketch; /* owned; NULL unless FIELD_SKETCH */
    struct states *states; /* owned; may be NULL */
};

/* After a bucket has been copied to its new owner. */
static inline void bucket_disown(struct bucket *bucket)
{
    bucket->sketch = NULL;
    bucket->states = NULL;
}

static inline void bucket_release(struct bucket *bucket)
{
    if (bucket->sketch != NULL)
        sketch_free(bucket->sketch);
    if (bucket->states != NULL)
        free(bucket->states);
    bucket_disown(bucket);
}

#endif
