#include "formats/input.h"

#include <sys/stat.h>

#include "base/buffer.h"

/* Of formats that equally many lines resemble, the first is taken. */
static const struct input_format *const FORMATS[] = {
    &PROM_INPUT, &OPENMETRICS_INPUT, &INFLUX_INPUT,  &GRAPHITE_INPUT, &JSONL_INPUT,
    &CSV_INPUT,  &TIMELESS_INPUT,    &WHISPER_INPUT, &RRD_INPUT,
};

enum {
    FORMAT_COUNT = ARRAY_LENGTH(FORMATS),
    VOTING_LINES = 20,
};

const struct input_format *input_format_at(size_t index)
{
    return index < FORMAT_COUNT ? FORMATS[index] : NULL;
}

static bool is_listed(struct span word, const char *list)
{
    while (list != NULL && *list != '\0') {
        size_t length = strcspn(list, " ");
        if (length == word.length && strncasecmp(list, word.text, length) == 0)
            return true;
        list += length + (list[length] == ' ');
    }
    return false;
}

/* That of "a.lp.gz" is ".lp". */
static struct span extension_of(const char *path)
{
    struct span rest = span_of(path != NULL ? path : "");
    for (const char *dot; (dot = memrchr(rest.text, '.', rest.length)) != NULL;) {
        struct span extension = span_after(rest, (size_t)(dot - rest.text));
        if (!is_listed(extension, ".gz .gzip .zst .zstd"))
            return extension;
        rest.length -= extension.length;
    }
    return span_of("");
}

const struct input_format *input_detect_path(const char *path, const struct input_options *options)
{
    if (options->format != NULL)
        return options->format->read_path != NULL ? options->format : NULL;
    struct stat about;
    if (strcmp(path, "-") == 0 || stat(path, &about) != 0 ||
        !(S_ISREG(about.st_mode) || S_ISDIR(about.st_mode)))
        return NULL;
    for (size_t i = 0; i < FORMAT_COUNT; i++)
        if (FORMATS[i]->recognises_path != NULL && FORMATS[i]->recognises_path(path))
            return FORMATS[i];
    for (size_t i = 0; i < FORMAT_COUNT; i++)
        if (FORMATS[i]->read_path != NULL && is_listed(extension_of(path), FORMATS[i]->extension))
            return FORMATS[i];
    return NULL;
}

static const struct input_format *format_by_head_or_name(const struct lines *lines)
{
    struct span head = lines_buffered(lines);
    if (head.length >= 3 && memcmp(head.text, "\xEF\xBB\xBF", 3) == 0)
        head = span_after(head, 3);
    for (size_t i = 0; i < FORMAT_COUNT; i++)
        if (FORMATS[i]->recognises != NULL && FORMATS[i]->recognises(head))
            return FORMATS[i];
    struct span extension = extension_of(lines->source->path);
    for (size_t i = 0; i < FORMAT_COUNT; i++)
        if (FORMATS[i]->read != NULL && is_listed(extension, FORMATS[i]->extension))
            return FORMATS[i];
    return NULL;
}

/* Almost any line could be CSV, so it gets only those that resemble nothing else; but a header
 * with tabs outweighs the rows below it, which can look like Prometheus text. */
static void cast_vote(struct span line, bool first, size_t votes[FORMAT_COUNT + 1])
{
    size_t csv = 0;
    bool resembled = false;
    for (size_t i = 0; i < FORMAT_COUNT; i++) {
        if (FORMATS[i] == &CSV_INPUT) {
            csv = i;
        } else if (FORMATS[i]->resembles != NULL && FORMATS[i]->resembles(line)) {
            votes[i]++;
            resembled = true;
        }
    }
    if (!resembled && CSV_INPUT.resembles(line))
        votes[csv] += first && span_has(line, '\t') && !span_has(line, '=') ? VOTING_LINES : 1;
    else if (!resembled)
        votes[FORMAT_COUNT]++;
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
        cast_vote(line, cast++ == 0, votes);
    }
    return STRATA_OK;
}

strata_status input_detect(struct lines *lines, const struct input_options *options,
                           const struct input_format **out, strata_error *err)
{
    *out = options->format != NULL ? options->format : format_by_head_or_name(lines);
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
    if (votes[best] == 0 && lines->overlong)
        return error_set(err, STRATA_LIMIT,
                         "cannot tell the format of %s, which starts with a line longer than %zu "
                         "MiB; give --format to read the rest",
                         lines->source->name, lines->max_bytes >> 20);
    if (votes[best] == 0 && votes[FORMAT_COUNT] > 0)
        return error_set(err, STRATA_INVALID,
                         "cannot tell the format of %s; give --format (for advise, --input-format) "
                         "to see what is wrong with each line",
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

strata_status input_read_path(const struct input_format *format, const char *path,
                              const struct input_options *options, struct sink *sink,
                              strata_error *err)
{
    sink_begin(sink, path);
    strata_status status = format->read_path(path, options, sink, err);
    strata_status flushed = sink_flush(sink, err);
    return flushed != STRATA_OK ? flushed : status;
}
