/* The files are read by Python's configparser: keys in any case, "=" or ":", comments on lines of
 * their own, values that go on in further indented lines, and a section of defaults. */
#include "migrate/carbon_conf.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "base/encoding.h"
#include "formats/span.h"

enum {
    MAX_BYTES = 1 << 20
};

struct parse {
    struct carbon_conf *conf;
    const char *file;
    struct carbon_rule defaults, *rule;
    struct carbon_value ignored, *value; /* the last that was set in this section */
    size_t line, indent;
};

static strata_status read_text(const char *path, struct buffer *text, strata_error *err)
{
    FILE *file = fopen(path, "rbe");
    if (file == NULL)
        return error_system(err, errno, "cannot open %s", path);
    char *bytes = malloc(MAX_BYTES + 1);
    size_t size = bytes != NULL ? fread(bytes, 1, MAX_BYTES + 1, file) : 0;
    strata_status status;
    if (bytes == NULL)
        status = error_memory(err);
    else if (ferror(file))
        status = error_system(err, errno, "cannot read %s", path);
    else if (size > MAX_BYTES)
        status = error_set(err, STRATA_LIMIT,
                           "%s is too large to be Graphite's rules: the limit is %d MiB", path,
                           MAX_BYTES >> 20);
    else if ((status = encoding_decode(bytes, size, text, err)) != STRATA_OK)
        error_prefix(err, "%s", path);
    free(bytes);
    (void)fclose(file);
    return status;
}

static struct carbon_value *value_of(struct parse *parse, struct span key)
{
    struct carbon_rule *rule = parse->rule;
    if (span_is(key, "pattern"))
        return &rule->pattern;
    if (span_is(key, "match-all"))
        return &rule->match_all;
    if (span_is(key, "retentions"))
        return &rule->retentions;
    if (span_is(key, "aggregationMethod"))
        return &rule->method;
    return span_is(key, "xFilesFactor") ? &rule->factor : &parse->ignored;
}

static strata_status start_section(struct parse *parse, struct span line, strata_error *err)
{
    struct carbon_conf *conf = parse->conf;
    const char *close = memrchr(line.text, ']', line.length);
    if (close == NULL)
        return error_set(err, STRATA_INVALID, "the section's name has no closing ]");
    const char *name = arena_text(&conf->arena, line.text + 1, (size_t)(close - line.text - 1));
    if (name == NULL || !ARRAY_RESERVE(conf->rules, conf->capacity, conf->count + 1))
        return error_memory(err);
    parse->value = NULL;
    parse->rule = &parse->defaults;
    if (strcmp(name, "DEFAULT") != 0) {
        parse->rule = &conf->rules[conf->count++];
        *parse->rule = (struct carbon_rule){.file = parse->file, .name = name};
    }
    return STRATA_OK;
}

static strata_status continue_value(struct parse *parse, struct span more, strata_error *err)
{
    size_t size = strlen(parse->value->text) + more.length + 2;
    char *joined = arena_alloc(&parse->conf->arena, size);
    if (joined == NULL)
        return error_memory(err);
    (void)snprintf(joined, size, "%s%s%.*s", parse->value->text,
                   parse->value->text[0] != '\0' ? "\n" : "", (int)more.length, more.text);
    parse->value->text = joined;
    return size < 65536 ? STRATA_OK : error_set(err, STRATA_INVALID, "the value is too long");
}

static strata_status parse_line(struct parse *parse, const char *text, strata_error *err)
{
    struct span line = span_trim(span_of(text));
    size_t indent = (size_t)(line.text - text);
    if (line.length == 0 || line.text[0] == '#' || line.text[0] == ';')
        return STRATA_OK;
    if (parse->value != NULL && indent > parse->indent)
        return continue_value(parse, line, err);
    parse->indent = indent;
    if (line.text[0] == '[')
        return start_section(parse, line, err);

    size_t key_length = strcspn(line.text, "=:");
    if (parse->rule == NULL || key_length >= line.length)
        return error_set(err, STRATA_INVALID, "expected %s, but found \"%s\"",
                         parse->rule == NULL ? "[a section]" : "key = value",
                         span_excerpt(line).text);
    struct span value = span_trim(span_after(line, key_length + 1));
    parse->value = value_of(parse, span_trim((struct span){line.text, key_length}));
    parse->value->text = arena_text(&parse->conf->arena, value.text, value.length);
    parse->value->line = parse->line;
    return parse->value->text != NULL ? STRATA_OK : error_memory(err);
}

static void inherit(struct carbon_value *value, struct carbon_value fallback)
{
    if (value->text == NULL)
        *value = fallback;
}

static strata_status parse_text(struct carbon_conf *conf, const char *path, struct buffer *text,
                                strata_error *err)
{
    struct parse parse = {.conf = conf, .file = arena_strdup(&conf->arena, path)};
    char *rest = arena_strdup(&conf->arena, buffer_text(text));
    if (parse.file == NULL || rest == NULL || text->failed)
        return error_memory(err);
    if (strlen(rest) != text->size)
        return error_set(err, STRATA_INVALID, "%s is not text", path);
    /* To Python, a no-break space is white space. */
    for (char *space = rest; (space = strstr(space, "\xC2\xA0")) != NULL;)
        space[0] = space[1] = ' ';
    size_t first = conf->count;
    for (const char *line; (line = strsep(&rest, "\n")) != NULL;) {
        parse.line++;
        strata_status status = parse_line(&parse, line, err);
        if (status != STRATA_OK) {
            error_prefix(err, "%s:%zu", path, parse.line);
            return status;
        }
    }
    for (size_t i = first; i < conf->count; i++) {
        inherit(&conf->rules[i].pattern, parse.defaults.pattern);
        inherit(&conf->rules[i].retentions, parse.defaults.retentions);
        inherit(&conf->rules[i].method, parse.defaults.method);
    }
    return STRATA_OK;
}

strata_status carbon_conf_read(struct carbon_conf *conf, const char *path, strata_error *err)
{
    struct buffer text = {0};
    strata_status status = read_text(path, &text, err);
    if (status == STRATA_OK)
        status = parse_text(conf, path, &text, err);
    buffer_free(&text);
    return status;
}

bool carbon_conf_resembles(const char *path)
{
    struct stat file;
    if (stat(path, &file) != 0 || !S_ISREG(file.st_mode))
        return false;
    if (strstr(path, "storage-schemas.conf") || strstr(path, "storage-aggregation.conf"))
        return true;
    struct carbon_conf conf = {0};
    (void)carbon_conf_read(&conf, path, NULL);
    bool found = false;
    for (size_t i = 0; i < conf.count; i++)
        found |= conf.rules[i].retentions.text != NULL || conf.rules[i].method.text != NULL;
    carbon_conf_free(&conf);
    return found;
}

void carbon_conf_free(struct carbon_conf *conf)
{
    free(conf->rules);
    arena_free(&conf->arena);
}
