/* Where written text goes: it gathers in a buffer, and is handed on in whole lines. */
#ifndef STRATA_FORMATS_OUTPUT_H
#define STRATA_FORMATS_OUTPUT_H

#include "base/buffer.h"
#include "formats/span.h"

struct output {
    struct buffer text;
    strata_status (*send)(void *context, struct span text, strata_error *err);
    void *context;
};

strata_status output_flush(struct output *output, strata_error *err);

/* Call between rows: it flushes once enough has gathered. */
static inline strata_status output_row_done(struct output *output, strata_error *err)
{
    return output->text.size < (64 << 10) ? STRATA_OK : output_flush(output, err);
}

static inline void put_text(struct buffer *out, const char *text)
{
    buffer_append(out, text, strlen(text));
}

void put_integer(struct buffer *out, int64_t value);
void put_time(struct buffer *out, int64_t time_ms);

/* A value exactly: the shortest float that reads back, all the digits of an integer, true or
 * false, text as it is, and nothing for an empty cell. */
void put_value(struct buffer *out, strata_type type, strata_value value);

/* The same as JSON, where NaN, +Inf and -Inf are strings and an empty cell is null. */
void put_json_value(struct buffer *out, strata_type type, strata_value value);

/* The same as a CSV cell. Text that would be read back as something else gets an apostrophe. */
void put_csv_value(struct buffer *out, strata_type type, strata_value value);

#endif
