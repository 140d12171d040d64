#include "formats/lines.h"

#include <stdlib.h>

#include "base/buffer.h"
#include "formats/unwrap.h"

enum {
    READ_BYTES = 128 << 10, /* small enough to be parsed while still in the processor's cache */
    MARK_BYTES = 4,         /* a byte-order mark and a CR, which do not count toward the limit */
};

#define NOT_KEPT UINT64_MAX

static const char BYTE_ORDER_MARK[] = "\xEF\xBB\xBF";

/* Drop what is no longer needed and read more. STRATA_DONE if too much is being kept. */
static strata_status refill(struct lines *lines, strata_error *err)
{
    size_t drop = lines->kept == NOT_KEPT ? lines->at : (size_t)(lines->kept - lines->offset);
    if (drop > 0)
        memmove(lines->data, lines->data + drop, lines->size - drop);
    lines->offset += drop;
    lines->at -= drop;
    lines->size -= drop;
    if (lines->kept != NOT_KEPT && lines->size > LINES_AHEAD_BYTES)
        return STRATA_DONE;
    if (!ARRAY_RESERVE(lines->data, lines->capacity, lines->size + READ_BYTES))
        return error_memory(err);

    size_t got = 0;
    TRY(lines->decoded->read(lines->decoded, lines->data + lines->size, READ_BYTES, &got, err));
    lines->size += got;
    lines->ended = got == 0;
    return STRATA_OK;
}

static strata_status refuse_other_than_text(const struct lines *lines, strata_error *err)
{
    static const struct {
        const char *magic, *problem;
    } kinds[] = {
        {"\xFD\x37zXZ", "is compressed with xz: pipe it through xzcat and import -"},
        {"BZh91AY", "is compressed with bzip2: pipe it through bzcat and import -"},
        {"PK\x03\x04", "is a zip archive or a workbook: unpack it, or save it as CSV"},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(kinds); i++) {
        size_t length = strlen(kinds[i].magic);
        if (lines->size >= length && memcmp(lines->data, kinds[i].magic, length) == 0)
            return error_set(err, STRATA_INVALID, "%s %s", lines->source->name, kinds[i].problem);
    }
    if (lines->size >= sizeof "RRD" && memcmp(lines->data, "RRD", sizeof "RRD") == 0)
        return error_set(err, STRATA_INVALID, "%s is an RRD file: import its 'rrdtool dump'",
                         lines->source->name);
    enum {
        TAR_MAGIC_AT = 257
    };
    if (lines->size > TAR_MAGIC_AT + 5 && lines->data[TAR_MAGIC_AT - 1] == '\0' &&
        memcmp(lines->data + TAR_MAGIC_AT, "ustar", 5) == 0)
        return error_set(err, STRATA_INVALID,
                         "%s is a tar archive: unpack it, and import its files",
                         lines->source->name);
    return STRATA_OK;
}

/* The first line end decides, once the byte after it is known. Returns whether it has. */
static bool choose_line_end(struct lines *lines, size_t from)
{
    for (size_t i = from; i < lines->size; i++) {
        if (lines->data[i] == '\n')
            return true;
        if (i > 0 && lines->data[i - 1] == '\r' && lines->data[i] != '\r') {
            lines->line_end = '\r';
            return true;
        }
    }
    return false;
}

strata_status lines_open(struct lines *lines, struct byte_source *source, strata_error *err)
{
    *lines = (struct lines){
        .source = source, .max_bytes = LINES_MAX_BYTES, .kept = NOT_KEPT, .line_end = '\n'};
    if (!ARRAY_RESERVE(lines->data, lines->capacity, LINES_AHEAD_BYTES + READ_BYTES))
        return error_memory(err);
    TRY(unwrap_compression(source, &lines->unpacked, err));
    TRY(unwrap_encoding(lines->unpacked, &lines->decoded, err));
    size_t seen = 0;
    while (!choose_line_end(lines, seen) && !lines->ended && lines->size <= LINES_MAX_BYTES) {
        seen = lines->size;
        TRY(refill(lines, err));
    }
    return refuse_other_than_text(lines, err);
}

void lines_close(struct lines *lines)
{
    free(lines->data);
    byte_source_close(lines->decoded);
    byte_source_close(lines->unpacked);
    *lines = (struct lines){0};
}

