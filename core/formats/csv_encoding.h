/* Lines in a code page, turned into UTF-8. Nothing in such a file says which page it is. */
#ifndef STRATA_FORMATS_CSV_ENCODING_H
#define STRATA_FORMATS_CSV_ENCODING_H

#include <iconv.h>

#include "base/buffer.h"
#include "formats/span.h"

struct csv_encoding {
    const char *name; /* as given; NULL takes the bytes that are not UTF-8 for Windows-1252 */
    iconv_t converter;
    bool open;
    struct buffer text;

    /* Of the lines that Windows-1252 was assumed for: the first, how many bytes are not ASCII,
     * and how many of those would be odd in a Western language. */
    uint64_t first_line, bytes, odd_bytes;
};

/* Errors: STRATA_INVALID for a name that the system does not know. Close it even then. */
strata_status csv_encoding_open(struct csv_encoding *encoding, const char *name, strata_error *err);
void csv_encoding_close(struct csv_encoding *encoding);

/* Replace a line by its UTF-8, which lasts until the next call. Errors: STRATA_INVALID. */
strata_status csv_encoding_convert(struct csv_encoding *encoding, struct span *line,
                                   uint64_t number, strata_error *err);

/* Errors: STRATA_INVALID, if what has been converted does not look like Windows-1252. */
strata_status csv_encoding_check(const struct csv_encoding *encoding, strata_error *err);

#endif
