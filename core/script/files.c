#include "script/files.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/encoding.h"
#include "base/text.h"

static strata_status decode(struct schema_source source, struct buffer *code, strata_error *err)
{
    if (source.size > FILE_MAX_BYTES)
        return error_set(err, STRATA_SCHEMA, "%s: larger than %s, the most a schema file may be",
                         source.name, text_bytes(FILE_MAX_BYTES).text);
    strata_status status = encoding_decode(source.text, source.size, code, err);
    const char *text = buffer_text(code);
    TRY(buffer_status(code, err));
    /* Bytecode is left for the sandbox to refuse by name. */
    if (status == STRATA_OK && text[0] != '\033' && strlen(text) < code->size)
        status = error_set(err, STRATA_INVALID, "a NUL byte: a schema is a text file");
    if (status == STRATA_OK)
        return STRATA_OK;
    int line = 1;
    for (; *text != '\0'; text++)
        line += *text == '\n';
    return error_set(err, STRATA_SCHEMA, "%s:%d: %s", source.name, line, err->message);
}

static strata_status append_file(struct files *files, struct schema_source source,
                                 struct buffer *code, struct file **out, strata_error *err)
{
    struct file *file = arena_alloc(&files->scratch, sizeof *file);
    if (file == NULL)
        return error_memory(err);
    *file = (struct file){
        .source = {arena_strdup(files->kept, source.name), arena_strdup(files->kept, source.path),
                   arena_text(files->kept, source.text, source.size), source.size},
        .code = arena_text(&files->scratch, buffer_text(code), code->size),
        .code_size = code->size};
    if (file->source.name == NULL || file->source.path == NULL || file->source.text == NULL ||
        file->code == NULL)
        return error_memory(err);
    *(files->last != NULL ? &files->last->next : &files->first) = file;
    files->last = file;
    files->count++;
    *out = file;
    return STRATA_OK;
}

strata_status files_add(struct files *files, struct schema_source source, struct file **out,
                        strata_error *err)
{
    if (files->count == FILES_MAX)
        return error_set(err, STRATA_SCHEMA, "a schema may have at most %d files", FILES_MAX);
    struct buffer code = {0};
    strata_status status = decode(source, &code, err);
    if (status == STRATA_OK)
        status = append_file(files, source, &code, out, err);
    buffer_free(&code);
    return status;
}

/* Reads a little past the limit, so that files_add() sees it passed. The main file may be a pipe;
 * an included one may not, since a script must not be able to wait for ever. */
static strata_status read_bytes(const char *name, bool included, struct buffer *bytes,
                                struct stat *info, strata_error *err)
{
    enum {
        PIECE = 16384
    };
    int fd = open(name, O_RDONLY | O_CLOEXEC | O_NOCTTY | (included ? O_NONBLOCK : 0));
    if (fd < 0)
        return error_system(err, errno, "cannot read %s", name);
    strata_status status = STRATA_OK;
    if (fstat(fd, info) != 0)
        status = error_system(err, errno, "cannot read %s", name);
    else if (included && !S_ISREG(info->st_mode))
        status = error_set(err, STRATA_IO, "cannot read %s: it is not a regular file", name);
    for (ssize_t got = 1; status == STRATA_OK && got != 0 && bytes->size <= FILE_MAX_BYTES;) {
        uint8_t *room = buffer_reserve(bytes, PIECE);
        got = room != NULL ? read(fd, room, PIECE) : 0;
        if (got >= 0)
            bytes->size += (size_t)got;
        else if (errno != EINTR)
            status = error_system(err, errno, "cannot read %s", name);
    }
    close(fd);
    return status;
}

static strata_status absolute_path(const char *name, struct buffer *path, strata_error *err)
{
    if (name[0] != '/') {
        char *directory = getcwd(NULL, 0);
        if (directory == NULL)
            return error_system(err, errno, "cannot find the directory of %s", name);
        buffer_printf(path, "%s/", strcmp(directory, "/") == 0 ? "" : directory);
        free(directory);
    }
    buffer_printf(path, "%s", name);
    return STRATA_OK;
}

static strata_status add_from_disk(struct files *files, const char *name, bool included,
                                   struct file **out, strata_error *err)
{
    struct buffer bytes = {0};
    struct buffer path = {0};
    struct stat info = {0};
    strata_status status = read_bytes(name, included, &bytes, &info, err);
    if (status == STRATA_OK)
        status = absolute_path(name, &path, err);
    struct schema_source source = {name, buffer_text(&path), buffer_text(&bytes), bytes.size};
    if (bytes.failed || path.failed)
        status = error_memory(err);
    if (status == STRATA_OK)
        status = files_add(files, source, out, err);
    if (status == STRATA_OK) {
        (*out)->device = info.st_dev;
        (*out)->inode = info.st_ino;
    }
    buffer_free(&bytes);
    buffer_free(&path);
    return status;
}

struct file *files_named(const struct files *files, const char *name)
{
    struct file *file = files->first;
    while (file != NULL && strcmp(file->source.name, name) != 0)
        file = file->next;
    return file;
}

static strata_status open_named(struct files *files, const char *name, bool included,
                                struct file **out, strata_error *err)
{
    *out = files_named(files, name);
    if (*out != NULL)
        return STRATA_OK;
    if (files->stored == NULL)
        return add_from_disk(files, name, included, out, err);
    for (size_t i = 0; i < files->stored_count; i++) {
        if (strcmp(files->stored[i].name, name) == 0)
            return files_add(files, files->stored[i], out, err);
    }
    return error_set(err, STRATA_NOT_FOUND, "%s is not among the stored schema's files", name);
}

strata_status files_open(struct files *files, const struct file *includer, const char *name,
                         struct file **out, strata_error *err)
{
    if (includer == NULL || name[0] == '/')
        return open_named(files, name, includer != NULL, out, err);
    /* ".." stays as it is: after a symlink it does not undo the step before. */
    while (strncmp(name, "./", 2) == 0)
        name += 1 + strspn(name + 1, "/");
    const char *beside = includer->source.name;
    const char *slash = strrchr(beside, '/');
    struct buffer joined = {0};
    buffer_printf(&joined, "%.*s%s", slash != NULL ? (int)(slash + 1 - beside) : 0, beside, name);
    const char *text = buffer_text(&joined);
    strata_status status = buffer_status(&joined, err);
    if (status == STRATA_OK)
        status = open_named(files, text, true, out, err);
    buffer_free(&joined);
    return status;
}

strata_status files_record(const struct files *files, struct schema *schema, strata_error *err)
{
    schema->sources = arena_alloc(files->kept, files->count * sizeof *schema->sources);
    if (schema->sources == NULL)
        return error_memory(err);
    for (const struct file *file = files->first; file != NULL; file = file->next)
        schema->sources[schema->source_count++] = file->source;
    return STRATA_OK;
}

void files_free(struct files *files)
{
    arena_free(&files->scratch);
}
