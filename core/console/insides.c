#include "console/insides.h"

#include <dirent.h>
#include <fnmatch.h>
#include <string.h>
#include <unistd.h>

#include "api/db.h"
#include "base/encoding.h"
#include "base/report.h"

/* Without the carriage returns and tabs that a terminal would be shown as escapes. */
static strata_status put_source(const struct schema_source *source, struct buffer *out,
                                strata_error *err)
{
    struct buffer text = {0};
    strata_status status = encoding_decode((const uint8_t *)source->text, source->size, &text, err);
    buffer_printf(out, "-- %s\n", source->path[0] != '\0' ? source->path : source->name);
    bool on_terminal = isatty(STDOUT_FILENO);
    for (size_t i = 0; i < text.size; i++) {
        if (text.data[i] == '\t' && on_terminal)
            buffer_append(out, "  ", 2);
        else if (text.data[i] != '\r')
            buffer_byte(out, text.data[i]);
    }
    if (text.size > 0 && text.data[text.size - 1] != '\n')
        buffer_byte(out, '\n');
    buffer_free(&text);
    return status;
}

strata_status insides_schema_source(strata_db *db, struct buffer *out, strata_error *err)
{
    struct layout *layout = store_layout(db->store);
    const struct schema *schema = layout->schema;
    strata_status status = STRATA_OK;
    for (size_t i = 0; i < schema->source_count && status == STRATA_OK; i++)
        if (i == 0 || schema->sources[i].path[0] != '\0')
            status = put_source(&schema->sources[i], out, err);
    layout_release(layout);
    return status;
}

strata_status insides_schema_report(strata_db *db, strata_report **out, strata_error *err)
{
    strata_report *report = report_new();
    if (report == NULL)
        return error_memory(err);
    struct layout *layout = store_layout(db->store);
    schema_describe(layout->schema, report);
    layout_release(layout);
    return report_finish(report, STRATA_OK, out, err);
}

bool insides_is_unused(strata_db *db)
{
    struct layout *layout = store_layout(db->store);
    strata_list *metrics = NULL;
    bool unused = layout->builtin && strata_list_metrics(db, NULL, &metrics, NULL) == STRATA_OK &&
                  strata_list_count(metrics) == 0;
    strata_list_free(metrics);
    layout_release(layout);
    return unused;
}

static bool is_stores_own(const char *name)
{
    static const char *const PATTERNS[] = {
        ".",    "..",  "STRATA",          "HOLDER",         "CURRENT",      "IDENTITY",
        "LOCK", "LOG", "MANIFEST-[0-9]*", "OPTIONS-[0-9]*", "00[0-9]*.log", "00[0-9]*.sst"};
    for (size_t i = 0; i < ARRAY_LENGTH(PATTERNS); i++)
        if (fnmatch(PATTERNS[i], name, 0) == 0)
            return true;
    return false;
}

static void remove_files(const char *path)
{
    DIR *listing = opendir(path);
    if (listing == NULL)
        return;
    const struct dirent *entry = readdir(listing);
    while (entry != NULL && is_stores_own(entry->d_name))
        entry = readdir(listing);
    if (entry == NULL) {
        rewinddir(listing);
        while ((entry = readdir(listing)) != NULL)
            if (is_stores_own(entry->d_name))
                (void)unlinkat(dirfd(listing), entry->d_name, 0);
        (void)rmdir(path);
    }
    closedir(listing);
}

void insides_remove(const char *path)
{
    struct directory directory;
    if (directory_open(&directory, path, STRATA_OPEN_EXISTING, NULL) != STRATA_OK)
        return;
    remove_files(directory.path);
    directory_close(&directory);
}
