/* JSON lines: finding the objects in a text. An array of them will do too, on one line or with its
 * brackets on their own; so will indented objects, as jq prints them. */
#include "formats/jsonl_object.h"

enum {
    JSONL_MAX_BYTES = 32 << 20 /* VictoriaMetrics puts all of a series on one line */
};

struct json_lines {
    struct jsonl jsonl;
    struct buffer indented; /* the lines so far of an object that is still open */
    int64_t depth;
};

static bool is_comment(struct span line)
{
    return line.text[0] == '#' || (line.length > 1 && memcmp(line.text, "//", 2) == 0);
}

static int64_t braces_opened(struct span line)
{
    int64_t depth = 0;
    bool quoted = false;
    for (size_t i = 0; i < line.length; i++) {
        quoted ^= line.text[i] == '"';
        if (quoted)
            i += line.text[i] == '\\';
        else
            depth += (line.text[i] == '{') - (line.text[i] == '}');
    }
    return depth;
}

static strata_status read_text(struct jsonl *jsonl, struct span text, strata_error *err)
{
    if (text.text[text.length - 1] == ',')
        text.length--;
    TRY(json_tree_parse(&jsonl->tree, text, err));
    const struct json_node *root = jsonl->tree.nodes;
    if (root->kind != JSON_ARRAY)
        return jsonl_read_object(jsonl, root, err);
    for (const struct json_node *node = NULL; (node = json_next(root, node)) != NULL;)
        TRY(sink_settle(jsonl->sink, jsonl_read_object(jsonl, node, err), jsonl->line, err));
    return STRATA_OK;
}

static strata_status read_indented(struct json_lines *reader, struct span line, strata_error *err)
{
    struct buffer *text = &reader->indented;
    if (text->size <= JSONL_MAX_BYTES) {
        buffer_byte(text, '\n');
        buffer_append(text, line.text, line.length);
    }
    TRY(buffer_status(text, err));
    reader->depth += braces_opened(line);
    if (reader->depth > 0)
        return STRATA_OK;
    strata_status status =
        text->size > JSONL_MAX_BYTES
            ? error_set(err, STRATA_LIMIT, "the object is longer than %d MiB",
                        JSONL_MAX_BYTES >> 20)
            : read_text(&reader->jsonl, (struct span){(const char *)text->data, text->size}, err);
    buffer_clear(text);
    reader->depth = 0;
    return sink_settle(reader->jsonl.sink, status, reader->jsonl.line, err);
}

static strata_status read_line(void *context, struct span line, uint64_t number, strata_error *err)
{
    struct json_lines *reader = context;
    line = span_trim(line);
    if (is_comment(line))
        return STRATA_OK;
    if (reader->depth == 0)
        reader->jsonl.line = number;
    if (reader->depth > 0 || span_is(line, "{"))
        return read_indented(reader, line, err);
    if (span_is(line, "[") || span_is(line, "]"))
        return STRATA_OK;
    return read_text(&reader->jsonl, line, err);
}

static strata_status jsonl_read(struct lines *lines, const struct input_options *options,
                                struct sink *sink, strata_error *err)
{
    struct json_lines reader = {.jsonl = {.sink = sink, .options = options, .restore.sink = sink}};
    struct jsonl *jsonl = &reader.jsonl;
    jsonl->clock = line_clock_start(sink, options, TIME_UNIT_SECONDS);
    lines->max_bytes = JSONL_MAX_BYTES;
    strata_status status = read_each_line(lines, sink, read_line, &reader, err);
    if (status == STRATA_OK && (reader.depth > 0 || jsonl->history.size > 0)) {
        status = error_set(err, STRATA_INVALID, "the input ends before this %s does",
                           reader.depth > 0 ? "object" : "history");
        status = sink_settle(sink, status, jsonl->line, err);
    }
    restore_free(&jsonl->restore);
    json_tree_free(&jsonl->tree);
    buffer_free(&jsonl->metric);
    buffer_free(&jsonl->history);
    buffer_free(&reader.indented);
    return status;
}

/* `{"key":`, where Prometheus text has `{"name"}`, `{"name",` or `{"label"=`. */
static bool starts_as_json(struct span text)
{
    size_t at = 0;
    for (bool comment = false; at < text.length; at++) {
        comment = comment ? text.text[at] != '\n' : is_comment(span_after(text, at));
        if (!comment && !text_is_space(text.text[at]) && text.text[at] != '[')
            break;
    }
    if (at == text.length || text.text[at++] != '{')
        return false;
    bool quoted = false;
    for (; at < text.length; at++) {
        if (text.text[at] == '"')
            quoted = !quoted;
        else if (quoted)
            at += text.text[at] == '\\';
        else if (!text_is_space(text.text[at]))
            return text.text[at] == ':';
    }
    return false;
}

const struct input_format JSONL_INPUT = {
    .name = "jsonl",
    .extension = ".jsonl .ndjson .json",
    .recognises = starts_as_json,
    .resembles = starts_as_json,
    .read = jsonl_read,
};
