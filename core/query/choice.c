#include "query/choice.h"

#include "base/matcher.h"
#include "rollup/grouping.h"
#include "rollup/stream.h"

/* Then the name goes on meaning the series. */
static bool stream_reads_own_name(const struct schema_stream *stream)
{
    const char *metric = selector_metric(stream->selector);
    return metric != NULL && strcmp(metric, stream->name) == 0;
}

void choice_by_name(struct choice *choice, const struct schema *schema,
                    const struct selector *selector, strata_query *query,
                    char step[STRATA_FORMAT_SIZE])
{
    const char *metric = selector_metric(selector);
    *choice = (struct choice){0};
    for (size_t i = 0; i < schema->stream_count && choice->stream == NULL; i++) {
        const struct schema_stream *stream = &schema->streams[i];
        bool is_source = query->source != NULL && strcmp(query->source, stream->name) == 0;
        bool by_name = metric != NULL && strcmp(metric, stream->name) == 0 &&
                       (query->source == NULL || is_source) && !stream_reads_own_name(stream);
        if (by_name || is_source)
            *choice = (struct choice){stream, i, by_name, true, {0}};
    }
    if (choice->stream == NULL)
        return;
    query->source = NULL;
    if (query->step == NULL)
        query->step = grid_format(&choice->stream->step, step);
    if (query->aggregates == NULL)
        query->aggregates = choice->stream->aggregates;
}

uint32_t choice_fields(const struct request *request)
{
    uint32_t fields = 0;
    for (size_t i = 0; i < request->aggregate_count; i++)
        fields |= stream_fields_of(&request->aggregates[i]);
    return fields;
}

/* Why the stream's groups are not those that the selector matches; NULL if they are. */
static const char *selector_misfit(const struct schema_stream *stream,
                                   const struct selector *selector, bool by_name)
{
    size_t count;
    const struct matcher *matcher = selector_matchers(stream->selector, &count);
    for (; count > 0 && !by_name; count--, matcher++)
        if (!selector_implies(selector, matcher))
            return "the selector matches series that are not in it";
    for (matcher = selector_matchers(selector, &count); count > 0; count--, matcher++)
        if (!(by_name && strcmp(matcher->spec.label, NAME_METRIC_LABEL) == 0) &&
            !stream_groups_by(stream, matcher->spec.label) &&
            !selector_implies(stream->selector, matcher))
            return "the selector tests a label that it is not grouped by";
    return NULL;
}

static const char *misfit(const struct choice *choice, const struct layout *layout,
                          const struct selector *selector, const struct request *request,
                          struct span data)
{
    const struct schema_stream *stream = choice->stream;
    for (size_t i = 0; i < request->by_count; i++)
        if (!stream_groups_by(stream, request->by[i]))
            return "it is not grouped by all of those labels";
    if (choice_fields(request) & ~layout->streams[choice->number].fields)
        return "it does not keep all of those aggregates";
    if (!grid_nests(&stream->step, &request->step, grid_floor(&request->step, data.from_ms),
                    grid_next(&request->step, data.to_ms)))
        return "its step does not nest in that one";
    return selector_misfit(stream, selector, choice->by_name);
}

static strata_status refuse(const struct schema_stream *stream, const char *why, strata_error *err)
{
    char step[STRATA_FORMAT_SIZE];
    struct buffer by = {0};
    for (size_t i = 0; i < stream->by_count; i++)
        buffer_printf(&by, "%s%s", i > 0 ? "," : "", stream->by[i]);
    error_write(
        err, STRATA_INVALID,
        "the stream %s cannot serve this query, since %s: it has %s of %.300s by \"%.300s\", "
        "every %s",
        stream->name, why, stream->aggregates, stream->from, buffer_text(&by),
        grid_format(&stream->step, step));
    buffer_free(&by);
    return STRATA_INVALID;
}

static bool is_smaller(const struct schema_stream *a, const struct schema_stream *b)
{
    int64_t a_ms = grid_nominal_ms(&a->step);
    int64_t b_ms = grid_nominal_ms(&b->step);
    return a->by_count != b->by_count ? a->by_count < b->by_count : a_ms > b_ms;
}

strata_status choice_make(struct choice *choice, const struct layout *layout,
                          struct kv_snapshot *snapshot, const struct selector *selector,
                          struct request *request, struct span data, strata_error *err)
{
    if (choice->forced) {
        if (!request->grouped) {
            request->by = choice->stream->by;
            request->by_count = choice->stream->by_count;
            request->grouped = true;
        }
        const char *why = misfit(choice, layout, selector, request, data);
        if (why != NULL)
            return refuse(choice->stream, why, err);
        return stream_header_load(snapshot, layout->streams[choice->number].id, &choice->header,
                                  err);
    }
    if (!request->grouped || !request->has_step || request->source != NULL)
        return STRATA_OK;
    for (size_t i = 0; i < layout->schema->stream_count; i++) {
        struct choice other = {.stream = &layout->schema->streams[i], .number = i};
        if ((choice->stream != NULL && !is_smaller(other.stream, choice->stream)) ||
            misfit(&other, layout, selector, request, data) != NULL)
            continue;
        TRY(stream_header_load(snapshot, layout->streams[i].id, &other.header, err));
        if (stream_is_seeded(layout, i, &other.header))
            *choice = other;
    }
    return STRATA_OK;
}
