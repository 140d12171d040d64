/* Graphite's plaintext protocol: `path[;tag=value...] value [seconds]`. The path is the metric. */
#include "base/name.h"
#include "formats/line_reader.h"

struct graphite {
    struct sink *sink;
    struct line_clock clock;
    struct buffer path;
};

static bool means_now(struct span time)
{
    return time.length == 0 || span_is(time, "-1") || span_is(time, "N");
}

static bool graphite_resembles(struct span line)
{
    bool tabs = span_has(line, '\t');
    struct span path = line_take_word(&line);
    struct span value = line_take_word(&line);
    bool tagged = span_has(path, ';') && span_has(path, '=');
    bool named = false;
    for (size_t i = 0; i < path.length; i++)
        named |= text_is_letter(path.text[i]) || (unsigned char)path.text[i] >= 0x80;
    double number;
    return named && !tabs && !span_has(path, '{') &&
           (tagged || (!span_has(path, ',') && !span_has(path, ';'))) &&
           number_parse(value.text, value.length, &number) &&
           (means_now(line) || unix_time_unit(line) != TIME_UNIT_UNKNOWN);
}

static strata_status find_series(struct graphite *graphite, struct span path, strata_series **out,
                                 strata_error *err)
{
    if (span_has(path, '\0'))
        return error_set(err, STRATA_INVALID, "the path has a NUL byte in it");
    if (path.text[path.length - 1] == '}' && memmem(path.text, path.length, "=\"", 2) != NULL)
        return error_set(err, STRATA_INVALID,
                         "\"%s\" has labels as Prometheus writes them; Graphite's are ;tag=value",
                         span_excerpt(path).text);
    buffer_clear(&graphite->path);
    buffer_append(&graphite->path, path.text, path.length);
    buffer_byte(&graphite->path, 0);
    TRY(buffer_status(&graphite->path, err));

    strata_label tags[NAME_MAX_LABELS];
    size_t count = 0;
    char *rest = (char *)graphite->path.data;
    const char *name = strsep(&rest, ";");
    for (char *tag; (tag = strsep(&rest, ";")) != NULL;) {
        char *equals = strchr(tag, '=');
        if (equals == NULL)
            return error_set(err, STRATA_INVALID, "the tag \"%s\" needs a value: ;tag=value",
                             span_excerpt(span_of(tag)).text);
        *equals = '\0';
        TRY(name_add_label(tags, &count, (strata_label){tag, equals + 1}, err));
    }
    return sink_series_labels(graphite->sink, name, tags, count, out, err);
}

static strata_status read_line(void *context, struct span line, uint64_t number, strata_error *err)
{
    struct graphite *graphite = context;
    if (line.text[0] == '#')
        return STRATA_OK;
    struct span path = line_take_word(&line);
    struct span value = line_take_word(&line);
    if (value.length == 0)
        return error_set(err, STRATA_INVALID, "a value must follow the path");

    strata_point point;
    TRY(find_series(graphite, path, &point.series, err));
    if (means_now(line))
        point.time_ms = sink_now(graphite->sink);
    else
        TRY(line_clock_read(&graphite->clock, line, &point.time_ms, err));
    TRY(line_float_value(graphite->sink, value, &point, err));
    return sink_point(graphite->sink, &point, number, err);
}

static strata_status graphite_read(struct lines *lines, const struct input_options *options,
                                   struct sink *sink, strata_error *err)
{
    struct graphite graphite = {sink, line_clock_start(sink, options, TIME_UNIT_SECONDS), {0}};
    if (options->format != NULL && !graphite.clock.given)
        graphite.clock.said = TIME_UNIT_SECONDS;
    strata_status status = read_each_line(lines, sink, read_line, &graphite, err);
    buffer_free(&graphite.path);
    return status;
}

const struct input_format GRAPHITE_INPUT = {
    .name = "graphite",
    .extension = ".graphite .carbon",
    .resembles = graphite_resembles,
    .read = graphite_read,
};
