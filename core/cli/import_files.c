#include "cli/import_files.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/terminal.h"
#include "formats/byte_source.h"

static strata_status copy(struct byte_source *source, int to, const char *folder, strata_error *err)
{
    char block[64 << 10];
    size_t size;
    do {
        TRY(source->read(source, block, sizeof block, &size, err));
        for (size_t done = 0; done < size;) {
            ssize_t put = write(to, block + done, size - done);
            if (put < 0 && errno != EINTR)
                return error_system(err, errno, "cannot keep a copy of %s in %s (TMPDIR)",
                                    source->name, folder);
            done += put > 0 ? (size_t)put : 0;
        }
    } while (size > 0);
    return STRATA_OK;
}

strata_status import_spool(const char *path, int *descriptor, strata_error *err)
{
    *descriptor = -1;
    struct stat about;
    if (strcmp(path, "-") != 0 &&
        (stat(path, &about) != 0 || S_ISREG(about.st_mode) || S_ISDIR(about.st_mode)))
        return STRATA_OK;

    const char *folder = secure_getenv("TMPDIR");
    if (folder == NULL || *folder == '\0')
        folder = "/tmp";
    char name[PATH_MAX];
    (void)snprintf(name, sizeof name, "%s/strata-XXXXXX", folder);
    *descriptor = mkostemp(name, O_CLOEXEC);
    if (*descriptor < 0)
        return error_system(err, errno, "cannot make a temporary file in %s (TMPDIR)", folder);
    (void)unlink(name);

    struct byte_source *source;
    TRY(byte_source_open_file(path, &source, err));
    source->cancelled = &progress_cancelled;
    strata_status status = copy(source, *descriptor, folder, err);
    byte_source_close(source);
    return status;
}

static int is_content(const struct dirent *entry)
{
    return strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0;
}

/* How many entries a directory has, or -1. */
static int visit_entries(const char *path, bool unlinking)
{
    int directory = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (directory < 0)
        return -1;
    struct dirent **entries = NULL;
    int count = scandirat(directory, ".", &entries, is_content, NULL);
    for (int i = 0; i < count; i++) {
        if (unlinking && unlinkat(directory, entries[i]->d_name, 0) != 0)
            (void)unlinkat(directory, entries[i]->d_name, AT_REMOVEDIR);
        free(entries[i]);
    }
    free(entries);
    (void)close(directory);
    return count;
}

enum store_site store_site_survey(const char *path)
{
    struct stat about;
    if (lstat(path, &about) != 0 && errno == ENOENT)
        return SITE_ABSENT;
    return visit_entries(path, false) == 0 ? SITE_EMPTY : SITE_OCCUPIED;
}

void store_site_restore(const char *path, enum store_site site)
{
    if (site != SITE_OCCUPIED)
        (void)visit_entries(path, true);
    if (site == SITE_ABSENT)
        (void)rmdir(path);
}
