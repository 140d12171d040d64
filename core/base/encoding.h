/* Text as editors and spreadsheets save it, turned into UTF-8. */
#ifndef STRATA_BASE_ENCODING_H
#define STRATA_BASE_ENCODING_H

#include "base/buffer.h"

enum encoding {
    ENCODING_UTF8,
    ENCODING_UTF16_LE,
    ENCODING_UTF16_BE,
    ENCODING_UTF32_LE,
    ENCODING_UTF32_BE
};

/* From the first four bytes or more of a text. *mark_size is that of its byte-order mark, or 0.
 * UTF-16 without a mark is recognised if it starts with two ASCII characters. */
enum encoding encoding_detect(const void *bytes, size_t size, size_t *mark_size);

/* Append a piece of a text as UTF-8. A character cut by the end of the piece stays in `in`, for the
 * caller to offer again with what follows. UTF-8 is copied unchecked.
 * Errors: STRATA_INVALID, with all before the bad character appended; STRATA_NO_MEMORY. */
strata_status encoding_convert(enum encoding encoding, struct reader *in, struct buffer *out,
                               strata_error *err);

/* Append a whole text as UTF-8, without its mark and with CRLF and CR turned into LF. Errors as
 * above, also for a text that ends within a character. */
strata_status encoding_decode(const void *bytes, size_t size, struct buffer *out,
                              strata_error *err);

#endif
