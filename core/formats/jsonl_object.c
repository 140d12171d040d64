/* The keys of an object are first given their parts, and those decide its shape:
 *
 *   a run      {"metric": {...}, "values": [...], "timestamps": [...]}, as exports write it
 *   a history  {"metric": {...}, "history": "base64"}
 *   a point    {"name": ..., "labels": {...}, "time": ..., "value": ...}
 *   a row      {"time": ..., "host": "a", "temp": 20.5}, or with its numbers under "fields"
 */
#include "formats/jsonl_object.h"

#include <math.h>
#include <stdlib.h>

#include "formats/base64.h"
#include "formats/csv_cell.h"
#include "formats/jsonl.h"

#define KIND(kind) (1U << JSON_##kind)
#define SCALAR (KIND(NULL) | KIND(BOOLEAN) | KIND(NUMBER) | KIND(STRING))

enum {
    MAX_HISTORY_BYTES = 1 << 30
};

/* Where an object has two keys for one part, the earlier here takes it. */
static const struct {
    const char *key;
    enum part part;
    unsigned kinds;
} KEYS[] = {
    {"series", PART_SERIES, KIND(STRING)},
    {"__name__", PART_NAME, KIND(STRING)},
    {"metric", PART_NAME, KIND(STRING)},
    {"measurement", PART_NAME, KIND(STRING)},
    {"name", PART_NAME, KIND(STRING)},
    {"metric", PART_LABELS, KIND(OBJECT)},
    {"labels", PART_LABELS, KIND(OBJECT)},
    {"tags", PART_LABELS, KIND(OBJECT)},
    {"timestamp", PART_TIME, SCALAR},
    {"@timestamp", PART_TIME, SCALAR},
    {"time", PART_TIME, SCALAR},
    {"_time", PART_TIME, SCALAR},
    {"ts", PART_TIME, SCALAR},
    {"datetime", PART_TIME, SCALAR},
    {"date", PART_TIME, SCALAR},
    {"value", PART_VALUE, SCALAR | KIND(ARRAY)},
    {"type", PART_TYPE, KIND(STRING)},
    {"fields", PART_FIELDS, KIND(OBJECT)},
    {"values", PART_VALUES, KIND(ARRAY)},
    {"timestamps", PART_TIMES, KIND(ARRAY)},
    {"history", PART_HISTORY, KIND(STRING)},
    {"more", PART_MORE, KIND(BOOLEAN)},
};

static const char *text_of(const struct jsonl *jsonl, const struct json_node *node)
{
    return json_text(&jsonl->tree, node);
}

static struct text_excerpt key_excerpt(const struct jsonl *jsonl, const struct json_node *node)
{
    return span_excerpt(span_of(json_key(&jsonl->tree, node)));
}

static bool has_part(const struct jsonl *jsonl, const struct json_node *node)
{
    for (size_t i = 0; i < PART_COUNT; i++)
        if (jsonl->parts[i] == node)
            return true;
    return false;
}

static void find_parts(struct jsonl *jsonl, const struct json_node *object)
{
    size_t ranks[PART_COUNT] = {0};
    memset(jsonl->parts, 0, sizeof jsonl->parts);
    jsonl->object = object;
    for (const struct json_node *node = NULL; (node = json_next(object, node)) != NULL;) {
        for (size_t i = 0; i < ARRAY_LENGTH(KEYS); i++) {
            enum part part = KEYS[i].part;
            if ((KEYS[i].kinds >> node->kind & 1) && (!jsonl->parts[part] || i < ranks[part]) &&
                strcasecmp(json_key(&jsonl->tree, node), KEYS[i].key) == 0) {
                jsonl->parts[part] = node;
                ranks[part] = i;
            }
        }
    }
    /* In a row, "type" and "more" are the user's own keys. */
    const struct json_node *type = jsonl->parts[PART_TYPE];
    jsonl->type = STRATA_UNKNOWN;
    if (type != NULL && (jsonl->parts[PART_VALUE] || jsonl->parts[PART_VALUES]))
        for (strata_type i = STRATA_FLOAT; i <= STRATA_EVENT; i++)
            jsonl->type = strcmp(text_of(jsonl, type), jsonl_type_name(i)) == 0 ? i : jsonl->type;
    if (jsonl->type == STRATA_UNKNOWN)
        jsonl->parts[PART_TYPE] = NULL;
    if (jsonl->parts[PART_HISTORY] == NULL)
        jsonl->parts[PART_MORE] = NULL;
}

