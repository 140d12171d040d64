#include "formats/fit.h"

#include "formats/escape.h"

enum {
    INDENT = 4
};

void put_repeated(struct buffer *out, const char *text, size_t count)
{
    for (size_t length = strlen(text); count > 0; count--)
        buffer_append(out, text, length);
}

/* The length of the longest run of whole characters that takes at most `width` columns. */
static size_t fitting_length(struct span text, size_t width)
{
    size_t length = 0;
    while (length < text.length) {
        size_t end = length + 1;
        while (end < text.length && text_is_continuation(text.text[end]))
            end++;
        size_t needed = terminal_width((struct span){text.text + length, end - length});
        if (needed > width)
            break;
        width -= needed;
        length = end;
    }
    return length;
}

bool put_fitted(struct buffer *out, struct span text, size_t width)
{
    if (terminal_width(text) <= width) {
        buffer_append(out, text.text, text.length);
        return false;
    }
    text.length = fitting_length(text, width > 0 ? width - 1 : 0);
    buffer_append(out, text.text, text.length);
    put_repeated(out, "…", 1);

    /* A wide character may have left a column over. */
    size_t used = terminal_width(text) + 1;
    put_repeated(out, " ", width > used ? width - used : 0);
    return true;
}

bool put_wrapped(struct buffer *out, struct span text, size_t width, size_t max_lines)
{
    size_t room = width > 2 * INDENT ? width : 2 * INDENT;
    for (size_t line = 1; line < max_lines && terminal_width(text) > room; line++) {
        size_t length = fitting_length(text, room), pause = length;
        while (pause > length / 2 && text.text[pause - 1] != ',' && text.text[pause - 1] != ' ')
            pause--;
        length = pause > length / 2 ? pause : length;
        buffer_append(out, text.text, length);
        buffer_byte(out, '\n');
        put_repeated(out, " ", INDENT);
        room -= line == 1 ? INDENT : 0;
        text = span_after(text, length);
    }
    bool cut = put_fitted(out, text, room);
    buffer_byte(out, '\n');
    return cut;
}
