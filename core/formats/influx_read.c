/* InfluxDB's line protocol: `measurement[,tag=value...] field=value[,field=value...] [time]`.
 *
 * A field is the series measurement_field, or the measurement alone if it is called `value`. A line
 * is parsed whole before any of it is stored.
 */
#include <stdlib.h>

#include "base/name.h"
#include "formats/line_reader.h"

enum {
    CONTINUED_BYTES = 64 << 10 /* how far a string is followed past the end of its first line */
};

struct field {
    const char *key;
    struct span spelling; /* unless it is a string */
    strata_type type;
    strata_value value;
};

/* One line, parsed. */
struct record {
    struct span rest; /* not yet read; in the end, the time */
    bool open_string; /* it failed by ending within one */

    struct buffer texts; /* reserved in full at the start, so that they never move */
    const char *measurement;
    strata_label tags[NAME_MAX_LABELS];
    size_t tag_count;
    struct field *fields;
    size_t field_count, field_capacity;
};

struct influx {
    struct lines *lines;
    struct sink *sink;
    struct line_clock clock;
    struct record record;
    struct buffer metric, joined;
};

static bool take(struct record *record, char byte)
{
    if (record->rest.length == 0 || record->rest.text[0] != byte)
        return false;
    record->rest = span_after(record->rest, 1);
    return true;
}

/* Where a piece of text stands decides which bytes end it, and so may be escaped in it. */
enum place {
    IN_MEASUREMENT,
    IN_KEY,
    IN_TAG_VALUE,
    IN_STRING
};

static inline bool ends(char byte, enum place place)
{
    if (place == IN_STRING)
        return byte == '"';
    return byte == ',' || byte == ' ' || (byte == '=' && place == IN_KEY);
}

/* A backslash before anything that needs none stands for itself. */
static inline const char *take_text(struct record *record, enum place place)
{
    char *start = (char *)record->texts.data + record->texts.size;
    char *out = start;
    const char *at = record->rest.text;
    const char *end = at + record->rest.length;
    for (; at < end && !ends(*at, place); at++) {
        if (*at == '\\' && at + 1 < end &&
            (at[1] == '\\' || ends(at[1], place == IN_TAG_VALUE ? IN_KEY : place)))
            at++;
        *out++ = *at;
    }
    *out++ = '\0';
    record->texts.size += (size_t)(out - start);
    record->rest = (struct span){at, (size_t)(end - at)};
    return start;
}

static strata_status take_key(struct record *record, const char *kind, const char **key,
                              strata_error *err)
{
    struct span start = record->rest;
    *key = take_text(record, IN_KEY);
    if (**key != '\0' && take(record, '='))
        return STRATA_OK;
    if (start.length == 0)
        return error_set(err, STRATA_INVALID, "the line ends where %s=value should be", kind);
    return error_set(err, STRATA_INVALID, "expected %s=value, found \"%s\"", kind,
                     span_excerpt(start).text);
}

static strata_status refuse_value(const struct field *field, struct span text, const char *problem,
                                  strata_error *err)
{
    return error_set(err, STRATA_INVALID, "the value \"%s\" of the field %s %s",
                     span_excerpt(text).text, span_excerpt(span_of(field->key)).text, problem);
}

static strata_status parse_bare_value(struct span text, struct field *field, strata_error *err)
{
    int suffix = text.length > 0 ? text.text[text.length - 1] : 0;
    if (suffix == 'i' || suffix == 'u') {
        field->type = STRATA_INTEGER;
        enum numeral read =
            numeral_integer((struct span){text.text, text.length - 1}, &field->value.integer);
        if (read == NUMERAL_TOO_LARGE)
            return refuse_value(field, text, "is beyond 64 signed bits", err);
        if (read == NUMERAL_OK && suffix == 'u' && text.text[0] == '-')
            return refuse_value(field, text, "is unsigned, so it cannot be negative", err);
        if (read == NUMERAL_OK)
            return STRATA_OK;
    }
    field->type = STRATA_FLOAT;
    if (number_parse(text.text, text.length, &field->value.number))
        return STRATA_OK;
    field->type = STRATA_BOOLEAN;
    field->value.integer = span_is(text, "t") || span_is(text, "true");
    if (field->value.integer != 0 || span_is(text, "f") || span_is(text, "false"))
        return STRATA_OK;
    return refuse_value(field, text, "is not a number, a boolean or a string in double quotes",
                        err);
}

