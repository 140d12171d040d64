#include "support/fuzz.h"

#include <ftw.h>
#include <limits.h>
#include <stdio.h>

strata_error fuzz_err;

void fuzz_fail(const char *file, int line, const char *what)
{
    fprintf(stderr, "%s:%d: failed: %s\n", file, line, what);
    abort();
}

void fuzz_forget(void)
{
    fuzz_err.status = STRATA_OK;
    fuzz_err.message[0] = '\0';
}

bool fuzz_accepts(strata_status status, const char *file, int line)
{
    if (status == STRATA_OK || status == STRATA_DONE)
        return status == STRATA_OK;
    if (fuzz_err.status != status || fuzz_err.message[0] == '\0')
        fuzz_fail(file, line, "a failure is not described");
    if (status == STRATA_NO_MEMORY)
        fuzz_fail(file, line, fuzz_err.message);
    return false;
}

unsigned fuzz_choice(struct reader *in, unsigned count)
{
    return (uint8_t)(reader_byte(in) - '0') % count;
}

char *fuzz_text(struct reader *in, char end)
{
    size_t left = reader_left(in);
    const uint8_t *stop = left > 0 ? memchr(in->at, end, left) : NULL;
    size_t length = stop != NULL ? (size_t)(stop - in->at) : left;
    char *text = strndup(length > 0 ? (const char *)in->at : "", length);
    CHECK(text != NULL);
    if (left > 0)
        in->at += length + (stop != NULL);
    return text;
}

void *fuzz_copy(const void *bytes, size_t size)
{
    void *copy = malloc(size > 0 ? size : 1);
    CHECK(copy != NULL);
    return size > 0 ? memcpy(copy, bytes, size) : copy;
}

bool fuzz_same_bytes(const struct buffer *a, const struct buffer *b)
{
    return a->size == b->size && (a->size == 0 || memcmp(a->data, b->data, a->size) == 0);
}

bool fuzz_same_value(strata_type type, strata_value a, strata_value b)
{
    return type == STRATA_TEXT ? strcmp(a.text, b.text) == 0 : a.integer == b.integer;
}

static char directory[PATH_MAX / 2];

static int remove_entry(const char *path, const struct stat *about, int kind, struct FTW *place)
{
    (void)about, (void)kind, (void)place;
    return remove(path);
}

static void remove_directory(void)
{
    nftw(directory, remove_entry, 4, FTW_DEPTH | FTW_PHYS);
}

const char *fuzz_path(const char *name)
{
    static char path[PATH_MAX];
    if (directory[0] == '\0') {
        const char *parent = getenv("TMPDIR");
        snprintf(directory, sizeof directory, "%s/strata-fuzz-XXXXXX", parent ? parent : "/tmp");
        CHECK(mkdtemp(directory) != NULL && atexit(remove_directory) == 0);
    }
    snprintf(path, sizeof path, "%s/%s", directory, name);
    return path;
}

const char *fuzz_file(const char *name, const void *bytes, size_t size)
{
    const char *path = fuzz_path(name);
    remove(path); /* truncating would make some file systems write it out */
    FILE *file = fopen(path, "wb");
    CHECK(file != NULL && (size == 0 || fwrite(bytes, size, 1, file) == 1));
    CHECK(fclose(file) == 0);
    return path;
}
