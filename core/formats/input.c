#include "formats/input.h"

#include "base/buffer.h"

/* The stricter come first: a line counts for the first format that it resembles. */
static const struct input_format *const FORMATS[] = {&PROM_INPUT, &CSV_INPUT};

enum {
    FORMAT_COUNT = ARRAY_LENGTH(FORMATS),
    VOTING_LINES = 20,
};

const struct input_format *input_format_at(size_t index)
{
    return index < FORMAT_COUNT ? FORMATS[index] : NULL;
}

static const struct input_format *format_by_extension(const char *path)
{
    const char *extension = path != NULL ? strrchr(path, '.') : NULL;
    for (size_t i = 0; extension != NULL && i < FORMAT_COUNT; i++)
        if (strcasecmp(extension, FORMATS[i]->extension) == 0)
            return FORMATS[i];
    return NULL;
}

/* The last element counts the lines that resemble nothing. Once a line has been recognised, a slow
 * feed is not waited for. */
static strata_status vote(struct lines *lines, size_t votes[FORMAT_COUNT + 1], strata_error *err)
{
    for (size_t cast = 0; cast < VOTING_LINES;) {
        if (cast > votes[FORMAT_COUNT] && lines_buffered(lines).length == 0)
            break;
        struct span line;
        strata_status status = lines_next(lines, &line, err);
        if (status == STRATA_DONE)
            break;
        if (status == STRATA_LIMIT)
            continue;
        TRY(status);
        line = span_trim(line);
        if (line.length == 0 || line.text[0] == '#')
            continue;
        size_t format = 0;
        while (format < FORMAT_COUNT && !FORMATS[format]->resembles(line))
            format++;
        votes[format]++;
        cast++;
    }
    return STRATA_OK;
}

strata_status input_detect(struct lines *lines, const struct input_options *options,
                           const struct input_format **out, strata_error *err)
{
    *out = options->format != NULL ? options->format : format_by_extension(lines->source->path);
    if (*out != NULL)
        return STRATA_OK;

    size_t votes[FORMAT_COUNT + 1] = {0};
    struct lines_place start = lines_place(lines);
    lines_keep(lines);
    strata_status status = vote(lines, votes, err);
    lines_return(lines, start);
    lines_release(lines);
    TRY(status);

    size_t best = 0;
    for (size_t i = 1; i < FORMAT_COUNT; i++)
        best = votes[i] > votes[best] ? i : best;
    if (votes[best] == 0 && votes[FORMAT_COUNT] > 0)
        return error_set(err, STRATA_INVALID,
                         "%s looks like neither Prometheus text nor CSV; if it is one of them, "
                         "give --format to see what is wrong with each line",
                         lines->source->name);
    *out = FORMATS[best];
    return STRATA_OK;
}

static strata_status on_pause(void *sink, strata_error *err)
{
    return sink_pause(sink, err);
}

strata_status input_read(const struct input_format *format, struct lines *lines,
                         const struct input_options *options, struct sink *sink, strata_error *err)
{
    lines->source->paused = on_pause;
    lines->source->context = sink;
    sink_begin(sink, lines->source->name);
    strata_status status = format->read(lines, options, sink, err);
    lines->source->paused = NULL;

    /* What was read before a failure is kept too. */
    strata_status flushed = sink_flush(sink, err);
    return flushed != STRATA_OK ? flushed : status;
}