/* What JSON has no number for. */
static bool read_special(const char *text, strata_value *value)
{
    size_t prefix = strlen(JSONL_NAN_PREFIX);
    if (strcmp(text, JSONL_STALE) == 0) {
        value->integer = STALE_MARKER_BITS;
        return true;
    }
    if (strncmp(text, JSONL_NAN_PREFIX, prefix) != 0 || strlen(text + prefix) != 16 ||
        strspn(text + prefix, "0123456789abcdefABCDEF") != 16)
        return false;
    value->integer = (int64_t)strtoull(text + prefix, NULL, 16);
    return isnan(value->number);
}

/* `list` has commas between its items, and may be NULL. */
static bool is_listed(const char *key, const char *list)
{
    while (list != NULL && *list != '\0') {
        size_t length = strcspn(list, ",");
        if (span_is(span_trim((struct span){list, length}), key))
            return true;
        list += length + (list[length] == ',');
    }
    return false;
}

static bool is_given_label(const struct jsonl *jsonl, const struct json_node *node)
{
    return is_listed(json_key(&jsonl->tree, node), jsonl->options->label_columns);
}

static bool is_reading(const struct jsonl *jsonl, const struct json_node *node)
{
    const char *text = text_of(jsonl, node);
    if (is_given_label(jsonl, node))
        return false;
    return node->kind != JSON_STRING || strcmp(text, "NaN") == 0 ||
           strcmp(text + (*text == '-'), "Infinity") == 0;
}

static strata_status add_label(struct jsonl *jsonl, const struct json_node *node, strata_error *err)
{
    const char *key = json_key(&jsonl->tree, node);
    if (node->kind >= JSON_ARRAY)
        return error_set(err, STRATA_INVALID, "the label \"%s\" must be a string or a number",
                         key_excerpt(jsonl, node).text);
    if (strcmp(key, NAME_METRIC_LABEL) == 0 && jsonl->name == NULL)
        jsonl->name = text_of(jsonl, node);
    else
        TRY(name_add_label(jsonl->labels, &jsonl->label_count,
                           (strata_label){key, text_of(jsonl, node)}, err));
    return STRATA_OK;
}

/* Any string that has no part is a label too. */
static strata_status gather_labels(struct jsonl *jsonl, strata_error *err)
{
    const struct json_node *labels = jsonl->parts[PART_LABELS];
    const struct json_node *node = NULL;
    jsonl->name = jsonl->parts[PART_NAME] ? text_of(jsonl, jsonl->parts[PART_NAME]) : NULL;
    jsonl->label_count = 0;
    while (labels != NULL && (node = json_next(labels, node)) != NULL)
        TRY(add_label(jsonl, node, err));
    while ((node = json_next(jsonl->object, node)) != NULL)
        if (!is_reading(jsonl, node) && !has_part(jsonl, node))
            TRY(add_label(jsonl, node, err));
    return STRATA_OK;
}

/* The series of a field, or with "value" the object's own. */
static strata_status find_series(struct jsonl *jsonl, const char *field, strata_series **out,
                                 strata_error *err)
{
    bool own = strcmp(field, "value") == 0;
    const char *name = jsonl->name;
    if (own && jsonl->parts[PART_SERIES] != NULL) {
        struct span series = span_of(text_of(jsonl, jsonl->parts[PART_SERIES]));
        if (span_has(series, '{') || (name == NULL && jsonl->label_count == 0))
            return sink_series(jsonl->sink, series, out, err);
        name = name != NULL ? name : series.text;
    }
    name = name != NULL ? name : jsonl->options->name;
    if (own && name == NULL)
        return error_set(err, STRATA_INVALID,
                         "the value has no metric: give the object a \"name\", or give --name");
    if (!own) {
        buffer_clear(&jsonl->metric);
        buffer_printf(&jsonl->metric, "%s%s%s", name ? name : "", name ? "_" : "", field);
        name = buffer_text(&jsonl->metric);
        TRY(buffer_status(&jsonl->metric, err));
    }
    return sink_series_labels(jsonl->sink, name, jsonl->labels, jsonl->label_count, out, err);
}

