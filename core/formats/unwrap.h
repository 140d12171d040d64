/* Sources that read through another, and take off what was put round a text. Each looks at the
 * first bytes, and passes them all on as they are if there is nothing to take off.
 *
 * Reading fails with STRATA_CORRUPT for bytes that are damaged or cut short, once all before them
 * have been read. Release with byte_source_close(); `inner` stays the caller's.
 */
#ifndef STRATA_FORMATS_UNWRAP_H
#define STRATA_FORMATS_UNWRAP_H

#include "formats/byte_source.h"

/* gzip and zstd, also several streams joined, within inner->unpacked_limit. */
strata_status unwrap_compression(struct byte_source *inner, struct byte_source **out,
                                 strata_error *err);

/* UTF-16 and UTF-32 become UTF-8, byte-order mark and all. */
strata_status unwrap_encoding(struct byte_source *inner, struct byte_source **out,
                              strata_error *err);

#endif
