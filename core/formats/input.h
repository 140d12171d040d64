/* The formats that can be imported, and telling them apart. A new one is a row in input.c. */
#ifndef STRATA_FORMATS_INPUT_H
#define STRATA_FORMATS_INPUT_H

#include "formats/lines.h"
#include "formats/sink.h"
#include "formats/unix_time.h"

/* What the user has said about the input. Zeroed leaves everything to be worked out. */
struct input_options {
    const struct input_format *format;
    enum time_unit time_unit;
    const char *name;          /* the metric of a column called `value` */
    const char *time_column;   /* a header */
    const char *label_columns; /* headers, with commas between */
};

struct input_format {
    const char *name;
    const char *extension;

    /* Whether a line that is neither blank nor a comment could be of this format. */
    bool (*resembles)(struct span line);

    /* Read to the end. Bad lines go to the sink; an error means that the rest cannot be read.
     * `err` must not be NULL. */
    strata_status (*read)(struct lines *lines, const struct input_options *options,
                          struct sink *sink, strata_error *err);
};

extern const struct input_format PROM_INPUT, CSV_INPUT;

/* NULL past the last. */
const struct input_format *input_format_at(size_t index);

/* The format that the options, the file's extension or its first lines indicate. It consumes
 * nothing. Errors: STRATA_INVALID if there is none. */
strata_status input_detect(struct lines *lines, const struct input_options *options,
                           const struct input_format **out, strata_error *err);

/* Read all of an input into the sink, and flush it. */
strata_status input_read(const struct input_format *format, struct lines *lines,
                         const struct input_options *options, struct sink *sink, strata_error *err);

#endif
