#include "formats/csv_record.h"

#include <stdlib.h>

static void on_cell(void *text, size_t length, void *context)
{
    struct csv_record *record = context;
    if (!ARRAY_RESERVE(record->ends, record->capacity, record->count + 1)) {
        record->text.failed = true;
        return;
    }
    buffer_append(&record->text, text, length);
    record->ends[record->count++] = record->text.size;
    buffer_byte(&record->text, 0);
    if (length > 0)
        record->filled = record->count;
}

static void on_record(int line_end, void *context)
{
    (void)line_end;
    ((struct csv_record *)context)->complete = true;
}

/* The line reader has dealt with CR, so one that is left is part of a cell. */
static int is_line_end(unsigned char byte)
{
    return byte == '\n';
}

void csv_record_open(struct csv_record *record, struct lines *lines, char delimiter,
                     struct csv_encoding *encoding)
{
    *record = (struct csv_record){.lines = lines, .encoding = encoding, .delimiter = delimiter};
    (void)csv_init(&record->parser, CSV_STRICT | CSV_REPALL_NL); /* fails only for NULL */
    csv_set_delim(&record->parser, (unsigned char)delimiter);
    csv_set_term_func(&record->parser, is_line_end);
    csv_set_blk_size(&record->parser, 64 << 10);
}

void csv_record_close(struct csv_record *record)
{
    csv_free(&record->parser);
    buffer_free(&record->text);
    free(record->ends);
}

/* Most lines have no cell that starts with a quote, and need no parser. In them a quote is text,
 * as in 5" disk. False, with the record empty, for any other line. */
static bool split(struct csv_record *record, struct span line)
{
    buffer_append(&record->text, line.text, line.length);
    buffer_byte(&record->text, 0);
    char *text = (char *)record->text.data;
    size_t size = 0;
    for (size_t at = 0; at <= line.length && !record->text.failed;) {
        const char *end = memchr(line.text + at, record->delimiter, line.length - at);
        size_t length = end != NULL ? (size_t)(end - line.text) - at : line.length - at;
        struct span cell = span_trim((struct span){line.text + at, length});
        if (cell.length > 0 && cell.text[0] == '"') {
            record->text.size = record->count = record->filled = 0;
            return false;
        }
        if (!ARRAY_RESERVE(record->ends, record->capacity, record->count + 1)) {
            record->text.failed = true;
            break;
        }
        if (size != at || cell.length != length)
            memcpy(text + size, cell.text, cell.length);
        size += cell.length;
        record->ends[record->count++] = size;
        text[size++] = '\0';
        record->filled = cell.length > 0 ? record->count : record->filled;
        at += length + 1;
    }
    record->complete = true;
    return true;
}

/* The CRs that the line reader took off the end of the line just read. */
static size_t trailing_crs(const struct lines *lines, struct span line)
{
    const char *end = line.text + line.length, *next = lines_buffered(lines).text;
    size_t count = 0;
    while (end + count < next && end[count] == '\r')
        count++;
    return count;
}

static strata_status feed(struct csv_record *record, struct span line, bool first,
                          strata_error *err)
{
    struct csv_parser *parser = &record->parser;
    if (span_has(line, '\0'))
        return error_set(err, STRATA_INVALID, "the line has a NUL byte in it");
    size_t crs = trailing_crs(record->lines, line);
    if (record->lines->number == 1)
        record->keeps_cr = crs == 0;
    TRY(csv_encoding_convert(record->encoding, &line, record->lines->number, err));
    if (first && split(record, line))
        return buffer_status(&record->text, err);

    if (csv_parse(parser, line.text, line.length, on_cell, on_record, record) == line.length) {
        for (size_t i = 0; i < line.length; i++)
            record->quoted ^= line.text[i] == '"';
        for (; crs > 0 && record->quoted && record->keeps_cr; crs--)
            record->text.failed |= csv_parse(parser, "\r", 1, on_cell, on_record, record) != 1;
        if (csv_parse(parser, "\n", 1, on_cell, on_record, record) == 1)
            return buffer_status(&record->text, err);
    }
    if (csv_error(parser) != CSV_EPARSE)
        return error_memory(err);
    return error_set(err, STRATA_INVALID,
                     "cell %zu has a stray quote: within a quoted cell, a quote is doubled",
                     record->count + 1);
}

/* Read the further lines of a record whose first ended inside quotes. */
static strata_status feed_rest(struct csv_record *record, strata_error *err)
{
    struct lines *lines = record->lines;
    struct lines_place second = lines_place(lines);
    size_t open_cell = record->count + 1;
    bool outermost = lines_keep(lines);

    strata_status status = STRATA_OK;
    lines->in_quotes = true;
    while (status == STRATA_OK && !record->complete) {
        struct span line;
        status = lines_next(lines, &line, err);
        if (status == STRATA_OK)
            status = feed(record, line, false, err);
    }
    lines->in_quotes = false;
    if (status == STRATA_DONE || status == STRATA_INVALID || status == STRATA_LIMIT) {
        lines_return(lines, second);
        status = error_set(err, STRATA_INVALID, "the quote that opens cell %zu is not closed",
                           open_cell);
    }
    if (outermost)
        lines_release(lines);
    return status;
}

strata_status csv_record_next(struct csv_record *record, strata_error *err)
{
    strata_status status;
    do {
        buffer_clear(&record->text);
        record->count = record->filled = 0;
        record->complete = record->quoted = false;

        struct span line;
        status = lines_next(record->lines, &line, err);
        record->line = record->lines->number;
        if (status == STRATA_OK)
            status = feed(record, line, true, err);
        if (status == STRATA_OK && !record->complete)
            status = feed_rest(record, err);
    } while (status == STRATA_OK && record->filled == 0);

    if (status != STRATA_OK)
        (void)csv_fini(&record->parser, NULL, NULL, NULL); /* forget the unfinished record */
    return status;
}

struct span csv_record_cell(const struct csv_record *record, size_t index)
{
    if (index >= record->count)
        return span_of("");
    size_t start = index > 0 ? record->ends[index - 1] + 1 : 0;
    return (struct span){(const char *)record->text.data + start, record->ends[index] - start};
}