/* Files joined by `cat` have a byte-order mark in the middle, and may differ in their line ends. */
static struct span without_marks(struct span line)
{
    while (line.length > 0 && line.text[line.length - 1] == '\r')
        line.length--;
    while (line.length >= 3 && memcmp(line.text, BYTE_ORDER_MARK, 3) == 0)
        line = span_after(line, 3);
    return line;
}

/* How far a line has been looked through, so that a long one is not gone over at every read. */
struct search {
    size_t searched; /* bytes that do not end it, unless the last is a CR */
    size_t followed; /* bytes whose quotes are counted */
    bool plainly_quoted, quoted, escaped;
};

/* The first CR with text after it that is outside quotes, whether or not \" escapes one. */
static const char *find_lone_cr(const char *start, const char *end, struct search *search)
{
    const char *fresh = start + search->searched - (search->searched > 0);
    if (memchr(fresh, '\r', end > fresh ? (size_t)(end - fresh) - 1 : 0) == NULL)
        return NULL;
    for (const char *at = start + search->followed; at + 1 < end; at++, search->followed++) {
        if (at[0] == '\r' && at[1] != '\r' && !search->plainly_quoted && !search->quoted)
            return at;
        search->plainly_quoted ^= at[0] == '"';
        search->quoted ^= at[0] == '"' && !search->escaped;
        search->escaped = at[0] == '\\' && !search->escaped;
    }
    return NULL;
}

/* The byte that ends the next line, if it is at hand. */
static const char *find_end(struct lines *lines, struct search *search)
{
    if (lines->after_cr && lines->at < lines->size) {
        lines->at += lines->data[lines->at] == '\n';
        lines->after_cr = false;
    }
    const char *start = lines->data + lines->at, *limit = lines->data + lines->size;
    size_t searched = search->searched;
    if (lines->line_end == '\r') {
        for (const char *at = start + searched; at < limit; at++)
            if (*at == '\r' || *at == '\n')
                return at;
        return NULL;
    }
    const char *lf = memchr(start + searched, '\n', (size_t)(limit - start) - searched);
    const char *cr = lines->in_quotes ? NULL : find_lone_cr(start, lf != NULL ? lf : limit, search);
    return cr != NULL ? cr : lf;
}

strata_status lines_endless(const struct lines *lines, strata_error *err)
{
    return error_set(err, STRATA_CORRUPT,
                     "gave up on %s after %d GiB with no line end; the limit of a line is %zu MiB",
                     lines->source->name, LINES_ENDLESS_BYTES >> 30, lines->max_bytes >> 20);
}

strata_status lines_next(struct lines *lines, struct span *line, strata_error *err)
{
    struct search search = {0};
    size_t skipped = 0;
    const char *end;
    while ((end = find_end(lines, &search)) == NULL && !lines->ended) {
        search.searched = lines->size - lines->at;
        if (search.searched > lines->max_bytes + MARK_BYTES) {
            skipped += search.searched;
            lines->overlong = true;
            lines->at = lines->size;
            search = (struct search){0};
        }
        if (skipped > LINES_ENDLESS_BYTES)
            return lines_endless(lines, err);
        TRY(refill(lines, err));
    }
    const char *start = lines->data + lines->at;
    size_t length = end != NULL ? (size_t)(end - start) : lines->size - lines->at;
    if (end == NULL && length == 0 && skipped == 0)
        return STRATA_DONE;
    lines->at += length + (end != NULL);
    lines->after_cr = end != NULL && *end == '\r';
    lines->number++;
    struct span text = without_marks((struct span){start, length});
    if (skipped > 0 || text.length > lines->max_bytes) {
        lines->overlong = true;
        return error_set(err, STRATA_LIMIT, "the line is longer than %zu MiB",
                         lines->max_bytes >> 20);
    }
    *line = text;
    return STRATA_OK;
}

struct span lines_buffered(const struct lines *lines)
{
    return (struct span){lines->data + lines->at, lines->size - lines->at};
}

bool lines_keep(struct lines *lines)
{
    if (lines->kept != NOT_KEPT)
        return false;
    lines->kept = lines->offset + lines->at;
    return true;
}

void lines_release(struct lines *lines)
{
    lines->kept = NOT_KEPT;
}

struct lines_place lines_place(const struct lines *lines)
{
    return (struct lines_place){lines->offset + lines->at, lines->number, lines->after_cr};
}

void lines_return(struct lines *lines, struct lines_place place)
{
    lines->at = (size_t)(place.offset - lines->offset);
    lines->number = place.number;
    lines->after_cr = place.after_cr;
}
