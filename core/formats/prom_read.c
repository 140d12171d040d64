/* The Prometheus text format, `series value [milliseconds]`, and OpenMetrics, which has seconds.
 *
 * Nothing after the series may hold a brace, so the last brace of a line ends it. That finds the
 * series without reading its labels, which the engine does once for each new spelling. An exemplar
 * breaks the rule, and is looked for only when what was found is no series.
 */
#include "base/name.h"
#include "formats/line_reader.h"

struct sample {
    struct span series, value, time;
};

struct prom {
    struct sink *sink;
    const struct input_options *options;
    bool openmetrics;

    /* The last time read: the lines of a scrape all repeat it. */
    char time_text[24];
    size_t time_length;
    int64_t time_ms;
};

/* `line` is trimmed. The time is all that follows the value. */
static inline struct sample split(struct span line)
{
    struct sample sample;
    const char *brace = memrchr(line.text, '}', line.length);
    if (brace != NULL) {
        sample.series = (struct span){line.text, (size_t)(brace - line.text) + 1};
        line = span_trim(span_after(line, sample.series.length));
    } else {
        sample.series = line_take_word(&line);
    }
    sample.value = line_take_word(&line);
    sample.time = line;
    return sample;
}

/* Cut ` # {labels} value [time]` from the end of a line, if it is there. */
static bool cut_exemplar(struct span *line)
{
    bool quoted = false;
    for (size_t i = 1; i < line->length; i++) {
        quoted ^= line->text[i] == '"';
        if (quoted && line->text[i] == '\\') {
            i++;
        } else if (!quoted && line->text[i] == '#' && is_blank(line->text[i - 1])) {
            struct span exemplar = span_trim(span_after(*line, i + 1));
            if (exemplar.length == 0 || exemplar.text[0] != '{')
                return false;
            *line = span_trim((struct span){line->text, i});
            return true;
        }
    }
    return false;
}

static bool is_sample(struct sample sample)
{
    double number;
    if (text_is_digit(sample.series.text[0]) ||
        !number_parse(sample.value.text, sample.value.length, &number) ||
        (sample.time.length > 0 && numeral_plain(sample.time).text[0] == '\0'))
        return false;
    struct arena arena = {0};
    struct name name;
    strata_status status =
        name_parse(sample.series.text, sample.series.length, &arena, &name, NULL);
    arena_free(&arena);
    return status == STRATA_OK;
}

static bool looks_like_seconds(struct span time)
{
    return span_has(time, '.') || (time.length == 10 && span_digits(time) == 10);
}

static bool is_dotted_path(struct span series)
{
    return span_has(series, '.') && !span_has(series, '{');
}

static bool prom_resembles(struct span line)
{
    struct sample sample = split(line);
    bool like_graphite = is_dotted_path(sample.series) && sample.time.length > 0 &&
                         unix_time_unit(sample.time) == TIME_UNIT_SECONDS;
    return is_sample(sample) && !looks_like_seconds(sample.time) && !like_graphite;
}

static bool openmetrics_resembles(struct span line)
{
    cut_exemplar(&line);
    struct sample sample = split(line);
    return is_sample(sample) && !is_dotted_path(sample.series) &&
           line_time_evident_unit(sample.time) <= TIME_UNIT_SECONDS;
}

static bool openmetrics_recognises(struct span head)
{
    while (head.length > 0 && text_is_space(head.text[head.length - 1]))
        head.length--;
    size_t mark = strlen("\n# EOF");
    return head.length >= mark && memcmp(head.text + head.length - mark + 1, "# EOF", 5) == 0 &&
           text_is_space(head.text[head.length - mark]);
}

/* Graphite and OpenMetrics lines look the same but count seconds. Taken for milliseconds, they
 * would all land in 1970. */
static strata_status check_milliseconds(struct prom *prom, struct span text, strata_error *err)
{
    if (!looks_like_seconds(text))
        return STRATA_OK;
    if (span_has(text, '.') || prom->options->format == NULL)
        return error_set(err, STRATA_INVALID,
                         "the time %s looks like seconds, but Prometheus text has whole "
                         "milliseconds; give --time-unit s or --time-unit ms",
                         span_excerpt(text).text);
    sink_note_once(prom->sink,
                   "times such as %s are read as milliseconds, and so fall in 1970; "
                   "--time-unit s reads them as seconds",
                   span_excerpt(text).text);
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
    if (prom->options->time_unit != TIME_UNIT_UNKNOWN) {
        TRY(line_time(text, prom->options->time_unit, time_ms, err));
    } else if (prom->openmetrics) {
        TRY(line_time(text, TIME_UNIT_SECONDS, time_ms, err));
        if (prom->options->format == NULL)
            sink_note_once(prom->sink, "times read as seconds");
    } else {
        TRY(line_time(text, TIME_UNIT_MILLISECONDS, time_ms, err));
        TRY(check_milliseconds(prom, text, err));
    }
    if (text.length <= sizeof prom->time_text) {
        memcpy(prom->time_text, text.text, text.length);
        prom->time_length = text.length;
        prom->time_ms = *time_ms;
    }
    return STRATA_OK;
}

static strata_status read_line(void *context, struct span line, uint64_t number, strata_error *err)
{
    struct prom *prom = context;
    if (line.text[0] == '#')
        return STRATA_OK;
    line = span_trim(line);
    struct sample sample = split(line);
    if (text_is_digit(line.text[0]))
        return error_set(err, STRATA_INVALID, "expected a metric name, found \"%s\"",
                         span_excerpt(sample.series).text);

    strata_point point;
    strata_status status = sink_series(prom->sink, sample.series, &point.series, err);
    if (status == STRATA_INVALID && cut_exemplar(&line)) {
        sink_note_once(prom->sink, "exemplars are not stored");
        sample = split(line);
        status = sink_series(prom->sink, sample.series, &point.series, err);
    }
    TRY(status);
    if (sample.value.length == 0)
        return error_set(err, STRATA_INVALID, "a value must follow the series");
    TRY(read_time(prom, sample.time, &point.time_ms, err));
    TRY(line_float_value(prom->sink, sample.value, &point, err));
    return sink_point(prom->sink, &point, number, err);
}

static strata_status prom_read(struct lines *lines, const struct input_options *options,
                               struct sink *sink, strata_error *err)
{
    struct prom prom = {.sink = sink, .options = options};
    return read_each_line(lines, sink, read_line, &prom, err);
}

static strata_status openmetrics_read(struct lines *lines, const struct input_options *options,
                                      struct sink *sink, strata_error *err)
{
    struct prom prom = {.sink = sink, .options = options, .openmetrics = true};
    return read_each_line(lines, sink, read_line, &prom, err);
}

const struct input_format PROM_INPUT = {
    .name = "prom",
    .extension = ".prom",
    .resembles = prom_resembles,
    .read = prom_read,
};

const struct input_format OPENMETRICS_INPUT = {
    .name = "openmetrics",
    .extension = ".om .openmetrics",
    .recognises = openmetrics_recognises,
    .resembles = openmetrics_resembles,
    .read = openmetrics_read,
};
