/* What the readers of formats with a record to a line have in common. */
#ifndef STRATA_FORMATS_LINE_READER_H
#define STRATA_FORMATS_LINE_READER_H

#include "base/number.h"
#include "formats/input.h"
#include "formats/numeral.h"

/* `line` is not blank, and starts with no blank. */
typedef strata_status (*line_fn)(void *reader, struct span line, uint64_t number,
                                 strata_error *err);

/* Give each line to `read`, and each failure to the sink. Inline, so that the call is direct. */
static inline strata_status read_each_line(struct lines *lines, struct sink *sink, line_fn read,
                                           void *reader, strata_error *err)
{
    for (;;) {
        struct span line;
        strata_status status = lines_next(lines, &line, err);
        if (status == STRATA_DONE)
            return STRATA_OK;
        uint64_t number = lines->number;
        while (status == STRATA_OK && line.length > 0 && is_blank(line.text[0]))
            line = span_after(line, 1);
        if (status == STRATA_OK && line.length > 0)
            status = read(reader, line, number, err);
        if (status != STRATA_OK)
            TRY(sink_settle(sink, status, number, err));
    }
}

/* Split off the first word of text that is trimmed, and leave the rest trimmed. */
static inline struct span line_take_word(struct span *rest)
{
    struct span word = {rest->text, 0};
    while (word.length < rest->length && !is_blank(word.text[word.length]))
        word.length++;
    *rest = span_trim(span_after(*rest, word.length));
    return word;
}

strata_status line_large_value(struct sink *sink, struct span text, strata_point *point,
                               strata_error *err);

/* The value of a point, whose series and time are set, in a format that has only floats. A series
 * of integers gets the number as it is written, never one that a float has rounded. */
static inline strata_status line_float_value(struct sink *sink, struct span text,
                                             strata_point *point, strata_error *err)
{
    point->type = STRATA_FLOAT;
    if (!number_parse(text.text, text.length, &point->value.number))
        return error_set(err, STRATA_INVALID, "the value \"%s\" is not a number",
                         span_excerpt(text).text);
    return numeral_may_round(point->value.number) ? line_large_value(sink, text, point, err)
                                                  : STRATA_OK;
}

/* A count of `unit` since 1970, which may have a fraction and an exponent. */
strata_status line_time(struct span text, enum time_unit unit, int64_t *time_ms, strata_error *err);

/* The times of an input that does not fix their unit. The first that is large enough to tell
 * decides it for the rest, and the user is told. */
struct line_clock {
    struct sink *sink;
    enum time_unit unit; /* until one has decided, the format's usual one */
    enum time_unit said; /* the unit that needs no more telling */
    bool decided, given;
};

struct line_clock line_clock_start(struct sink *sink, const struct input_options *options,
                                   enum time_unit usual);
strata_status line_clock_read(struct line_clock *clock, struct span text, int64_t *time_ms,
                              strata_error *err);

/* The unit in which a count is a time after March 1973; TIME_UNIT_UNKNOWN for a smaller count. */
enum time_unit line_time_evident_unit(struct span text);

#endif
