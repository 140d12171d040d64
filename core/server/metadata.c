#include "server/metadata.h"

#include <stdlib.h>

#include "base/table.h"
#include "formats/escape.h"
#include "formats/output.h"
#include "server/api_json.h"
#include "server/parameters.h"

struct metadata {
    pthread_mutex_t mutex;
    struct table entries; /* by metric */
    size_t bytes;
};

struct entry {
    size_t bytes;
    const char *type, *help, *unit;
    char metric[]; /* and then the help and the unit */
};

struct metadata *metadata_new(void)
{
    struct metadata *metadata = malloc(sizeof *metadata);
    if (metadata != NULL)
        *metadata = (struct metadata){.mutex = PTHREAD_MUTEX_INITIALIZER};
    return metadata;
}

void metadata_free(struct metadata *metadata)
{
    if (metadata == NULL)
        return;
    size_t cursor = 0;
    for (struct entry *entry; (entry = table_next(&metadata->entries, &cursor)) != NULL;)
        free(entry);
    table_free(&metadata->entries);
    free(metadata);
}

/* Returns the place after its NUL. */
static char *copy_text(char *at, struct span text)
{
    memcpy(at, text.text, text.length);
    at[text.length] = '\0';
    return at + text.length + 1;
}

static struct entry *entry_new(const struct metric_description *from)
{
    static const char *const types[] = {"unknown",        "counter", "gauge", "histogram",
                                        "gaugehistogram", "summary", "info",  "stateset"};
    size_t bytes =
        sizeof(struct entry) + from->metric.length + from->help.length + from->unit.length + 3;
    struct entry *entry = malloc(bytes);
    if (entry == NULL)
        return NULL;
    char *help = copy_text(entry->metric, from->metric);
    char *unit = copy_text(help, from->help);
    copy_text(unit, from->unit);
    entry->bytes = bytes;
    entry->type = types[from->type < ARRAY_LENGTH(types) ? from->type : 0];
    entry->help = help;
    entry->unit = unit;
    return entry;
}

void metadata_note(struct metadata *metadata, const struct metric_description *description)
{
    struct span metric = description->metric;
    if (metric.length == 0 || !text_is_utf8(metric.text, metric.length))
        return;
    struct entry *entry = entry_new(description);
    if (entry == NULL)
        return;
    pthread_mutex_lock(&metadata->mutex);
    struct entry *unused = entry;
    struct entry *old = table_get(&metadata->entries, metric.text, metric.length);
    size_t bytes = metadata->bytes - (old != NULL ? old->bytes : 0) + entry->bytes;
    if (bytes <= MAX_METADATA_BYTES &&
        table_put(&metadata->entries, entry->metric, metric.length, entry)) {
        metadata->bytes = bytes;
        unused = old;
    }
    pthread_mutex_unlock(&metadata->mutex);
    free(unused);
}

static int compare_entries(const void *a, const void *b)
{
    return strcmp((*(struct entry *const *)a)->metric, (*(struct entry *const *)b)->metric);
}

static void put_entry(const struct entry *entry, struct buffer *out)
{
    escape_json(out, entry->metric);
    buffer_printf(out, ":[{\"type\":\"%s\",\"help\":", entry->type);
    escape_json(out, entry->help);
    put_text(out, ",\"unit\":");
    escape_json(out, entry->unit);
    put_text(out, "}]");
}

/* Needs the mutex. `metric` may be NULL, for all. */
static strata_status put_entries(const struct metadata *metadata, const char *metric, size_t limit,
                                 struct buffer *out, strata_error *err)
{
    struct entry **chosen = calloc(metadata->entries.count + 1, sizeof(struct entry *));
    size_t count = 0, cursor = 0;
    if (chosen == NULL)
        return error_memory(err);
    for (struct entry *entry; (entry = table_next(&metadata->entries, &cursor)) != NULL;)
        if (metric == NULL || strcmp(metric, entry->metric) == 0)
            chosen[count++] = entry;
    qsort((void *)chosen, count, sizeof(struct entry *), compare_entries);
    for (size_t i = 0; i < count && i < limit; i++) {
        put_text(out, i > 0 ? "," : "");
        put_entry(chosen[i], out);
    }
    free((void *)chosen);
    return STRATA_OK;
}

strata_status serve_metadata(struct exchange *exchange, strata_error *err)
{
    struct metadata *metadata = exchange->server->metadata;
    struct buffer *out = &exchange->answer;
    size_t limit = SIZE_MAX;
    const char *given = parameter_text(exchange, "limit");
    if (given != NULL && given[0] != '-') /* here alone, Prometheus takes -1 for no limit */
        TRY(parameter_limit(exchange, &limit, err));
    api_begin(out);
    buffer_byte(out, '{');
    pthread_mutex_lock(&metadata->mutex);
    strata_status status =
        put_entries(metadata, parameter_text(exchange, "metric"), limit, out, err);
    pthread_mutex_unlock(&metadata->mutex);
    buffer_byte(out, '}');
    api_end(out, NULL, false);
    return status;
}