static strata_status read_time(struct jsonl *jsonl, const struct json_node *node, int64_t *time_ms,
                               strata_error *err)
{
    if (node == NULL) {
        *time_ms = sink_now(jsonl->sink);
        return STRATA_OK;
    }
    struct span text = span_of(text_of(jsonl, node));
    double number;
    if (node->kind == JSON_NUMBER || number_parse(text.text, text.length, &number))
        return line_clock_read(&jsonl->clock, text, time_ms, err);
    if (node->kind != JSON_STRING)
        return error_set(err, STRATA_INVALID, "a time must be a number or a string");
    return strata_time_parse(sink_db(jsonl->sink), text.text, time_ms, err);
}

static strata_status refuse_value(struct span text, const char *problem, strata_error *err)
{
    return error_set(err, STRATA_INVALID, "the value \"%s\" is %s", span_excerpt(text).text,
                     problem);
}

/* Numbers are floats, but for an integer that a float would round. */
static strata_type infer_type(const struct json_node *node, struct span text)
{
    strata_value value;
    if (node->kind == JSON_BOOLEAN)
        return STRATA_BOOLEAN;
    enum numeral integer = numeral_integer(text, &value.integer);
    if (integer == NUMERAL_OK)
        return numeral_fits_double(value.integer) ? STRATA_FLOAT : STRATA_INTEGER;
    if (node->kind == JSON_STRING && !number_parse(text.text, text.length, &value.number))
        return STRATA_TEXT;
    return integer == NUMERAL_TOO_LARGE ? STRATA_INTEGER : STRATA_FLOAT;
}

/* `type` is STRATA_UNKNOWN if it is to be inferred. */
static strata_status read_value(struct jsonl *jsonl, const struct json_node *node, strata_type type,
                                strata_point *point, strata_error *err)
{
    struct span text = span_of(text_of(jsonl, node));
    if (node->kind >= JSON_ARRAY)
        return error_set(err, STRATA_INVALID, "a value cannot be an array or an object");
    point->type = type = type != STRATA_UNKNOWN ? type : infer_type(node, text);
    if (type == STRATA_TEXT) {
        point->value.text = text.text;
    } else if (type == STRATA_BOOLEAN) {
        point->value.integer = span_is(text, "true") || span_is(text, "1");
        if (point->value.integer == 0 && !span_is(text, "false") && !span_is(text, "0"))
            return refuse_value(text, "not a boolean", err);
    } else if (type == STRATA_INTEGER) {
        enum numeral read = numeral_integer(text, &point->value.integer);
        if (read == NUMERAL_INVALID)
            read = numeral_whole(text, &point->value.integer);
        if (read != NUMERAL_OK)
            return refuse_value(
                text, read == NUMERAL_INVALID ? "not an integer" : "beyond 64 signed bits", err);
    } else if (node->kind == JSON_NULL) {
        point->value.integer = PLAIN_NAN_BITS; /* as VictoriaMetrics writes it in a run */
    } else if (node->kind != JSON_STRING || !read_special(text.text, &point->value)) {
        TRY(line_float_value(jsonl->sink, text, point, err));
        point->type = point->type == STRATA_FLOAT ? type : point->type;
    }
    return STRATA_OK;
}

/* Prometheus's API gives [seconds, "value"]. */
static strata_status read_pair(struct jsonl *jsonl, const struct json_node *pair,
                               strata_point *point, strata_error *err)
{
    if (pair->kind != JSON_ARRAY || pair->size != 3 || pair[1].size != 1)
        return error_set(err, STRATA_INVALID,
                         "values in an array need \"timestamps\", or must be [time, value] pairs");
    TRY(read_time(jsonl, pair + 1, &point->time_ms, err));
    TRY(read_value(jsonl, pair + 2, jsonl->type != STRATA_UNKNOWN ? jsonl->type : STRATA_FLOAT,
                   point, err));
    return sink_point(jsonl->sink, point, jsonl->line, err);
}

