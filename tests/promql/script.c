#include "script.h"

#include <stdlib.h>
#include <string.h>

#include "base/duration.h"
#include "base/number.h"
#include "base/scan.h"

#define BLANKS " \t\r"

/* The next line that is not a comment, trimmed; NULL at the end. */
static char *next_line(struct script *script)
{
    while (*script->at != '\0') {
        char *line = script->at + strspn(script->at, BLANKS);
        char *end = line + strcspn(line, "\n");
        script->at = end + (*end != '\0');
        script->line_number++;
        while (end > line && text_is_space(end[-1]))
            end--;
        *end = '\0';
        if (*line != '#')
            return line;
    }
    return NULL;
}

static bool take(char **at, const char *word)
{
    size_t length = strlen(word);
    if (strncmp(*at, word, length) != 0 ||
        (word[length - 1] != ':' && (*at)[length] != '\0' && !text_is_space((*at)[length])))
        return false;
    *at += length + strspn(*at + length, BLANKS);
    return true;
}

static char *take_word(char **at)
{
    char *word = *at;
    char *end = word + strcspn(word, BLANKS);
    *at = end + strspn(end, BLANKS);
    *end = '\0';
    return word;
}

/* After `keyword`, unless that is NULL. */
static strata_status take_time(char **at, const char *keyword, int64_t *out_ms, strata_error *err)
{
    if (keyword != NULL && !take(at, keyword))
        return error_set(err, STRATA_INVALID, "expected \"%s\"", keyword);
    const char *word = take_word(at);
    double seconds;
    struct duration duration;
    if (number_parse(word, strlen(word), &seconds)) {
        *out_ms = (int64_t)(seconds * 1000);
        return STRATA_OK;
    }
    TRY(duration_parse(word, &duration, err));
    *out_ms =
        duration.ms + (duration.days + 7 * duration.weeks + 365 * duration.months / 12) * DAY_MS;
    return STRATA_OK;
}

static strata_status take_range(char **at, strata_promql *out, strata_error *err)
{
    TRY(take_time(at, "from", &out->from_ms, err));
    TRY(take_time(at, "to", &out->to_ms, err));
    return take_time(at, "step", &out->step_ms, err);
}

static strata_status read_label(struct scan *scan, const char *name, bool alone, void *labels)
{
    const char *value = name;
    if (!alone && !scan_take(scan, '='))
        return scan_expected(scan, "'='");
    if (!alone)
        TRY(scan_quoted(scan, &value));
    return labelset_put(labels, alone ? NAME_METRIC_LABEL : name, value, scan->err);
}

static char *series_end(char *at)
{
    at += strcspn(at, BLANKS "{@");
    char *brace = at + strspn(at, BLANKS);
    if (brace[0] != '{' || brace[1] == '{')
        return at;
    char quote = '\0';
    for (at = brace; *at != '\0' && (quote != '\0' || *at != '}'); at++) {
        if (*at == '\\' && quote != '`' && at[1] != '\0')
            at++;
        else if (*at == quote)
            quote = '\0';
        else if (quote == '\0' && strchr("\"'`", *at) != NULL)
            quote = *at;
    }
    return at + (*at != '\0');
}

static strata_status read_series(struct arena *arena, char **at, struct line *out,
                                 strata_error *err)
{
    double number;
    struct labelset *labels = arena_alloc(arena, sizeof *labels);
    if (labels == NULL)
        return error_memory(err);
    labelset_copy(labels, &(struct name){.metric = ""});
    if (!number_parse(*at, strlen(*at), &number)) { /* which would be a scalar */
        struct scan scan = {*at, *at, series_end(*at), SCAN_SELECTOR, arena, err};
        const char *metric;
        TRY(scan_series(&scan, &metric, read_label, labels));
        if (metric != NULL)
            labels->name.metric = metric;
        *at += scan.end - *at;
    }
    struct buffer text = {0};
    name_format(&labels->name, &text);
    *out = (struct line){.name = labels->name, .text = arena_strdup(arena, buffer_text(&text))};
    buffer_free(&text);
    return out->text != NULL ? STRATA_OK : error_memory(err);
}

/* One of `1`, `1x3`, `1+2x3`, `_`, `_x3`, `stale`, or the same with histograms in {{ }}. */
static strata_status read_cells(char **at, struct buffer *cells, strata_error *err)
{
    struct cell cell = {CELL_NUMBER, ABSENT};
    double rise = 0;
    char *end = *at;
    if (*end == '_') {
        cell.kind = CELL_BLANK;
        end++;
    } else if (strncmp(end, "stale", 5) == 0) {
        end += 5;
    } else if (*end == '{') {
        cell.kind = CELL_HISTOGRAM;
        for (char *close; strchr("{+-", *end) != NULL && (close = strstr(end, "}}")) != NULL;)
            end = close + 2;
    } else {
        /* strtod() would take 0x10 for hexadecimal. */
        size_t length = strcspn(end, BLANKS "x");
        char after = end[length];
        end[length] = '\0';
        cell.number = strtod(end, &end);
        if (*end == '+' || *end == '-')
            rise = strtod(end, &end);
        (*at)[length] = after;
    }
    long count = *end == 'x' ? strtol(end + 1, &end, 10) + (cell.kind != CELL_BLANK) : 1;
    if (end == *at || (*end != '\0' && !text_is_space(*end)))
        return error_set(err, STRATA_INVALID, "cannot read the value %s", *at);
    *at = end;
    for (long i = 0; i < count; i++) {
        buffer_append(cells, &cell, sizeof cell);
        if (rise != 0)
            cell.number += rise;
    }
    return STRATA_OK;
}

