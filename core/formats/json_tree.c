#include "formats/json_tree.h"

#include <stdlib.h>
#include <yajl/yajl_parse.h>

enum {
    MAX_DEPTH = 32,
    MAX_NODES = 1 << 23
};

struct builder {
    struct json_tree *tree;
    uint32_t key; /* of the next node */
    size_t open[MAX_DEPTH];
    size_t depth;
    const char *problem; /* NULL if a callback failed for want of memory */
    bool past_limit;
};

static bool keep_text(struct builder *builder, const void *text, size_t length, uint32_t *offset)
{
    struct buffer *texts = &builder->tree->texts;
    if (memchr(text, '\0', length) != NULL) {
        builder->problem = "a string has a NUL in it";
        return false;
    }
    *offset = (uint32_t)texts->size;
    buffer_append(texts, text, length);
    buffer_byte(texts, 0);
    return !texts->failed;
}

static int add(struct builder *builder, enum json_kind kind, const void *text, size_t length)
{
    struct json_tree *tree = builder->tree;
    struct json_node node = {kind, builder->key, 0, 1};
    builder->key = 0;
    if (tree->count == MAX_NODES) {
        builder->problem = "it has more than 8388608 values";
        builder->past_limit = true;
        return false;
    }
    if ((length > 0 && !keep_text(builder, text, length, &node.text)) ||
        !ARRAY_RESERVE(tree->nodes, tree->capacity, tree->count + 1))
        return false;
    tree->nodes[tree->count++] = node;
    return true;
}

static int on_null(void *builder)
{
    return add(builder, JSON_NULL, "", 0);
}

static int on_boolean(void *builder, int value)
{
    const char *text = value ? "true" : "false";
    return add(builder, JSON_BOOLEAN, text, strlen(text));
}

static int on_number(void *builder, const char *text, size_t length)
{
    return add(builder, JSON_NUMBER, text, length);
}

static int on_string(void *builder, const unsigned char *text, size_t length)
{
    return add(builder, JSON_STRING, text, length);
}

static int on_key(void *context, const unsigned char *text, size_t length)
{
    struct builder *builder = context;
    return keep_text(builder, text, length, &builder->key);
}

static int open_node(struct builder *builder, enum json_kind kind)
{
    if (builder->depth == MAX_DEPTH) {
        builder->problem = "it is nested more than 32 deep";
        builder->past_limit = true;
        return false;
    }
    builder->open[builder->depth++] = builder->tree->count;
    return add(builder, kind, "", 0);
}

static int on_object(void *builder)
{
    return open_node(builder, JSON_OBJECT);
}

static int on_array(void *builder)
{
    return open_node(builder, JSON_ARRAY);
}

static int on_close(void *context)
{
    struct builder *builder = context;
    size_t index = builder->open[--builder->depth];
    builder->tree->nodes[index].size = (uint32_t)(builder->tree->count - index);
    return true;
}

static strata_status describe(yajl_handle parser, strata_error *err)
{
    unsigned char *message = yajl_get_error(parser, 0, NULL, 0);
    if (message == NULL)
        return error_memory(err);
    const char *cause = (const char *)message;
    if (strstr(cause, "premature EOF") != NULL)
        cause = "the line ends too soon; each object must be on one line, as jq -c writes them";
    error_write(err, STRATA_INVALID, "invalid JSON: %.*s", (int)strcspn(cause, "\n"), cause);
    yajl_free_error(parser, message);
    return STRATA_INVALID;
}

static strata_status parse(struct json_tree *tree, struct span text, strata_error *err)
{
    static const yajl_callbacks callbacks = {on_null,   on_boolean, NULL,      NULL,
                                             on_number, on_string,  on_object, on_key,
                                             on_close,  on_array,   on_close};
    struct builder builder = {.tree = tree};
    tree->count = 0;
    buffer_clear(&tree->texts);
    buffer_byte(&tree->texts, 0);
    TRY(buffer_status(&tree->texts, err));
    yajl_handle parser = yajl_alloc(&callbacks, NULL, &builder);
    if (parser == NULL)
        return error_memory(err);
    yajl_status result = yajl_parse(parser, (const unsigned char *)text.text, text.length);
    if (result == yajl_status_ok)
        result = yajl_complete_parse(parser);

    strata_status status = STRATA_OK;
    if (result == yajl_status_error)
        status = describe(parser, err);
    else if (builder.problem != NULL)
        status = error_set(err, builder.past_limit ? STRATA_LIMIT : STRATA_INVALID,
                           "cannot use this JSON: %s", builder.problem);
    else if (result != yajl_status_ok)
        status = error_memory(err);
    yajl_free(parser);
    return status;
}

/* Copy `text` with quotes round the numbers that JSON lacks. */
static void quote_non_finite(struct span text, struct buffer *out)
{
    static const char *const words[] = {"NaN", "Infinity", "-Infinity"};
    bool quoted = false;
    while (text.length > 0) {
        size_t length = quoted && text.text[0] == '\\' && text.length > 1 ? 2 : 1;
        size_t quotes = 0;
        quoted ^= text.text[0] == '"';
        for (size_t i = 0; i < ARRAY_LENGTH(words) && !quoted && quotes == 0; i++) {
            size_t size = strlen(words[i]);
            quotes = text.length >= size && memcmp(text.text, words[i], size) == 0;
            length = quotes > 0 ? size : length;
        }
        buffer_append(out, "\"", quotes);
        buffer_append(out, text.text, length);
        buffer_append(out, "\"", quotes);
        text = span_after(text, length);
    }
}

strata_status json_tree_parse(struct json_tree *tree, struct span text, strata_error *err)
{
    strata_status status = parse(tree, text, err);
    if (status != STRATA_INVALID)
        return status;
    struct buffer *mended = &tree->mended;
    buffer_clear(mended);
    quote_non_finite(text, mended);
    TRY(buffer_status(mended, err));
    if (mended->size == text.length)
        return status;
    return parse(tree, (struct span){(const char *)mended->data, mended->size}, err);
}

void json_tree_free(struct json_tree *tree)
{
    free(tree->nodes);
    buffer_free(&tree->texts);
    buffer_free(&tree->mended);
}
