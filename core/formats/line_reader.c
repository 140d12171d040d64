#include "formats/line_reader.h"

#include <math.h>

/* The times that data is likely to have: from 2001 to 2286. */
#define LIKELY_FROM_MS INT64_C(1000000000000)
#define LIKELY_TO_MS INT64_C(10000000000000)

strata_status line_large_value(struct sink *sink, struct span text, strata_point *point,
                               strata_error *err)
{
    int64_t integer = 0;
    enum numeral whole = numeral_whole(text, &integer);
    if (isinf(point->value.number) || (whole == NUMERAL_OK && numeral_fits_double(integer)))
        return STRATA_OK;
    bool floats;
    TRY(sink_takes_floats(sink, point, &floats, err));
    if (floats) {
        char shortest[STRATA_FORMAT_SIZE];
        struct span kept = {shortest, number_format(point->value.number, shortest)};
        if (whole == NUMERAL_OK && span_digits(span_after(text, 1)) == text.length - 1 &&
            !span_equal(kept, text))
            sink_note_once(sink, "the values of this format are floats, so %s is rounded to %s",
                           span_excerpt(text).text, shortest);
        return STRATA_OK;
    }
    if (whole != NUMERAL_OK)
        return error_set(err, STRATA_INVALID, "%s holds no floats, and the value %s is %s",
                         span_excerpt(span_of(strata_series_text(point->series))).text,
                         span_excerpt(text).text,
                         whole == NUMERAL_TOO_LARGE ? "beyond 64 signed bits" : "not whole");
    point->type = STRATA_INTEGER;
    point->value.integer = integer;
    return STRATA_OK;
}

strata_status line_time(struct span text, enum time_unit unit, int64_t *time_ms, strata_error *err)
{
    if (unix_time_parse(text, unit, time_ms))
        return STRATA_OK;
    struct numeral_plain plain = numeral_plain(text);
    if (plain.text[0] == '\0')
        return error_set(err, STRATA_INVALID, "\"%s\" is not a time: expected %s since 1970",
                         span_excerpt(text).text, time_unit_name(unit));
    if (unix_time_parse(span_of(plain.text), unit, time_ms))
        return STRATA_OK;
    return error_set(err, STRATA_INVALID, "the time %s, in %s, is beyond 64 signed bits",
                     span_excerpt(text).text, time_unit_name(unit));
}

enum time_unit line_time_evident_unit(struct span text)
{
    struct numeral_plain plain;
    int64_t count;
    if (!unix_time_parse(text, TIME_UNIT_MILLISECONDS, &count)) {
        plain = numeral_plain(text);
        text = span_of(plain.text);
        if (!unix_time_parse(text, TIME_UNIT_MILLISECONDS, &count))
            return TIME_UNIT_UNKNOWN;
    }
    return count >= 100000000 || count <= -100000000 ? unix_time_unit(text) : TIME_UNIT_UNKNOWN;
}

struct line_clock line_clock_start(struct sink *sink, const struct input_options *options,
                                   enum time_unit usual)
{
    enum time_unit given = options->time_unit;
    if (given != TIME_UNIT_UNKNOWN)
        return (struct line_clock){sink, given, given, true, true};
    return (struct line_clock){sink, usual, TIME_UNIT_UNKNOWN, false, false};
}

static bool is_likely(int64_t time_ms)
{
    return time_ms >= LIKELY_FROM_MS && time_ms < LIKELY_TO_MS;
}

/* Files joined from two sources may differ in their units, and half would land in 1970. */
static strata_status check_unit(const struct line_clock *clock, struct span text, strata_error *err)
{
    enum time_unit own = line_time_evident_unit(text);
    int64_t time_ms;
    if (own == clock->unit || !unix_time_parse(text, own, &time_ms) || !is_likely(time_ms))
        return STRATA_OK;
    return error_set(err, STRATA_INVALID,
                     "the time %s looks like %s, but those before it were read as %s; "
                     "--time-unit settles it",
                     span_excerpt(text).text, time_unit_name(own), time_unit_name(clock->unit));
}

strata_status line_clock_read(struct line_clock *clock, struct span text, int64_t *time_ms,
                              strata_error *err)
{
    enum time_unit evident = clock->decided ? TIME_UNIT_UNKNOWN : line_time_evident_unit(text);
    if (evident != TIME_UNIT_UNKNOWN) {
        clock->unit = evident;
        clock->decided = true;
    }
    TRY(line_time(text, clock->unit, time_ms, err));
    if (clock->said != clock->unit) {
        clock->said = clock->unit;
        sink_note(clock->sink, "times read as %s", time_unit_name(clock->unit));
    }
    return clock->given || is_likely(*time_ms) ? STRATA_OK : check_unit(clock, text, err);
}
