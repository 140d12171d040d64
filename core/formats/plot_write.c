/* Results as a line chart for a terminal, in braille: each character is 2 dots by 4. Where there
 * is no colour to tell lines apart, each carries the letter that it has in the legend. */
#include <math.h>
#include <stdlib.h>

#include "formats/chart.h"
#include "formats/fit.h"

enum {
    DEFAULT_WIDTH = 80,
    MAX_ROWS = 21,
    MIN_ROWS = 7,
    MIN_COLUMNS = 10,
    FRAME_ROWS = 6, /* the title, the time axis, the caption, and a prompt above and below */
    TICK_SPACING = 10,
    LETTERS_PER_LINE = 3,
};

static const char *const COLOURS[CHART_MAX_LINES] = {
    "\033[36m", "\033[33m", "\033[35m", "\033[32m", "\033[31m", "\033[94m", "\033[39m", "\033[90m"};
static const char PLAIN[] = "\033[0m";

struct cell {
    uint8_t dots, line;
    char letter;
};

struct plot {
    struct buffer *out;
    struct chart *chart;
    struct chart_axis times, values;
    size_t width, label_width;
    size_t columns, rows, rows_per_tick;
    bool colour;
    struct cell *cells;
};

struct dot {
    long x, y;
};

static long dot_across(const struct plot *plot, double place)
{
    return lround(place * (double)(2 * plot->columns - 1));
}

/* A tick's value falls on the second dot of its row, level with its mark. */
static struct dot dot_of(const struct plot *plot, const struct chart_point *point)
{
    double down = fmin(fmax(1 - chart_place(&plot->values, point->value), 0), 1);
    return (struct dot){dot_across(plot, chart_place(&plot->times, point->time_ms)),
                        1 + lround(down * (double)(4 * (plot->rows - 1)))};
}

static struct cell *cell_at(const struct plot *plot, struct dot dot)
{
    return &plot->cells[(size_t)dot.y / 4 * plot->columns + (size_t)dot.x / 2];
}

static void draw_segment(struct plot *plot, struct dot from, struct dot to, size_t line)
{
    static const uint8_t BITS[2][4] = {{0x01, 0x02, 0x04, 0x40}, {0x08, 0x10, 0x20, 0x80}};
    long across = to.x - from.x, down = to.y - from.y;
    long steps = labs(across) > labs(down) ? labs(across) : labs(down);
    for (long i = 0; i <= steps; i++) {
        double part = steps > 0 ? (double)i / (double)steps : 0;
        struct dot dot = {from.x + lround(part * (double)across),
                          from.y + lround(part * (double)down)};
        struct cell *cell = cell_at(plot, dot);
        cell->dots |= BITS[dot.x % 2][dot.y % 4];
        cell->line = (uint8_t)line;
    }
}

static bool has_letters(const struct plot *plot)
{
    return !plot->colour && plot->chart->line_count > 1;
}

static void draw_line(struct plot *plot, size_t index)
{
    const struct chart_line *line = &plot->chart->lines[index];
    for (size_t i = 0; i < line->count; i++)
        draw_segment(plot, dot_of(plot, &line->points[i - line->points[i].joined]),
                     dot_of(plot, &line->points[i]), index);

    /* Staggered, so that lines which run together do not hide each other's letters. */
    size_t lines = plot->chart->line_count;
    for (size_t i = 0; has_letters(plot) && i < LETTERS_PER_LINE; i++) {
        size_t at = line->count * (2 * (i * lines + index) + 1) / (2 * LETTERS_PER_LINE * lines);
        cell_at(plot, dot_of(plot, &line->points[at]))->letter = (char)('a' + index);
    }
}

static void print_cells(const struct plot *plot, const struct cell *cells)
{
    size_t count = plot->columns;
    while (count > 0 && cells[count - 1].dots == 0)
        count--;
    const char *colour = PLAIN;
    for (const struct cell *cell = cells; cell < cells + count; cell++) {
        if (plot->colour && cell->dots != 0 && colour != COLOURS[cell->line])
            put_text(plot->out, colour = COLOURS[cell->line]);
        uint8_t braille[] = {0xE2, (uint8_t)(0xA0 | cell->dots >> 6),
                             (uint8_t)(0x80 | (cell->dots & 0x3F))};
        if (cell->letter != 0 || cell->dots == 0)
            buffer_byte(plot->out, cell->letter != 0 ? (uint8_t)cell->letter : ' ');
        else
            buffer_append(plot->out, braille, sizeof braille);
    }
    buffer_printf(plot->out, "%s\n", colour != PLAIN ? PLAIN : "");
}