static strata_status read_run(struct jsonl *jsonl, strata_error *err)
{
    const struct json_node *values = jsonl->parts[PART_VALUES];
    const struct json_node *times = jsonl->parts[PART_TIMES];
    strata_point point;
    TRY(find_series(jsonl, "value", &point.series, err));
    if (times == NULL) {
        for (const struct json_node *pair = NULL; (pair = json_next(values, pair)) != NULL;)
            TRY(read_pair(jsonl, pair, &point, err));
        return STRATA_OK;
    }
    if (times->size != values->size)
        return error_set(err, STRATA_INVALID, "there are %u values but %u timestamps",
                         values->size - 1, times->size - 1);

    enum time_unit unit = jsonl->options->time_unit;
    strata_type type = jsonl->type != STRATA_UNKNOWN ? jsonl->type : STRATA_FLOAT;
    /* Only exports name the series in "metric", and theirs are always milliseconds. */
    bool exported = jsonl->parts[PART_NAME] == NULL && jsonl->parts[PART_SERIES] == NULL;
    unit =
        unit == TIME_UNIT_UNKNOWN || jsonl->type != STRATA_UNKNOWN ? TIME_UNIT_MILLISECONDS : unit;
    struct span first = span_of(times->size > 1 ? text_of(jsonl, times + 1) : "");
    if (exported && jsonl->type == STRATA_UNKNOWN &&
        jsonl->options->time_unit == TIME_UNIT_UNKNOWN && span_digits(first) == 10)
        sink_note_once(jsonl->sink,
                       "timestamps such as %s are read as milliseconds, and so fall in 1970; "
                       "--time-unit s reads them as seconds",
                       span_excerpt(first).text);
    for (size_t i = 1; i < values->size; i++) {
        if (exported)
            TRY(line_time(span_of(text_of(jsonl, times + i)), unit, &point.time_ms, err));
        else
            TRY(read_time(jsonl, times + i, &point.time_ms, err));
        TRY(read_value(jsonl, values + i, type, &point, err));
        TRY(point.type == STRATA_EVENT ? restore_event(&jsonl->restore, &point, jsonl->line, err)
                                       : sink_point(jsonl->sink, &point, jsonl->line, err));
    }
    return STRATA_OK;
}

/* A long one takes several lines, all but the last with "more". */
static strata_status read_history(struct jsonl *jsonl, strata_error *err)
{
    struct buffer *bytes = &jsonl->history;
    const struct json_node *more = jsonl->parts[PART_MORE];
    bool valid = base64_decode(span_of(text_of(jsonl, jsonl->parts[PART_HISTORY])), bytes);
    TRY(buffer_status(bytes, err));
    if (bytes->size > MAX_HISTORY_BYTES) /* not a bad line: its further parts would be misread */
        return error_set(err, STRATA_CORRUPT, "the history at line %llu passes the limit of %d GiB",
                         (unsigned long long)jsonl->line, MAX_HISTORY_BYTES >> 30);
    if (valid && more != NULL && strcmp(text_of(jsonl, more), "true") == 0)
        return STRATA_OK;
    size_t size = bytes->size;
    buffer_clear(bytes);
    if (!valid)
        return error_set(err, STRATA_INVALID, "the history is not base64");
    strata_series *series;
    TRY(find_series(jsonl, "value", &series, err));
    return restore_history(&jsonl->restore, series, bytes->data, size, err);
}

static strata_status read_field(struct jsonl *jsonl, const struct json_node *node, int64_t time_ms,
                                strata_error *err)
{
    bool own = node == jsonl->parts[PART_VALUE];
    bool typed = own && jsonl->type != STRATA_UNKNOWN;
    if (node->kind == JSON_NULL)
        return STRATA_OK;
    /* Taken for text, "NA" would make its series refuse the numbers that follow. */
    struct span text = span_of(text_of(jsonl, node));
    if (own && !typed && node->kind == JSON_STRING && csv_cell_is_missing(text)) {
        sink_note_once(jsonl->sink,
                       "values such as \"%s\" are no point, unless \"type\" is \"text\"",
                       span_excerpt(text).text);
        return STRATA_OK;
    }
    if (node->kind >= JSON_ARRAY && !own)
        return error_set(err, STRATA_INVALID, "\"%s\" holds an array or an object, not a value",
                         key_excerpt(jsonl, node).text);
    strata_point point = {.time_ms = time_ms};
    TRY(find_series(jsonl, own ? "value" : json_key(&jsonl->tree, node), &point.series, err));
    if (node->kind == JSON_ARRAY)
        return read_pair(jsonl, node, &point, err);
    TRY(read_value(jsonl, node, typed ? jsonl->type : STRATA_UNKNOWN, &point, err));
    return sink_point(jsonl->sink, &point, jsonl->line, err);
}

