#include "migrate/rrd_dump.h"

#include <expat.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/number.h"
#include "base/table.h"
#include "migrate/move.h"

enum {
    MAX_SOURCES = 16384,
    MAX_ARCHIVES = 256,
    MAX_VALUES = 1 << 27, /* they are all held */
    MAX_TOKEN_BYTES = LINES_MAX_BYTES,
    PIECE_BYTES = 64 << 10, /* Expat may go over an unfinished token again for each piece */
};

struct parse {
    XML_Parser xml;
    struct rrd_dump *dump;
    strata_status status;
    strata_error *err;
    char path[256]; /* of the open element: /rrd/rra/cf */
    size_t path_length;
    char text[256]; /* since the last tag, without white space */
    size_t text_length;
    size_t row_values, values;
    struct table names;       /* of the data sources */
    struct buffer piece;      /* lines that are not yet parsed */
    uint64_t fed, understood; /* bytes */
    bool has_function;
};

static strata_status too_many(const struct parse *parse, int limit, const char *what)
{
    return error_set(parse->err, STRATA_LIMIT, "a dump may have at most %d %s", limit, what);
}

static bool at(const struct parse *parse, const char *path)
{
    return strcmp(parse->path, path) == 0;
}

static strata_status bad_text(const struct parse *parse, const char *wanted)
{
    return error_set(parse->err, STRATA_INVALID, "<%s> holds \"%s\", which is not %s",
                     strrchr(parse->path, '/') + 1,
                     text_excerpt(parse->text, strlen(parse->text)).text, wanted);
}

static strata_status read_whole(const struct parse *parse, int64_t least, int64_t most,
                                int64_t *out)
{
    const char *digits = parse->text;
    if (!text_read_digits(&digits, out) || *digits != '\0' || *out < least || *out > most)
        return bad_text(parse, "a whole number in range");
    return STRATA_OK;
}

/* Some versions wrote numbers by the rules of the locale. */
static strata_status read_value(struct parse *parse, struct rrd_archive *archive)
{
    char *comma = strchr(parse->text, ',');
    if (comma != NULL)
        *comma = '.';
    double value;
    if (!number_parse(parse->text, parse->text_length, &value))
        return bad_text(parse, "a number");
    parse->row_values++;
    if (archive->aggregate == 0)
        return STRATA_OK;
    if (parse->values++ == MAX_VALUES)
        return too_many(parse, MAX_VALUES, "values");
    if (!ARRAY_RESERVE(archive->values, archive->value_capacity, archive->value_count + 1))
        return error_memory(parse->err);
    archive->values[archive->value_count++] = value;
    return STRATA_OK;
}

static strata_status read_function(struct parse *parse, struct rrd_archive *archive)
{
    static const struct {
        const char *name;
        uint64_t aggregate;
    } functions[] = {{"AVERAGE", STRATA_HAS_AVG},
                     {"MIN", STRATA_HAS_MIN},
                     {"MAX", STRATA_HAS_MAX},
                     {"LAST", STRATA_HAS_LAST},
                     {"HWPREDICT", 0},
                     {"MHWPREDICT", 0},
                     {"SEASONAL", 0},
                     {"DEVSEASONAL", 0},
                     {"DEVPREDICT", 0},
                     {"FAILURES", 0}};
    for (size_t i = 0; !parse->has_function && i < ARRAY_LENGTH(functions); i++) {
        if (strcmp(parse->text, functions[i].name) == 0) {
            archive->aggregate = functions[i].aggregate;
            parse->has_function = true;
            return STRATA_OK;
        }
    }
    return bad_text(parse, "the archive's one consolidation function");
}

static strata_status end_in_archive(struct parse *parse, struct rrd_archive *archive)
{
    const struct rrd_dump *dump = parse->dump;
    if (at(parse, "/rrd/rra/database/row/v"))
        return read_value(parse, archive);
    if (at(parse, "/rrd/rra/database/row")) {
        if (parse->row_values != dump->source_count)
            return error_set(parse->err, STRATA_INVALID,
                             "a row has %zu values, but there are %zu data sources",
                             parse->row_values, dump->source_count);
        parse->row_values = 0;
        archive->row_count++;
    } else if (at(parse, "/rrd/rra/cf")) {
        return read_function(parse, archive);
    } else if (at(parse, "/rrd/rra/pdp_per_row")) {
        int64_t steps;
        TRY(read_whole(parse, 1, INT32_MAX, &steps));
        archive->width_s = steps * dump->step_s;
    } else if (at(parse, "/rrd/rra")) {
        if (!parse->has_function || archive->width_s == 0 ||
            (archive->aggregate != 0 &&
             archive->value_count != archive->row_count * dump->source_count))
            return error_set(parse->err, STRATA_INVALID,
                             "an archive needs <cf> and <pdp_per_row> before its rows");
        if ((int64_t)archive->row_count >= MOVE_LIMIT_S / archive->width_s)
            return error_set(parse->err, STRATA_INVALID, "an archive spans too long a time");
    }
    return STRATA_OK;
}

