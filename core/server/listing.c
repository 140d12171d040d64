/* Series, label names and label values: each the sorted set of what the matching series give. */
#include <stdlib.h>

#include "base/table.h"
#include "formats/escape.h"
#include "formats/output.h"
#include "server/api_json.h"
#include "server/insides.h"
#include "server/parameters.h"

#define MATCH "match[]"
#define ESCAPED_NAME "U__"

struct listing {
    struct exchange *exchange;
    enum {
        OF_SERIES,
        OF_NAMES,
        OF_VALUES
    } kind;
    const char *label; /* whose values are listed */
    int64_t start_ms, end_ms;

    struct table seen;
    const char **items; /* in the exchange's arena */
    size_t count, capacity;

    /* What the series being visited would add. */
    struct arena scratch;
    const char *fresh[NAME_MAX_LABELS + 1];
    size_t fresh_count;
};

static void consider(struct listing *listing, const char *text)
{
    if (text[0] != '\0' && table_get(&listing->seen, text, strlen(text)) == NULL)
        listing->fresh[listing->fresh_count++] = text;
}

static strata_status wants(void *context, const char *series, bool *wanted, strata_error *err)
{
    struct listing *listing = context;
    struct name name;
    TRY(exchange_check(listing->exchange, err));
    listing->fresh_count = 0;
    arena_free(&listing->scratch);
    if (listing->kind != OF_SERIES)
        TRY(name_parse(series, strlen(series), &listing->scratch, &name, err));

    if (listing->kind == OF_SERIES) {
        consider(listing, series);
    } else if (listing->kind == OF_VALUES) {
        consider(listing, name_label(&name, listing->label));
    } else {
        consider(listing, NAME_METRIC_LABEL);
        for (size_t i = 0; i < name.label_count; i++)
            consider(listing, name.labels[i].name);
    }
    *wanted = listing->fresh_count > 0;
    return STRATA_OK;
}

static strata_status take(void *context, const char *series, strata_error *err)
{
    (void)series;
    struct listing *listing = context;
    for (size_t i = 0; i < listing->fresh_count; i++) {
        char *copy = arena_strdup(&listing->exchange->arena, listing->fresh[i]);
        if (copy == NULL || !table_put(&listing->seen, copy, strlen(copy), copy) ||
            !ARRAY_RESERVE(listing->items, listing->capacity, listing->count + 1))
            return error_memory(err);
        listing->items[listing->count++] = copy;
    }
    return STRATA_OK;
}

static strata_status gather(struct listing *listing, const struct selector *selector,
                            strata_error *err)
{
    struct series_visitor visitor = {wants, take, listing};
    return insides_visit(listing->exchange->server->options.db, selector, listing->start_ms,
                         listing->end_ms, &visitor, err);
}

static bool selects_something(const struct selector *selector)
{
    size_t count;
    const struct matcher *matchers = selector_matchers(selector, &count);
    for (size_t i = 0; i < count; i++)
        if (!matchers[i].matches_empty)
            return true;
    return false;
}

static strata_status gather_match(struct listing *listing, const char *text, strata_error *err)
{
    struct selector *selector;
    if (selector_parse(text, &selector, err) != STRATA_OK)
        return parameter_blame(MATCH, err);
    strata_status status =
        selects_something(selector)
            ? gather(listing, selector, err)
            : error_set(err, STRATA_INVALID,
                        MATCH " needs a matcher that an empty value does not satisfy");
    selector_free(selector);
    return status;
}

static strata_status gather_all(struct listing *listing, strata_error *err)
{
    const struct exchange *exchange = listing->exchange;
    bool matched = false;
    TRY(parameter_range(exchange, &listing->start_ms, &listing->end_ms, err));
    for (size_t i = 0; i < exchange->parameter_count; i++) {
        if (strcmp(exchange->parameters[i].name, MATCH) != 0)
            continue;
        matched = true;
        TRY(gather_match(listing, exchange->parameters[i].value, err));
    }
    if (matched)
        return STRATA_OK;
    return listing->kind == OF_SERIES ? parameter_require(exchange, MATCH, err)
                                      : gather(listing, NULL, err);
}

