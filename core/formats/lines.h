/* Lines of UTF-8 from a source, in bounded memory, without their ends or a byte-order mark.
 *
 * gzip and zstd are unpacked, and UTF-16 and UTF-32 converted; other bytes come as they are.
 * Lines end in LF, CRLF or CR, and the last needs no end. A CR within double quotes is text, unless
 * the first line ends in CR.
 */
#ifndef STRATA_FORMATS_LINES_H
#define STRATA_FORMATS_LINES_H

#include "formats/byte_source.h"
#include "formats/span.h"

enum {
    LINES_MAX_BYTES = 4 << 20,     /* the longest line, unless a reader allows more */
    LINES_AHEAD_BYTES = 8 << 20,   /* how far a reader may look ahead and still go back */
    LINES_ENDLESS_BYTES = 1 << 30, /* a line that is too long is skipped only so far */
};

struct lines_place {
    uint64_t offset, number;
    bool after_cr;
};

struct lines {
    struct byte_source *source;
    uint64_t number;  /* of the line last returned, from 1 */
    size_t max_bytes; /* of a line; a reader may raise it, by whole MiB */
    bool in_quotes;   /* a reader sets it while it reads the further lines of a quoted text */

    struct byte_source *unpacked, *decoded;
    char *data;
    size_t capacity;
    size_t at, size; /* data[at, size) is unread */
    uint64_t offset; /* of data[0] in the input */
    uint64_t kept;   /* the offset from which bytes must stay; UINT64_MAX for none */
    char line_end;   /* of the first line */
    bool after_cr;   /* an LF that comes next belongs to the line before */
    bool ended;
    bool overlong; /* some line has been too long, perhaps only while looking ahead */
};

/* Release with lines_close(), even on failure; the source stays the caller's.
 * Errors: STRATA_INVALID for an archive, or compression of another kind; STRATA_CORRUPT. */
strata_status lines_open(struct lines *lines, struct byte_source *source, strata_error *err);
void lines_close(struct lines *lines);

/* The next line, valid until the next call. STRATA_DONE at the end; STRATA_LIMIT for a line that
 * is too long, after which reading can go on; STRATA_CORRUPT for one that seems endless. */
strata_status lines_next(struct lines *lines, struct span *line, strata_error *err);
strata_status lines_endless(const struct lines *lines, strata_error *err);

/* The unread bytes that are at hand without waiting. */
struct span lines_buffered(const struct lines *lines);

/* Looking ahead. lines_keep() starts to hold on to what is read, and returns whether it was this
 * call that started; lines_release() stops. In between, any place passed can be returned to, and
 * lines_next() gives STRATA_DONE once too much is held. */
bool lines_keep(struct lines *lines);
void lines_release(struct lines *lines);
struct lines_place lines_place(const struct lines *lines);
void lines_return(struct lines *lines, struct lines_place place);

#endif