static strata_status take_field(struct record *record, struct field *field, strata_error *err)
{
    TRY(take_key(record, "field", &field->key, err));
    if (take(record, '"')) {
        field->type = STRATA_TEXT;
        field->value.text = take_text(record, IN_STRING);
        record->open_string = !take(record, '"');
        if (record->open_string)
            return error_set(err, STRATA_INVALID, "the string of the field %s is never closed",
                             span_excerpt(span_of(field->key)).text);
        return STRATA_OK;
    }
    struct span *bare = &field->spelling;
    *bare = (struct span){record->rest.text, 0};
    while (bare->length < record->rest.length && bare->text[bare->length] != ',' &&
           !is_blank(bare->text[bare->length]))
        bare->length++;
    record->rest = span_after(record->rest, bare->length);
    return parse_bare_value(*bare, field, err);
}

static strata_status take_series(struct record *record, strata_error *err)
{
    record->measurement = take_text(record, IN_MEASUREMENT);
    if (*record->measurement == '\0')
        return error_set(err, STRATA_INVALID, "a line must start with a measurement");
    for (record->tag_count = 0; take(record, ',');) {
        strata_label tag;
        TRY(take_key(record, "tag", &tag.name, err));
        tag.value = take_text(record, IN_TAG_VALUE);
        TRY(name_add_label(record->tags, &record->tag_count, tag, err));
    }
    while (take(record, ' '))
        continue;
    return STRATA_OK;
}

static strata_status parse(struct record *record, struct span line, strata_error *err)
{
    record->rest = line;
    record->open_string = false;
    record->field_count = 0;
    if (span_has(line, '\0'))
        return error_set(err, STRATA_INVALID, "the line has a NUL byte in it");
    buffer_clear(&record->texts);
    if (buffer_reserve(&record->texts, line.length + 2) == NULL)
        return error_memory(err);
    TRY(take_series(record, err));
    do {
        if (record->field_count == INPUT_MAX_FIELDS)
            return error_set(err, STRATA_LIMIT, "a line may have at most %d fields",
                             INPUT_MAX_FIELDS);
        if (!ARRAY_RESERVE(record->fields, record->field_capacity, record->field_count + 1))
            return error_memory(err);
        TRY(take_field(record, &record->fields[record->field_count++], err));
    } while (take(record, ','));

    bool apart = record->rest.length == 0 || is_blank(record->rest.text[0]);
    record->rest = span_trim(record->rest);
    if (!apart || (record->rest.length > 0 && numeral_plain(record->rest).text[0] == '\0'))
        return error_set(err, STRATA_INVALID, "only a time may follow the fields, not \"%s\"",
                         span_excerpt(record->rest).text);
    return STRATA_OK;
}

static void record_free(struct record *record)
{
    buffer_free(&record->texts);
    free(record->fields);
}

static bool influx_resembles(struct span line)
{
    struct record record = {0};
    strata_status status = parse(&record, line, NULL);
    bool parsed = status == STRATA_OK || status == STRATA_LIMIT || record.open_string;
    record_free(&record);
    return parsed;
}

/* Whether a line that starts within a string ends within one, so that parsing can wait. */
static bool stays_open(struct span line)
{
    bool open = true;
    for (size_t i = 0; i < line.length; i++) {
        bool more = i + 1 < line.length;
        if (line.text[i] == '\\') {
            i++;
        } else if (open && line.text[i] == '"') {
            if (!more || line.text[i + 1] != ',')
                return false;
            open = false;
        } else if (!open && line.text[i] == '=' && more && line.text[i + 1] == '"') {
            open = true;
            i++;
        }
    }
    return open;
}

/* A string may hold line ends. If the lines that follow do not complete this one, it was only cut
 * short, and they are read again on their own. */