static int compare_texts(const void *a, const void *b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

static strata_status put_item(struct listing *listing, const char *item, strata_error *err)
{
    struct buffer *out = &listing->exchange->answer;
    if (listing->kind == OF_SERIES) {
        struct name name;
        arena_free(&listing->scratch);
        TRY(name_parse(item, strlen(item), &listing->scratch, &name, err));
        api_labels(out, name.metric, name.labels, name.label_count);
    } else {
        escape_json(out, item);
    }
    return api_check(listing->exchange, err);
}

static strata_status gather_and_put(struct listing *listing, strata_error *err)
{
    struct buffer *out = &listing->exchange->answer;
    size_t limit = SIZE_MAX;
    TRY(parameter_limit(listing->exchange, &limit, err));
    TRY(gather_all(listing, err));
    if (listing->count > 1)
        qsort((void *)listing->items, listing->count, sizeof *listing->items, compare_texts);
    api_begin(out);
    buffer_byte(out, '[');
    for (size_t i = 0; i < listing->count && i < limit; i++) {
        put_text(out, i > 0 ? "," : "");
        TRY(put_item(listing, listing->items[i], err));
    }
    buffer_byte(out, ']');
    api_end(out, NULL, listing->count > limit);
    return STRATA_OK;
}

static strata_status list(struct listing *listing, strata_error *err)
{
    strata_status status = gather_and_put(listing, err);
    table_free(&listing->seen);
    arena_free(&listing->scratch);
    free((void *)listing->items);
    return status;
}

strata_status serve_series(struct exchange *exchange, strata_error *err)
{
    return list(&(struct listing){.exchange = exchange, .kind = OF_SERIES}, err);
}

strata_status serve_labels(struct exchange *exchange, strata_error *err)
{
    return list(&(struct listing){.exchange = exchange, .kind = OF_NAMES}, err);
}

static void put_character(struct buffer *out, uint32_t code)
{
    unsigned more = (unsigned)(code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    buffer_byte(out, (uint8_t)((more > 0 ? 0xFF80U >> more : 0) | code >> 6 * more));
    while (more-- > 0)
        buffer_byte(out, (uint8_t)(0x80 | (code >> 6 * more & 0x3F)));
}

/* In a path, Prometheus 3 spells http.method as U__http_2e_method, and doubles an underscore. */
static bool unescape_name(const char *at, struct buffer *out)
{
    while (*at != '\0') {
        if (at[0] != '_' || at[1] == '_') {
            buffer_byte(out, (uint8_t)*at);
            at += 1 + (*at == '_');
            continue;
        }
        size_t digits = strspn(++at, "0123456789abcdefABCDEF");
        if (digits == 0 || digits > 6 || at[digits] != '_')
            return false;
        put_character(out, (uint32_t)strtoul(at, NULL, 16));
        at += digits + 1;
    }
    return out->size > 0 && text_is_utf8((const char *)out->data, out->size);
}

strata_status serve_label_values(struct exchange *exchange, strata_error *err)
{
    const char *pattern = exchange->route->path;
    const char *label = arena_text(&exchange->arena, exchange->path + strcspn(pattern, "*"),
                                   strlen(exchange->path) - (strlen(pattern) - 1));
    if (label == NULL)
        return error_memory(err);
    if (!text_is_utf8(label, strlen(label)))
        return error_set(err, STRATA_INVALID, "the label's name is not UTF-8");

    struct buffer plain = {0};
    if (strncmp(label, ESCAPED_NAME, strlen(ESCAPED_NAME)) == 0 &&
        unescape_name(label + strlen(ESCAPED_NAME), &plain))
        label = buffer_text(&plain);
    strata_status status = buffer_status(&plain, err);
    if (status == STRATA_OK)
        status =
            list(&(struct listing){.exchange = exchange, .kind = OF_VALUES, .label = label}, err);
    buffer_free(&plain);
    return status;
}