/* A name and labels that no series can have are refused once, and not again for each field. */
static strata_status check_size(struct jsonl *jsonl, strata_error *err)
{
    if (jsonl->tree.texts.size <= NAME_MAX_TEXT_BYTES)
        return STRATA_OK;
    size_t size = jsonl->name != NULL ? strlen(jsonl->name) : 0;
    for (size_t i = 0; i < jsonl->label_count; i++)
        size += strlen(jsonl->labels[i].name) + strlen(jsonl->labels[i].value);
    strata_series *series;
    return size <= NAME_MAX_TEXT_BYTES
               ? STRATA_OK
               : sink_series_labels(jsonl->sink, jsonl->name != NULL ? jsonl->name : "value",
                                    jsonl->labels, jsonl->label_count, &series, err);
}

/* id, host_id or hostId. */
static bool names_id(const char *key)
{
    size_t length = strlen(key);
    return length >= 2 && strcasecmp(key + length - 2, "id") == 0 &&
           (length == 2 || key[length - 3] == '_' ||
            (key[length - 2] == 'I' && key[length - 3] >= 'a'));
}

/* In a row, quotes alone make a label or a metric, and the writer may not have meant that. */
static void note_doubt(struct jsonl *jsonl, const struct json_node *node)
{
    const char *text = text_of(jsonl, node);
    double number;
    if (node->kind == JSON_NUMBER && names_id(json_key(&jsonl->tree, node)) &&
        !is_given_label(jsonl, node))
        sink_note_once(jsonl->sink,
                       "\"%s\" is a number, so it is read as a metric; if it tells series apart, "
                       "name it in --labels",
                       key_excerpt(jsonl, node).text);
    else if (node->kind == JSON_STRING && text_is_digit(text[*text == '-']) &&
             number_parse(text, strlen(text), &number) && !is_given_label(jsonl, node))
        sink_note_once(jsonl->sink,
                       "\"%s\" is in quotes, so its %s is read as a label; a value needs a number "
                       "without them",
                       key_excerpt(jsonl, node).text, span_excerpt(span_of(text)).text);
}

/* As in CSV, a bad field leaves the others stored. */
static strata_status read_row(struct jsonl *jsonl, strata_error *err)
{
    int64_t time_ms;
    TRY(check_size(jsonl, err));
    TRY(read_time(jsonl, jsonl->parts[PART_TIME], &time_ms, err));
    if (jsonl->parts[PART_TIME] == NULL)
        sink_note_once(jsonl->sink,
                       "objects with no \"time\" or \"timestamp\" get the present one");
    const struct json_node *fields = jsonl->parts[PART_FIELDS];
    const struct json_node *row = fields != NULL ? fields : jsonl->object;
    strata_error cause;
    strata_status result = STRATA_OK;
    size_t count = 0;
    for (const struct json_node *node = NULL; (node = json_next(row, node)) != NULL;) {
        if (fields == NULL && node != jsonl->parts[PART_VALUE]) {
            if (has_part(jsonl, node))
                continue;
            note_doubt(jsonl, node);
            if (!is_reading(jsonl, node))
                continue;
        }
        if (count++ == INPUT_MAX_FIELDS)
            return error_set(err, STRATA_LIMIT,
                             "an object may have at most %d fields; the rest are not stored",
                             INPUT_MAX_FIELDS);
        strata_status status = read_field(jsonl, node, time_ms, &cause);
        bool fatal = status != STRATA_OK && status != STRATA_INVALID && status != STRATA_LIMIT;
        if (fatal || (status != STRATA_OK && result == STRATA_OK)) {
            *err = cause;
            result = status;
        }
        if (fatal)
            break;
    }
    if (count == 0)
        return error_set(err, STRATA_INVALID, "the object has no \"value\", and no number");
    return result;
}

strata_status jsonl_read_object(struct jsonl *jsonl, const struct json_node *object,
                                strata_error *err)
{
    if (object->kind != JSON_OBJECT)
        return error_set(err, STRATA_INVALID, "expected a JSON object");
    find_parts(jsonl, object);
    TRY(gather_labels(jsonl, err));
    if (jsonl->parts[PART_HISTORY] != NULL)
        return read_history(jsonl, err);
    return jsonl->parts[PART_VALUES] != NULL ? read_run(jsonl, err) : read_row(jsonl, err);
}