static void *settle(struct arena *arena, struct buffer *buffer)
{
    void *copy = buffer->failed ? NULL : arena_text(arena, buffer_text(buffer), buffer->size);
    buffer_free(buffer);
    return copy;
}

static strata_status read_line(struct arena *arena, char *at, struct line *out, strata_error *err)
{
    TRY(read_series(arena, &at, out, err));
    out->is_start_times = *at == '@';
    out->has_histogram = strstr(at, "{{") != NULL;
    struct buffer cells = {0};
    strata_status status = STRATA_OK;
    while (!out->is_start_times && status == STRATA_OK && *(at += strspn(at, BLANKS)) != '\0')
        status = read_cells(&at, &cells, err);
    out->count = cells.size / sizeof *out->cells;
    out->cells = settle(arena, &cells);
    return out->cells != NULL ? status : error_memory(err);
}

static strata_status expect(struct command *command, struct expectation expectation,
                            strata_error *err)
{
    static const char *const kinds[] = {"fail", "warn", "info", "no_warn", "no_info", "ordered"};
    for (size_t i = 0; i < ARRAY_LENGTH(kinds); i++) {
        if (strcmp(kinds[i], expectation.kind) == 0 &&
            command->expectation_count < MAX_EXPECTATIONS) {
            command->expectations[command->expectation_count++] = expectation;
            return STRATA_OK;
        }
    }
    return error_set(err, STRATA_INVALID, "cannot expect \"%s\"", expectation.kind);
}

bool command_expects(const struct command *command, const char *kind)
{
    for (size_t i = 0; i < command->expectation_count; i++)
        if (strcmp(command->expectations[i].kind, kind) == 0)
            return true;
    return false;
}

static strata_status read_expect(struct arena *arena, char *at, struct command *command,
                                 strata_error *err)
{
    if (take(&at, "string")) {
        struct scan scan = {at, at, at + strlen(at), SCAN_SELECTOR, arena, err};
        return scan_quoted(&scan, &command->string);
    }
    if (take(&at, "range") && take(&at, "vector")) {
        strata_promql range;
        TRY(take_range(&at, &range, err));
        command->wants_matrix = true;
        command->cell_times = (struct steps){range.from_ms, range.step_ms, 0};
        return STRATA_OK;
    }
    struct expectation expectation = {.kind = take_word(&at)};
    expectation.is_regex = take(&at, "regex:");
    if (expectation.is_regex || take(&at, "msg:"))
        expectation.text = at;
    return expect(command, expectation, err);
}

static strata_status read_head(char *at, struct command *out, strata_error *err)
{
    const char *word = take_word(&at);
    if (strcmp(word, "clear") == 0)
        return STRATA_OK;
    out->adds_histograms = strcmp(word, "load_with_nhcb") == 0;
    if (out->adds_histograms || strcmp(word, "load") == 0) {
        out->kind = COMMAND_LOAD;
        return take_time(&at, NULL, &out->cell_times.step_ms, err);
    }
    out->kind = COMMAND_EVAL;
    if (strncmp(word, "eval_", 5) == 0)
        TRY(expect(out, (struct expectation){.kind = word + 5}, err));
    else if (strcmp(word, "eval") != 0)
        return error_set(err, STRATA_INVALID, "unknown command \"%s\"", word);
    strata_promql *query = &out->query;
    if (take(&at, "range"))
        TRY(take_range(&at, query, err));
    else if (!take(&at, "instant"))
        return error_set(err, STRATA_INVALID, "expected \"instant\" or \"range\"");
    else if (take(&at, "at"))
        TRY(take_time(&at, NULL, &query->to_ms, err));
    query->expression = at;
    out->wants_matrix = query->step_ms > 0;
    out->cell_times =
        (struct steps){out->wants_matrix ? query->from_ms : query->to_ms, query->step_ms, 0};
    return STRATA_OK;
}

static strata_status read_body_line(struct arena *arena, char *at, struct command *command,
                                    struct buffer *lines, strata_error *err)
{
    if (command->kind == COMMAND_EVAL && take(&at, "expect"))
        return read_expect(arena, at, command, err);
    bool is_regex = take(&at, "expected_fail_regexp");
    if (is_regex || take(&at, "expected_fail_message"))
        return expect(command, (struct expectation){"fail", at, is_regex}, err);
    struct line line;
    TRY(read_line(arena, at, &line, err));
    buffer_append(lines, &line, sizeof line);
    return STRATA_OK;
}

/* A comment ends a command as a blank line does, but only if another command follows it. */
static bool at_command(const struct script *script)
{
    static const char *const starts[] = {"eval ", "eval_", "load ", "load_with_nhcb ", "clear\n"};
    const char *at = text_skip_space(script->at);
    while (*at == '#')
        at = text_skip_space(at + strcspn(at, "\n"));
    for (size_t i = 0; i < ARRAY_LENGTH(starts); i++)
        if (strncmp(at, starts[i], strlen(starts[i])) == 0)
            return true;
    return false;
}

strata_status script_next(struct script *script, struct command *out, strata_error *err)
{
    char *line;
    do
        line = next_line(script);
    while (line != NULL && *line == '\0');
    if (line == NULL)
        return STRATA_DONE;
    *out = (struct command){.line_number = script->line_number, .query = STRATA_PROMQL_INIT};
    out->query.to_ms = 0;
    strata_status status = read_head(line, out, err);
    struct buffer lines = {0};
    while (status == STRATA_OK && out->kind != COMMAND_CLEAR && !at_command(script) &&
           (line = next_line(script)) != NULL && *line != '\0')
        status = read_body_line(&script->arena, line, out, &lines, err);
    out->line_count = lines.size / sizeof *out->lines;
    out->lines = settle(&script->arena, &lines);
    return out->lines != NULL ? status : error_memory(err);
}
