/* The Prometheus text format: `series value [milliseconds]`, and comments.
 *
 * Nothing after the series may hold a brace, so the last brace of a line ends it. That finds the
 * series without reading its labels, which the engine does once for each new spelling.
 */
#include "base/name.h"
#include "base/number.h"
#include "formats/input.h"

struct sample {
    struct span series, value, time;
};

struct prom {
    struct sink *sink;
    const struct input_options *options;
    bool openmetrics; /* whose times are seconds */
    bool warned;

    /* The last time read: the lines of a scrape all repeat it. */
    char time_text[24];
    size_t time_length;
    int64_t time_ms;
};

/* Split off the first word of text that is trimmed, and leave the rest trimmed. */
static struct span take_word(struct span *rest)
{
    struct span word = {rest->text, 0};
    while (word.length < rest->length && !is_blank(word.text[word.length]))
        word.length++;
    *rest = span_trim(span_after(*rest, word.length));
    return word;
}

/* `line` is trimmed. The time is all that follows the value. */
static struct sample split(struct span line)
{
    struct sample sample;
    const char *brace = memrchr(line.text, '}', line.length);
    if (brace != NULL) {
        sample.series = (struct span){line.text, (size_t)(brace - line.text) + 1};
        line = span_trim(span_after(line, sample.series.length));
    } else {
        sample.series = take_word(&line);
    }
    sample.value = take_word(&line);
    sample.time = line;
    return sample;
}

static bool prom_resembles(struct span line)
{
    struct sample sample = split(line);
    double value;
    if (text_is_digit(line.text[0]) ||
        !number_parse(sample.value.text, sample.value.length, &value) ||
        (sample.time.length > 0 && unix_time_unit(sample.time) == TIME_UNIT_UNKNOWN))
        return false;
    struct arena arena = {0};
    struct name name;
    strata_status status =
        name_parse(sample.series.text, sample.series.length, &arena, &name, NULL);
    arena_free(&arena);
    return status == STRATA_OK;
}

/* Graphite and OpenMetrics lines look the same but count seconds. Taken for milliseconds, they
 * would all land in 1970. */
static strata_status check_milliseconds(struct prom *prom, struct span text, int64_t time_ms,
                                        strata_error *err)
{
    bool like_seconds = time_ms >= INT64_C(1000000000) && time_ms < INT64_C(10000000000);
    if (span_has(text, '.') ||
        (prom->options->format == NULL && (like_seconds || prom->openmetrics)))
        return error_set(err, STRATA_INVALID,
                         "the time %s looks like seconds, but Prometheus text has whole "
                         "milliseconds; give --time-unit s or --time-unit ms",
                         span_excerpt(text).text);
    if (like_seconds && !prom->warned) {
        prom->warned = true;
        sink_note(prom->sink,
                  "times such as %s are read as milliseconds, and so fall in 1970; "
                  "--time-unit s reads them as seconds",
                  span_excerpt(text).text);
    }
    return STRATA_OK;
}

static strata_status read_time(struct prom *prom, struct span text, int64_t *time_ms,
                               strata_error *err)
{
    if (text.length == 0) {
        *time_ms = sink_now(prom->sink);
        return STRATA_OK;
    }
    if (span_equal(text, (struct span){prom->time_text, prom->time_length})) {
        *time_ms = prom->time_ms;
        return STRATA_OK;
    }
    enum time_unit given = prom->options->time_unit;
    enum time_unit unit = given != TIME_UNIT_UNKNOWN ? given : TIME_UNIT_MILLISECONDS;
    if (!unix_time_parse(text, unit, time_ms))
        return error_set(err, STRATA_INVALID,
                         "\"%s\" is not a time: only %s since 1970 may follow the value",
                         span_excerpt(text).text, time_unit_name(unit));
    if (given == TIME_UNIT_UNKNOWN)
        TRY(check_milliseconds(prom, text, *time_ms, err));
    if (text.length <= sizeof prom->time_text) {
        memcpy(prom->time_text, text.text, text.length);
        prom->time_length = text.length;
        prom->time_ms = *time_ms;
    }
    return STRATA_OK;
}

static strata_status read_line(struct prom *prom, struct span line, uint64_t number,
                               strata_error *err)
{
    line = span_trim(line);
    if (line.length == 0 || line.text[0] == '#')
        return STRATA_OK;
    struct sample sample = split(line);
    if (text_is_digit(line.text[0]))
        return error_set(err, STRATA_INVALID, "expected a metric name, found \"%s\"",
                         span_excerpt(sample.series).text);

    strata_point point = {.type = STRATA_FLOAT};
    TRY(sink_series(prom->sink, sample.series, &point.series, err));
    if (sample.value.length == 0)
        return error_set(err, STRATA_INVALID, "a value must follow the series");
    if (!number_parse(sample.value.text, sample.value.length, &point.value.number))
        return error_set(err, STRATA_INVALID, "the value \"%s\" is not a number",
                         span_excerpt(sample.value).text);
    TRY(read_time(prom, sample.time, &point.time_ms, err));
    return sink_point(prom->sink, &point, number, err);
}

static strata_status prom_read(struct lines *lines, const struct input_options *options,
                               struct sink *sink, strata_error *err)
{
    struct span head = lines_buffered(lines);
    struct prom prom = {.sink = sink, .options = options};
    prom.openmetrics = memmem(head.text, head.length, "\n# EOF", 6) != NULL;
    for (;;) {
        struct span line;
        strata_status status = lines_next(lines, &line, err);
        if (status == STRATA_OK)
            status = read_line(&prom, line, lines->number, err);
        if (status == STRATA_DONE)
            return STRATA_OK;
        if (status != STRATA_OK)
            TRY(sink_settle(sink, status, lines->number, err));
    }
}

const struct input_format PROM_INPUT = {
    .name = "prom", .extension = ".prom", .resembles = prom_resembles, .read = prom_read};
