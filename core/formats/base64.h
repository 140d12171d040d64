/* Base64 as in RFC 4648, with padding. */
#ifndef STRATA_FORMATS_BASE64_H
#define STRATA_FORMATS_BASE64_H

#include "base/buffer.h"
#include "formats/span.h"

/* Both append. Decoding gives false for text that is not base64. */
void base64_encode(const uint8_t *bytes, size_t size, struct buffer *out);
bool base64_decode(struct span text, struct buffer *out);

#endif
