/* The formats that can be imported, and telling them apart. A new one is a row in input.c. */
#ifndef STRATA_FORMATS_INPUT_H
#define STRATA_FORMATS_INPUT_H

#include "formats/csv_options.h"
#include "formats/lines.h"
#include "formats/sink.h"
#include "formats/unix_time.h"

enum {
    INPUT_MAX_FIELDS = 16384 /* of one row, in any format: a spreadsheet has as many columns */
};

/* What the user has said about the input. Zeroed leaves everything to be worked out. */
struct input_options {
    const struct input_format *format;
    struct move_claims *claims; /* see migrate/move.h */
    enum time_unit time_unit;
    const char *name;          /* the metric of a column called `value` */
    const char *time_column;   /* a header */
    const char *label_columns; /* headers, with commas between */
    struct csv_options csv;
};

/* A format has `read`, for a stream of text, or `read_path`, for a directory or a binary file. All
 * else but the name may be NULL. Readers share no state, so several may run at once.
 *
 * Both read to the end. Bad lines go to the sink; an error means that the rest cannot be read.
 * `err` must not be NULL. While sink_checking(), they must change the store only through the sink.
 */
struct input_format {
    const char *name;
    const char *extension; /* ".lp .influx": any number, with spaces between */

    /* Whether the text's first bytes, unpacked and as UTF-8, prove it to be of this format. */
    bool (*recognises)(struct span head);
    /* Whether a line that is neither blank nor a comment could be of this format. */
    bool (*resembles)(struct span line);
    strata_status (*read)(struct lines *lines, const struct input_options *options,
                          struct sink *sink, strata_error *err);

    /* Whether a directory or a regular file is of this format. */
    bool (*recognises_path)(const char *path);
    strata_status (*read_path)(const char *path, const struct input_options *options,
                               struct sink *sink, strata_error *err);
};

extern const struct input_format PROM_INPUT;
extern const struct input_format OPENMETRICS_INPUT;
extern const struct input_format INFLUX_INPUT;
extern const struct input_format GRAPHITE_INPUT;
extern const struct input_format JSONL_INPUT;
extern const struct input_format CSV_INPUT;
extern const struct input_format TIMELESS_INPUT, WHISPER_INPUT, RRD_INPUT; /* in migrate/ */

/* NULL past the last. */
const struct input_format *input_format_at(size_t index);

/* The format with `read_path` that the options or the path indicate; NULL if there is none. */
const struct input_format *input_detect_path(const char *path, const struct input_options *options);

/* The format that the options, the file's extension or its first lines indicate. It consumes
 * nothing. Errors: STRATA_INVALID if there is none. */
strata_status input_detect(struct lines *lines, const struct input_options *options,
                           const struct input_format **out, strata_error *err);

/* Read all of an input into the sink, and flush it. */
strata_status input_read(const struct input_format *format, struct lines *lines,
                         const struct input_options *options, struct sink *sink, strata_error *err);
strata_status input_read_path(const struct input_format *format, const char *path,
                              const struct input_options *options, struct sink *sink,
                              strata_error *err);

#endif
