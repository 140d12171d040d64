/* Writing a store's raw points in the formats that can be imported, and counting what is lost. */
#ifndef STRATA_FORMATS_EXPORT_H
#define STRATA_FORMATS_EXPORT_H

#include "formats/output.h"

enum loss {
    LOSS_TEXT, /* these four are points left out */
    LOSS_STALE,
    LOSS_NOT_FINITE,
    LOSS_TIME,
    LOSS_NAN_PAYLOAD, /* these two are points written inexactly */
    LOSS_ROUNDED,
    LOSS_TYPE, /* these two are series */
    LOSS_NAME,
    LOSS_COUNT
};

struct export
{
    const struct export_format *format;
    struct output *output;
    struct {
        uint64_t count;
        struct text_excerpt first; /* series */
    } losses[LOSS_COUNT];

    bool precision_said;
};

/* One point, and what `series` made of its name. */
struct export_point {
    const strata_rows *rows;
    struct span label;
    int64_t time_ms;
    strata_value value;
};

#define HOLDS(type) (1U << STRATA_##type)

struct export_format {
    const char *name;
    const char *header, *footer; /* or NULL */
    unsigned types;              /* HOLDS() each that a series comes back with */
    bool exact_integers;         /* whether they come back exact, if not as integers */

    /* Spell a series in `label`, which is empty. False if that had to change its name or labels. */
    bool (*series)(const strata_rows *rows, struct buffer *label);

    /* One of these two. `point` is given no stale marker, and no text unless `types` has it. */
    void (*point)(struct export *export, const struct export_point *point);
    strata_status (*run)(struct export *export, const strata_rows *rows, struct span label,
                         strata_error *err);
};

extern const struct export_format CSV_EXPORT, PROM_EXPORT, OPENMETRICS_EXPORT, INFLUX_EXPORT,
    GRAPHITE_EXPORT, JSONL_EXPORT;

/* Write all the rows of a raw query that has STRATA_QUERY_STALE. The output is left to be flushed.
 */
strata_status export_points(struct export *export, strata_cursor *cursor, strata_error *err);

/* As JSON lines, what the tiers of the matching series hold beyond their raw points. It must come
 * before the points, and the store's clock must stand still until they are read too. */
strata_status export_histories(struct output *output, strata_db *db, const char *selector,
                               strata_error *err);

/* For the formats. */
void export_lose(struct export *export, enum loss loss, const strata_rows *rows);

/* The value as a number, so a boolean is 0 or 1. */
void export_put_number(struct buffer *out, const struct export_point *point);

/* Seconds since 1970, with three places if they are needed. */
void export_put_seconds(struct buffer *out, int64_t time_ms);

#endif
