#include "query/request.h"

#include <stdlib.h>

#include "base/text.h"

/* Split a list at its commas, dropping blanks around items and empty items. */
static strata_status split(struct arena *arena, const char *list, const char ***items,
                           size_t *count, strata_error *err)
{
    size_t most = 1, size = strlen(list);
    if (size > STRATA_MAX_QUERY_BYTES)
        return error_set(err, STRATA_LIMIT, "the list \"%s\" has %zu bytes; the limit is %d",
                         text_excerpt(list, size).text, size, STRATA_MAX_QUERY_BYTES);
    for (const char *at = list; *at != '\0'; at++)
        most += *at == ',';
    *items = arena_alloc(arena, most * sizeof **items);
    if (*items == NULL)
        return error_memory(err);
    for (*count = 0; *(list += strspn(list, ", \t")) != '\0'; list += strcspn(list, ",")) {
        size_t length = strcspn(list, ",");
        while (list[length - 1] == ' ' || list[length - 1] == '\t')
            length--;
        if (((*items)[(*count)++] = arena_text(arena, list, length)) == NULL)
            return error_memory(err);
    }
    return STRATA_OK;
}

static strata_status parse_aggregates(struct request *request, const char *list,
                                      const struct schema *schema, strata_error *err)
{
    const char **names;
    size_t count;
    TRY(split(&request->arena, list, &names, &count, err));
    if (count == 0 || count > REQUEST_MAX_AGGREGATES)
        return error_set(err, count > 0 ? STRATA_LIMIT : STRATA_INVALID,
                         "name from 1 to %d aggregates, such as \"avg,max\", not %zu",
                         REQUEST_MAX_AGGREGATES, count);
    request->aggregates = arena_alloc(&request->arena, count * sizeof *request->aggregates);
    if (request->aggregates == NULL)
        return error_memory(err);
    for (size_t i = 0; i < count; i++) {
        TRY(aggregate_find(schema, names[i], strlen(names[i]), &request->aggregates[i], err));
        request->fields |= request->aggregates[i].fields;
    }
    request->aggregate_count = count;
    return STRATA_OK;
}

static int compare_names(const void *a, const void *b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

static strata_status parse_groups(struct request *request, const char *list, strata_error *err)
{
    size_t count;
    TRY(split(&request->arena, list, &request->by, &count, err));
    if (count > STRATA_MAX_GROUP_LABELS)
        return error_set(err, STRATA_LIMIT, "a query groups by at most %d labels",
                         STRATA_MAX_GROUP_LABELS);
    qsort((void *)request->by, count, sizeof *request->by, compare_names);
    for (size_t i = 0; i < count; i++)
        if (i == 0 || strcmp(request->by[i], request->by[request->by_count - 1]) != 0)
            request->by[request->by_count++] = request->by[i];
    request->grouped = true;
    return STRATA_OK;
}

static strata_status parse_step(struct request *request, const char *text,
                                const struct schema *schema, strata_error *err)
{
    struct duration width;
    strata_status status = duration_parse(text, &width, err);
    if (status == STRATA_OK)
        status = grid_of(width, schema->settings.zone, &request->step, err);
    if (status != STRATA_OK)
        error_prefix(err, "step");
    request->has_step = true;
    return status;
}

/* A tier that is named as the source also gives the step, unless there is one. */
static strata_status parse_source(struct request *request, const char *name,
                                  const struct schema *schema, strata_error *err)
{
    if ((request->source = arena_strdup(&request->arena, name)) == NULL)
        return error_memory(err);
    if (request_forces_raw(request))
        return STRATA_OK;
    for (size_t i = 0; i < schema->tier_count; i++) {
        if (strcmp(schema->tiers[i].name, name) != 0)
            continue;
        if (!request->has_step)
            request->step = schema->tiers[i].grid;
        request->has_step = true;
        return STRATA_OK;
    }
    struct buffer known = {0};
    for (size_t i = 0; i < schema->tier_count; i++)
        buffer_printf(&known, ", %s", schema->tiers[i].name);
    error_write(err, STRATA_INVALID, "unknown source \"%.100s\": this store has raw%s", name,
                buffer_text(&known));
    buffer_free(&known);
    return STRATA_INVALID;
}

strata_status request_parse(struct request *request, const strata_query *query,
                            const struct schema *schema, strata_error *err)
{
    TRY(span_of(query->from_ms, query->to_ms, &request->range, err));
    if (query->step != NULL)
        TRY(parse_step(request, query->step, schema, err));
    if (query->source != NULL)
        TRY(parse_source(request, query->source, schema, err));
    if (query->by != NULL)
        TRY(parse_groups(request, query->by, err));
    if (query->aggregates != NULL || request->has_step || request->grouped)
        TRY(parse_aggregates(request, query->aggregates != NULL ? query->aggregates : "avg", schema,
                             err));
    if (request->has_step && query->from_ms < query->to_ms)
        request->range = (struct span){grid_floor(&request->step, request->range.from_ms),
                                       grid_ceil(&request->step, request->range.to_ms)};
    return STRATA_OK;
}

void request_free(struct request *request)
{
    arena_free(&request->arena);
}