static void print_time_axis(const struct plot *plot)
{
    struct buffer *out = plot->out;
    size_t margin = plot->label_width + 2, at = 0;
    buffer_printf(out, "%*s └", (int)plot->label_width, "");
    for (size_t i = 0; i < plot->times.tick_count; i++) {
        size_t column = (size_t)dot_across(plot, plot->times.ticks[i].place) / 2;
        if (column < at)
            continue;
        put_repeated(out, "─", column - at);
        put_text(out, "┬");
        at = column + 1;
    }
    put_repeated(out, "─", plot->columns - at);
    buffer_byte(out, '\n');

    at = 0;
    for (size_t i = 0; i < plot->times.tick_count; i++) {
        const struct chart_tick *tick = &plot->times.ticks[i];
        size_t length = strlen(tick->label), end = margin + plot->columns;
        size_t centre = margin + (size_t)dot_across(plot, tick->place) / 2;
        size_t start = centre > length / 2 ? centre - length / 2 : 0;
        start = start + length > end ? end - length : start;
        if (at > 0 && start <= at)
            continue;
        buffer_printf(out, "%*s%s", (int)(start - at), "", tick->label);
        at = start + length;
    }
    buffer_byte(out, '\n');
}

static struct span text_of(struct buffer *buffer)
{
    return span_of(buffer_text(buffer));
}

static void print_legend(const struct plot *plot)
{
    for (size_t i = 0; i < plot->chart->line_count; i++) {
        if (plot->colour)
            buffer_printf(plot->out, "%s━━%s ", COLOURS[i], PLAIN);
        else if (has_letters(plot))
            buffer_printf(plot->out, "%c: ", (int)('a' + i));
        else
            put_text(plot->out, "── ");
        put_wrapped(plot->out, text_of(&plot->chart->lines[i].name), plot->width - 3, 3);
    }
    put_wrapped(plot->out, text_of(&plot->chart->caption), plot->width, 3);
}

static void lay_out(struct plot *plot, const struct display *display)
{
    size_t frame = FRAME_ROWS + plot->chart->line_count;
    size_t rows = display->height == 0                 ? MAX_ROWS
                  : display->height < frame + MIN_ROWS ? MIN_ROWS
                                                       : display->height - frame;
    rows = rows < MAX_ROWS ? rows : MAX_ROWS;
    chart_value_axis(plot->chart, rows / 2 + 1, &plot->values);
    plot->rows_per_tick = (rows - 1) / (plot->values.tick_count - 1);
    plot->rows = plot->rows_per_tick * (plot->values.tick_count - 1) + 1;
    for (size_t i = 0; i < plot->values.tick_count; i++)
        if (strlen(plot->values.ticks[i].label) > plot->label_width)
            plot->label_width = strlen(plot->values.ticks[i].label);

    size_t margin = plot->label_width + 2;
    plot->width = display->width > 0 ? display->width : DEFAULT_WIDTH;
    plot->width = plot->width > margin + MIN_COLUMNS ? plot->width : margin + MIN_COLUMNS;
    plot->columns = plot->width - margin;
    size_t ticks = plot->columns / TICK_SPACING;
    chart_time_axis(plot->chart, ticks > 4 ? ticks : 4, &plot->times);
}

static strata_status print_plot(struct chart *chart, struct result *result, strata_error *err)
{
    struct plot plot = {
        .out = &result->output->text, .chart = chart, .colour = result->display.colour};
    lay_out(&plot, &result->display);
    plot.cells = calloc(plot.rows * plot.columns, sizeof *plot.cells);
    if (plot.cells == NULL)
        return error_memory(err);
    for (size_t i = 0; i < chart->line_count; i++)
        draw_line(&plot, i);

    if (chart->title.size > 0)
        put_wrapped(plot.out, text_of(&chart->title), plot.width, 1);
    for (size_t row = 0; row < plot.rows; row++) {
        bool ticked = row % plot.rows_per_tick == 0;
        const char *label = plot.values.ticks[(plot.rows - 1 - row) / plot.rows_per_tick].label;
        buffer_printf(plot.out, "%*s %s", (int)plot.label_width, ticked ? label : "",
                      ticked ? "┤" : "│");
        print_cells(&plot, &plot.cells[row * plot.columns]);
    }
    print_time_axis(&plot);
    print_legend(&plot);
    free(plot.cells);
    return STRATA_OK;
}

strata_status result_write_plot(struct result *result, strata_error *err)
{
    struct chart chart;
    strata_status status = chart_read(&chart, result, err);
    if (status == STRATA_OK && chart.line_count == 0)
        put_text(&result->output->text, "No numbers to draw.\n");
    else if (status == STRATA_OK)
        status = print_plot(&chart, result, err);
    chart_free(&chart);
    return status;
}