static strata_status end_in_source(struct parse *parse, struct rrd_source *source)
{
    if (at(parse, "/rrd/ds/name")) {
        if (source->name != NULL || table_get(&parse->names, parse->text, parse->text_length))
            return bad_text(parse, "a name of its own");
        char *name = arena_strdup(&parse->dump->arena, parse->text);
        source->name = name;
        if (name == NULL || !table_put(&parse->names, name, parse->text_length, name))
            return error_memory(parse->err);
    }
    if (at(parse, "/rrd/ds/type"))
        source->is_rate = strcmp(parse->text, "GAUGE") != 0 && strcmp(parse->text, "COMPUTE") != 0;
    if (at(parse, "/rrd/ds") && (source->name == NULL || source->name[0] == '\0'))
        return error_set(parse->err, STRATA_INVALID, "a data source has no <name>");
    return STRATA_OK;
}

static bool within(const struct parse *parse, const char *path)
{
    size_t length = strlen(path);
    return strncmp(parse->path, path, length) == 0 &&
           (parse->path[length] == '\0' || parse->path[length] == '/');
}

static strata_status end_element(struct parse *parse)
{
    struct rrd_dump *dump = parse->dump;
    if (parse->text_length >= sizeof parse->text - 1 && !at(parse, "/rrd/ds/cdef"))
        return bad_text(parse, "short enough");
    if (within(parse, "/rrd/rra"))
        return end_in_archive(parse, &dump->archives[dump->archive_count - 1]);
    if (within(parse, "/rrd/ds"))
        return end_in_source(parse, &dump->sources[dump->source_count - 1]);
    if (at(parse, "/rrd/step"))
        return read_whole(parse, 1, INT32_MAX, &dump->step_s);
    if (at(parse, "/rrd/lastupdate"))
        return read_whole(parse, 0, MOVE_LIMIT_S, &dump->updated_s);
    if (at(parse, "/rrd") && dump->archive_count == 0)
        return error_set(parse->err, STRATA_INVALID, "the dump has no archive");
    return STRATA_OK;
}

static strata_status start_element(struct parse *parse, const char *name)
{
    struct rrd_dump *dump = parse->dump;
    if (parse->path_length == 0 && strcmp(name, "rrd") != 0)
        return error_set(parse->err, STRATA_INVALID,
                         "this XML is not from 'rrdtool dump': it does not start with <rrd>");
    size_t room = sizeof parse->path - parse->path_length;
    if (strlen(name) + 2 > room)
        return error_set(parse->err, STRATA_LIMIT,
                         "elements are nested too deeply: their path may have at most %zu bytes",
                         sizeof parse->path - 1);
    parse->path_length += (size_t)snprintf(parse->path + parse->path_length, room, "/%s", name);

    if (at(parse, "/rrd/ds")) {
        if (dump->archive_count > 0)
            return error_set(parse->err, STRATA_INVALID, "a data source follows an archive");
        if (dump->source_count == MAX_SOURCES)
            return too_many(parse, MAX_SOURCES, "data sources");
        if (!ARRAY_RESERVE(dump->sources, dump->source_capacity, dump->source_count + 1))
            return error_memory(parse->err);
        dump->sources[dump->source_count++] = (struct rrd_source){0};
    } else if (at(parse, "/rrd/rra")) {
        if (dump->step_s == 0 || dump->updated_s < 0 || dump->source_count == 0)
            return error_set(parse->err, STRATA_INVALID,
                             "<step>, <lastupdate> and <ds> must come before the archives");
        if (dump->archive_count == MAX_ARCHIVES)
            return too_many(parse, MAX_ARCHIVES, "archives");
        if (!ARRAY_RESERVE(dump->archives, dump->archive_capacity, dump->archive_count + 1))
            return error_memory(parse->err);
        dump->archives[dump->archive_count++] = (struct rrd_archive){0};
        parse->has_function = false;
    }
    return STRATA_OK;
}

/* Expat may call a handler or two more after it has been stopped. */
static void conclude(struct parse *parse, strata_status status)
{
    parse->text_length = 0;
    parse->status = status;
    if (status != STRATA_OK)
        (void)XML_StopParser(parse->xml, XML_FALSE);
}

static void on_start(void *context, const char *name, const char **attributes)
{
    struct parse *parse = context;
    (void)attributes;
    if (parse->status == STRATA_OK)
        conclude(parse, start_element(parse, name));
}

