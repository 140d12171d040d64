/* Results as a line chart in SVG: one self-contained picture, with no script and no link. */
#include "formats/chart.h"
#include "formats/fit.h"

enum {
    WIDTH = 960,
    TOP = 48,
    BOTTOM = 408,
    RIGHT = WIDTH - 36,
    LINE_HEIGHT = 20,
    CHARACTER_WIDTH = 8,
    LEGEND_TOP = BOTTOM + 52,
    TEXT_COLUMNS = 104,
};

/* Okabe and Ito's, which colour-blind readers can tell apart, with grey for their yellow. */
static const char *const COLOURS[CHART_MAX_LINES] = {"#0072b2", "#e69f00", "#009e73", "#d55e00",
                                                     "#cc79a7", "#56b4e9", "#000000", "#8c8c8c"};

struct picture {
    struct buffer *out;
    struct chart_axis times, values;
    int left;
};

/* The text has no control characters, but may hold the two other characters that XML forbids. */
static void put_xml(struct buffer *out, const char *text)
{
    for (; *text != '\0'; text++) {
        if (strncmp(text, "\xEF\xBF\xBE", 3) == 0 || strncmp(text, "\xEF\xBF\xBF", 3) == 0) {
            put_text(out, "\xEF\xBF\xBD");
            text += 2;
        } else if (strchr("<>&", *text) != NULL) {
            put_text(out, *text == '<' ? "&lt;" : *text == '>' ? "&gt;" : "&amp;");
        } else {
            buffer_byte(out, (uint8_t)*text);
        }
    }
}

static void put_label(struct buffer *out, double x, double y, const char *attributes,
                      const char *text)
{
    struct buffer fitted = {0};
    put_fitted(&fitted, span_of(text), TEXT_COLUMNS);
    buffer_printf(out, "<text x=\"%.1f\" y=\"%.1f\"%s>", x, y, attributes);
    put_xml(out, buffer_text(&fitted));
    put_text(out, "</text>\n");
    out->failed |= fitted.failed;
    buffer_free(&fitted);
}

static double x_of(const struct picture *picture, double place)
{
    return picture->left + place * (RIGHT - picture->left);
}

static double y_of(double place)
{
    return BOTTOM - place * (BOTTOM - TOP);
}

static void put_axes(const struct picture *picture)
{
    struct buffer *out = picture->out;
    for (size_t i = 0; i < picture->values.tick_count; i++) {
        const struct chart_tick *tick = &picture->values.ticks[i];
        double y = y_of(tick->place);
        buffer_printf(out, "<path d=\"M%d %.1fH%d\" stroke=\"#e4e4e4\"/>\n", picture->left, y,
                      RIGHT);
        put_label(out, picture->left - 8, y + 4, " text-anchor=\"end\"", tick->label);
    }
    for (size_t i = 0; i < picture->times.tick_count; i++) {
        const struct chart_tick *tick = &picture->times.ticks[i];
        double x = x_of(picture, tick->place);
        buffer_printf(out, "<path d=\"M%.1f %dv5\" stroke=\"#666\"/>\n", x, BOTTOM);
        put_label(out, x, BOTTOM + LINE_HEIGHT, " text-anchor=\"middle\"", tick->label);
    }
    buffer_printf(out, "<path d=\"M%d %dV%dH%d\" fill=\"none\" stroke=\"#666\"/>\n", picture->left,
                  TOP, BOTTOM, RIGHT);
}

static void put_line(const struct picture *picture, struct chart_line *line, size_t index)
{
    struct buffer *out = picture->out;
    buffer_printf(out,
                  "<path fill=\"none\" stroke=\"%s\" stroke-width=\"1.5\" "
                  "stroke-linejoin=\"round\" d=\"",
                  COLOURS[index]);
    for (size_t i = 0; i < line->count; i++) {
        const struct chart_point *point = &line->points[i];
        buffer_printf(out, "%c%.1f %.1f", point->joined ? 'L' : 'M',
                      x_of(picture, chart_place(&picture->times, point->time_ms)),
                      y_of(chart_place(&picture->values, point->value)));
        if (!point->joined && (i + 1 == line->count || !point[1].joined))
            put_text(out, "m-1 -1h2v2h-2z"); /* a point that stands alone */
    }
    put_text(out, "\"><title>");
    put_xml(out, buffer_text(&line->name));
    put_text(out, "</title></path>\n");

    int y = LEGEND_TOP + (int)index * LINE_HEIGHT;
    buffer_printf(out, "<path d=\"M%d %dh18\" stroke=\"%s\" stroke-width=\"3\"/>\n", picture->left,
                  y - 4, COLOURS[index]);
    put_label(out, picture->left + 26, y, "", buffer_text(&line->name));
}

static void put_chart(struct buffer *out, struct chart *chart, bool lines_cut)
{
    struct picture picture = {.out = out};
    chart_value_axis(chart, 9, &picture.values);
    chart_time_axis(chart, 11, &picture.times);
    for (size_t i = 0; i < picture.values.tick_count; i++) {
        int left = 28 + CHARACTER_WIDTH * (int)strlen(picture.values.ticks[i].label);
        picture.left = left > picture.left ? left : picture.left;
    }
    put_label(out, picture.left, TOP - LINE_HEIGHT, " font-size=\"16\" font-weight=\"bold\"",
              buffer_text(&chart->title));
    put_axes(&picture);
    for (size_t i = 0; i < chart->line_count; i++)
        put_line(&picture, &chart->lines[i], i);
    if (lines_cut)
        buffer_printf(&chart->caption, "; only the first %d lines", CHART_MAX_LINES);
    put_label(out, picture.left, LEGEND_TOP + (int)chart->line_count * LINE_HEIGHT,
              " fill=\"#666\"", buffer_text(&chart->caption));
}

strata_status result_write_svg(struct result *result, strata_error *err)
{
    struct buffer *out = &result->output->text;
    struct chart chart;
    strata_status status = chart_read(&chart, result, err);
    if (status == STRATA_OK) {
        int height = LEGEND_TOP + ((int)chart.line_count + 1) * LINE_HEIGHT;
        buffer_printf(out,
                      "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%d\" "
                      "viewBox=\"0 0 %d %d\" font-family=\"sans-serif\" font-size=\"13\" "
                      "fill=\"#222\">\n<rect width=\"100%%\" height=\"100%%\" fill=\"#fff\"/>\n",
                      WIDTH, height, WIDTH, height);
        if (chart.line_count > 0)
            put_chart(out, &chart, result->cut.lines);
        else
            put_label(out, WIDTH / 2.0, height / 2.0, " text-anchor=\"middle\"",
                      "No numbers to draw.");
        put_text(out, "</svg>\n");
    }
    chart_free(&chart);
    return status;
}
