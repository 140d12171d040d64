/* Stream blocks: exporting one from a store, and printing one without. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "api/stream_block.h"
#include "cli/arguments.h"
#include "cli/open.h"
#include "cli/terminal.h"
#include "formats/block_print.h"

static const struct {
    const char *name;
    strata_status (*print)(const struct block_print *print, strata_error *err);
} FORMATS[] = {
    {"table", block_print_table},
    {"csv", block_print_csv},
    {"json", block_print_json},
};

const char *show_format_name(size_t index)
{
    return index < ARRAY_LENGTH(FORMATS) ? FORMATS[index].name : NULL;
}

/* The next name in a list with commas; NULL at its end, or if `name` has failed. */
static const char *next_name(const char **list, struct buffer *name)
{
    *list += strspn(*list, ", ");
    size_t length = strcspn(*list, ",");
    struct span word = span_trim((struct span){*list, length});
    *list += length;
    buffer_clear(name);
    buffer_append(name, word.text, word.length);
    return buffer_text(name)[0] != '\0' ? buffer_text(name) : NULL;
}

static enum exit_status check_names(const struct invocation *call)
{
    const char *list = call->options[OPTION_STREAM];
    if (list != NULL && list[strspn(list, ", ")] != '\0')
        return EXIT_DONE;
    return usage_error(call->command, "name the block's streams: --stream NAME,NAME");
}

static strata_status build(strata_stream_builder *builder, strata_db *db, const char *list,
                           int64_t from_ms, int64_t to_ms, struct buffer *out, strata_error *err)
{
    struct buffer scratch = {0};
    strata_status status = STRATA_OK;
    for (const char *name; status == STRATA_OK && (name = next_name(&list, &scratch)) != NULL;)
        status = strata_stream_builder_add_from_store(builder, db, name, from_ms, to_ms, err);
    if (status == STRATA_OK)
        status = buffer_status(&scratch, err);
    buffer_free(&scratch);
    TRY(status);
    const void *bytes;
    size_t size;
    TRY(strata_stream_builder_encode(builder, &bytes, &size, err));
    buffer_append(out, bytes, size);
    return STRATA_OK;
}

static enum exit_status write_block(const struct invocation *call, strata_db *db)
{
    int64_t from_ms;
    int64_t to_ms;
    if (arguments_range(call, db, &from_ms, &to_ms) != EXIT_DONE)
        return EXIT_USAGE;
    strata_error err;
    strata_stream_builder *builder;
    if (strata_stream_builder_new(&builder, &err) != STRATA_OK)
        return fail(&err);
    struct output output = stdout_open();
    strata_status status =
        build(builder, db, call->options[OPTION_STREAM], from_ms, to_ms, &output.text, &err);
    strata_stream_builder_free(builder);
    return stdout_close(&output, status, &err);
}

enum exit_status command_export_block(struct invocation *call)
{
    if (call->options[OPTION_FORMAT] != NULL &&
        strcmp(export_format_name(call->format), "block") != 0)
        return usage_error(call->command, "--stream exports a block; for a stream's rows as text, "
                                          "use: strata query DIR STREAM");
    if (check_names(call) != EXIT_DONE)
        return EXIT_USAGE;
    if (call->operand_count > 1)
        return usage_error(call->command, "a block holds whole streams, so it takes no selector");
    if (isatty(STDOUT_FILENO))
        return usage_error(call->command, "a block is binary: send it to a file or a pipe");
    strata_error err;
    strata_db *db;
    if (open_store(call, call->operands[0], STORE_READ, &db, &err) != STRATA_OK)
        return fail(&err);
    return close_store(db, write_block(call, db));
}

/* Stops early at what cannot be a block, which may be of any size. */
static strata_status read_file(const char *path, struct buffer *out, strata_error *err)
{
    enum {
        PIECE = 1 << 16
    };
    FILE *file = strcmp(path, "-") == 0 ? stdin : fopen(path, "rb");
    if (file == NULL)
        return error_system(err, errno, "cannot open it");
    size_t got = PIECE;
    for (uint8_t *at; got == PIECE && (at = buffer_reserve(out, PIECE)) != NULL;) {
        out->size += got = fread(at, 1, PIECE, file);
        if (got == PIECE && (memcmp(out->data, BLOCK_MAGIC, BLOCK_MAGIC_SIZE) != 0 ||
                             out->size > (size_t)BLOCK_MAX_BODY_BYTES + PIECE))
            break;
    }
    strata_status status =
        ferror(file) ? error_system(err, errno, "cannot read it") : buffer_status(out, err);
    if (file != stdin)
        (void)fclose(file);
    return status;
}

static strata_status no_such_stream(const strata_stream_block *block, const char *name,
                                    strata_error *err)
{
    struct buffer known = {0};
    const strata_stream_head *head;
    for (size_t i = 0; (head = strata_stream_block_head(block, i)) != NULL; i++)
        buffer_printf(&known, "%s%s", i > 0 ? ", " : "", head->name);
    error_write(err, STRATA_NOT_FOUND, "no stream \"%.100s\": the block has %s", name,
                known.size > 0 ? buffer_text(&known) : "none");
    buffer_free(&known);
    return STRATA_NOT_FOUND;
}

/* The streams that `list` names, or with NULL all of them, in the block's order. */
static strata_status choose(const strata_stream_block *block, const char *list, size_t *chosen,
                            size_t *count, strata_error *err)
{
    bool named[BLOCK_MAX_STREAMS] = {false};
    struct buffer scratch = {0};
    strata_status status = STRATA_OK;
    const strata_stream_head *head;
    for (const char *name; status == STRATA_OK && list && (name = next_name(&list, &scratch));) {
        size_t i = 0;
        while ((head = strata_stream_block_head(block, i)) != NULL && strcmp(head->name, name) != 0)
            i++;
        if (head != NULL)
            named[i] = true;
        else
            status = no_such_stream(block, name, err);
    }
    for (size_t i = 0; strata_stream_block_head(block, i) != NULL; i++)
        if (list == NULL || named[i])
            chosen[(*count)++] = i;
    status = status == STRATA_OK ? buffer_status(&scratch, err) : status;
    buffer_free(&scratch);
    return status;
}

enum exit_status command_show(struct invocation *call)
{
    const char *path = call->operands[0];
    const char *list = call->options[OPTION_STREAM];
    if (list != NULL && check_names(call) != EXIT_DONE)
        return EXIT_USAGE;
    strata_error err;
    size_t streams[BLOCK_MAX_STREAMS];
    struct output output = stdout_open();
    struct block_print print = {.streams = streams, .output = &output};
    struct buffer bytes = {0};
    strata_status status = read_file(path, &bytes, &err);
    if (status == STRATA_OK)
        status = strata_stream_block_decode(bytes.data, bytes.size, &print.block, &err);
    buffer_free(&bytes);
    if (status == STRATA_OK)
        status = choose(print.block, list, streams, &print.stream_count, &err);

    if (status != STRATA_OK)
        error_prefix(&err, "%s", strcmp(path, "-") == 0 ? "standard input" : path);
    else if (call->options[OPTION_FORMAT] != NULL)
        status = FORMATS[call->format].print(&print, &err);
    else
        status = (isatty(STDOUT_FILENO) ? block_print_table : block_print_csv)(&print, &err);
    strata_stream_block_free(print.block);
    return stdout_close(&output, status, &err);
}