static void on_end(void *context, const char *name)
{
    struct parse *parse = context;
    if (parse->status != STRATA_OK)
        return;
    parse->text[parse->text_length] = '\0';
    conclude(parse, end_element(parse));
    parse->path_length -= strlen(name) + 1;
    parse->path[parse->path_length] = '\0';
}

static void on_text(void *context, const char *text, int length)
{
    struct parse *parse = context;
    for (int i = 0; i < length && parse->text_length < sizeof parse->text - 1; i++)
        if (!text_is_space(text[i]))
            parse->text[parse->text_length++] = text[i];
}

/* Expat fetches nothing by itself, so only an inner subset could define an entity. */
static void on_doctype(void *context, const char *name, const char *system, const char *public,
                       int has_subset)
{
    struct parse *parse = context;
    (void)name, (void)system, (void)public;
    if (has_subset)
        conclude(parse, error_set(parse->err, STRATA_INVALID,
                                  "it declares entities, which no dump does; they are not read"));
}

static void on_entity(void *context, const char *name, int is_parameter)
{
    struct parse *parse = context;
    (void)is_parameter;
    conclude(parse, error_set(parse->err, STRATA_INVALID, "the entity &%.40s; is unknown", name));
}

/* False if Expat, or a limit, has stopped the reading. */
static bool parse_piece(struct parse *parse, bool last)
{
    struct buffer *piece = &parse->piece;
    const char *text = buffer_text(piece);
    parse->status = buffer_status(piece, parse->err);
    if (parse->status != STRATA_OK ||
        XML_Parse(parse->xml, text, (int)piece->size, last) != XML_STATUS_OK)
        return false;
    parse->fed += piece->size;
    buffer_clear(piece);
    XML_Index reached = XML_GetCurrentByteIndex(parse->xml);
    parse->understood = reached > 0 ? (uint64_t)reached : parse->understood;
    if (parse->fed - parse->understood > MAX_TOKEN_BYTES)
        parse->status = error_set(parse->err, STRATA_LIMIT, "a tag or a comment is longer than %s",
                                  text_bytes(MAX_TOKEN_BYTES).text);
    return parse->status == STRATA_OK;
}

static strata_status feed(struct parse *parse, struct lines *lines, strata_error *err)
{
    struct span line;
    uint64_t skipped = 0;
    strata_status status;
    while ((status = lines_next(lines, &line, err)) == STRATA_OK) {
        if (skipped + 1 == lines->number && span_trim(line).length == 0) {
            skipped++; /* XML allows nothing before its declaration */
            continue;
        }
        buffer_append(&parse->piece, line.text, line.length);
        buffer_byte(&parse->piece, '\n');
        if (parse->piece.size >= PIECE_BYTES && !parse_piece(parse, false))
            break;
    }
    if (status == STRATA_LIMIT) {
        error_prefix(err, "%s:%llu", lines->source->name, (unsigned long long)lines->number);
        return status;
    }
    if (status == STRATA_DONE && !parse_piece(parse, false))
        status = STRATA_OK; /* as after any other piece that fails */
    if (status == STRATA_DONE && parse_piece(parse, true))
        return STRATA_OK;
    if (status != STRATA_OK && status != STRATA_DONE)
        return status;
    if (parse->status != STRATA_OK)
        status = parse->status;
    else if (status == STRATA_DONE)
        status = error_set(err, STRATA_INVALID, "the dump is cut short");
    else
        status = error_set(err, STRATA_INVALID, "the dump is not valid XML: %s",
                           XML_ErrorString(XML_GetErrorCode(parse->xml)));
    error_prefix(err, "%s:%llu", lines->source->name,
                 (unsigned long long)skipped + XML_GetCurrentLineNumber(parse->xml));
    return status;
}

strata_status rrd_dump_read(struct lines *lines, struct rrd_dump *dump, strata_error *err)
{
    /* All that matters is ASCII, but comments name a time zone in the writer's own code page. */
    struct parse parse = {.xml = XML_ParserCreate("ISO-8859-1"), .dump = dump, .err = err};
    if (parse.xml == NULL)
        return error_memory(err);
    dump->updated_s = -1;
    XML_SetUserData(parse.xml, &parse);
    XML_SetElementHandler(parse.xml, on_start, on_end);
    XML_SetCharacterDataHandler(parse.xml, on_text);
    XML_SetStartDoctypeDeclHandler(parse.xml, on_doctype);
    XML_SetSkippedEntityHandler(parse.xml, on_entity);
    strata_status status = feed(&parse, lines, err);
    XML_ParserFree(parse.xml);
    table_free(&parse.names);
    buffer_free(&parse.piece);
    return status;
}

void rrd_dump_free(struct rrd_dump *dump)
{
    for (size_t i = 0; i < dump->archive_count; i++)
        free(dump->archives[i].values);
    free(dump->archives);
    free(dump->sources);
    arena_free(&dump->arena);
}