static strata_status parse_continued(struct influx *influx, struct span line, strata_error *err)
{
    struct buffer *joined = &influx->joined;
    buffer_clear(joined);
    buffer_append(joined, line.text, line.length);
    size_t most = line.length + CONTINUED_BYTES;
    struct lines_place second = lines_place(influx->lines);
    lines_keep(influx->lines);
    strata_error cause;
    strata_status status = STRATA_INVALID;
    influx->lines->in_quotes = true;
    while (influx->record.open_string && joined->size <= most &&
           (status = lines_next(influx->lines, &line, &cause)) == STRATA_OK) {
        buffer_byte(joined, '\n');
        buffer_append(joined, line.text, line.length);
        status = joined->failed ? error_memory(&cause) : STRATA_INVALID;
        if (!joined->failed && !stays_open(line))
            status =
                parse(&influx->record, (struct span){(char *)joined->data, joined->size}, &cause);
    }
    influx->lines->in_quotes = false;
    bool bad_line = status == STRATA_INVALID || status == STRATA_LIMIT || status == STRATA_DONE;
    if (bad_line)
        lines_return(influx->lines, second);
    else if (status != STRATA_OK)
        *err = cause;
    lines_release(influx->lines);
    return bad_line ? STRATA_INVALID : status;
}

/* An export says `# precision=ns` before times that are too near 1970 to show their unit. */
static void read_comment(struct influx *influx, struct span line)
{
    if (!influx->clock.given && span_is(span_trim(line), "# precision=ns"))
        influx->clock = (struct line_clock){influx->sink, TIME_UNIT_NANOSECONDS,
                                            TIME_UNIT_NANOSECONDS, true, true};
}

/* What is wrong with this field alone goes in `fault`, and the others are still stored. */
static strata_status store_field(struct influx *influx, const struct field *field, int64_t time_ms,
                                 uint64_t number, strata_error *fault, strata_error *err)
{
    const struct record *record = &influx->record;
    struct buffer *metric = &influx->metric;
    buffer_clear(metric);
    buffer_append(metric, record->measurement, strlen(record->measurement));
    if (strcmp(field->key, "value") != 0) {
        buffer_byte(metric, '_');
        buffer_append(metric, field->key, strlen(field->key));
    }
    const char *name = buffer_text(metric);
    TRY(buffer_status(metric, err));
    if (metric->size > NAME_MAX_BYTES) {
        TRY(name_check_metric(record->measurement, err));
        (void)name_check_metric(name, fault);
        return STRATA_OK;
    }
    strata_point point = {NULL, time_ms, field->value, field->type};
    TRY(sink_series_labels(influx->sink, name, record->tags, record->tag_count, &point.series,
                           err));
    if (field->type == STRATA_FLOAT && numeral_may_round(field->value.number)) {
        strata_status status = line_large_value(influx->sink, field->spelling, &point, err);
        if (status == STRATA_INVALID && !sink_store_failed(influx->sink)) {
            error_write(fault, status, "%s", err->message);
            return STRATA_OK;
        }
        TRY(status);
    }
    return sink_point(influx->sink, &point, number, err);
}

static strata_status read_line(void *context, struct span line, uint64_t number, strata_error *err)
{
    struct influx *influx = context;
    const struct record *record = &influx->record;
    if (line.text[0] == '#') {
        read_comment(influx, line);
        return STRATA_OK;
    }
    strata_status status = parse(&influx->record, line, err);
    if (record->open_string)
        status = parse_continued(influx, line, err);
    TRY(status);

    int64_t time_ms = 0;
    if (record->rest.length > 0)
        TRY(line_clock_read(&influx->clock, record->rest, &time_ms, err));
    else
        time_ms = sink_now(influx->sink);
    strata_error fault;
    fault.status = STRATA_OK;
    for (size_t i = 0; i < record->field_count; i++)
        TRY(store_field(influx, &record->fields[i], time_ms, number,
                        fault.status == STRATA_OK ? &fault : NULL, err));
    if (fault.status != STRATA_OK)
        *err = fault;
    return fault.status;
}

static strata_status influx_read(struct lines *lines, const struct input_options *options,
                                 struct sink *sink, strata_error *err)
{
    struct influx influx = {.lines = lines, .sink = sink};
    influx.clock = line_clock_start(sink, options, TIME_UNIT_NANOSECONDS);
    strata_status status = read_each_line(lines, sink, read_line, &influx, err);
    record_free(&influx.record);
    buffer_free(&influx.metric);
    buffer_free(&influx.joined);
    return status;
}

const struct input_format INFLUX_INPUT = {
    .name = "influx",
    .extension = ".lp .influx .line",
    .resembles = influx_resembles,
    .read = influx_read,
};
