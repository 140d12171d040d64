#include "jobs/watch.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "jobs/reload.h"
#include "script/load.h"

/* A failed load is tried again now and then: it may have lacked a file that is not watched yet. */
enum {
    RETRY_POLLS = 40,
    MAX_FILE_BYTES = 16 << 20,
    PIECE = 8192
};

static bool read_file(const char *path, struct buffer *out)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    ssize_t count = -1;
    buffer_clear(out);
    for (uint8_t *at; fd >= 0 && out->size < MAX_FILE_BYTES &&
                      (at = buffer_reserve(out, PIECE)) != NULL &&
                      (count = read(fd, at, PIECE)) > 0;)
        out->size += (size_t)count;
    if (fd >= 0)
        close(fd);
    return count == 0;
}

static bool files_differ(const struct schema *schema, uint64_t *hash)
{
    struct buffer content = {0};
    bool differ = false;
    *hash = 1;
    for (size_t i = 0; i < schema->source_count; i++) {
        const struct schema_source *source = &schema->sources[i];
        if (source->path[0] == '\0')
            continue; /* the host's answers are no file */
        bool readable = read_file(source->path, &content);
        differ = differ || !readable || content.size != source->size ||
                 memcmp(content.data, source->text, content.size) != 0;
        *hash = XXH3_64bits_withSeed(buffer_text(&content), content.size, *hash + readable);
    }
    buffer_free(&content);
    return differ;
}

void watch_poll(struct watch *watch, struct jobs *jobs)
{
    uint64_t hash;
    bool differ = files_differ(watch->schema, &hash);
    /* The same at two polls, so that a file is not taken while it is half written. */
    bool is_still = hash == watch->seen;
    watch->seen = hash;
    if (!differ)
        watch->tried = 0;
    if (!differ || !is_still ||
        (hash == watch->tried && ++watch->polls_since_failure < RETRY_POLLS))
        return;

    struct schema *schema = NULL;
    strata_error err;
    strata_status status = script_load_hosted(watch->schema->sources[0].path, NULL,
                                              watch->schema->host, &schema, &err);
    if (status == STRATA_OK)
        status = reload(jobs, schema, false, NULL, &err);
    if (status == STRATA_OK) {
        schema_release(watch->schema);
        watch->schema = schema;
        return;
    }
    if (schema != NULL)
        schema_release(schema);
    if (hash != watch->tried || strcmp(err.message, watch->failure.message) != 0)
        store_log(jobs->store, STRATA_LOG_ERROR, "the schema in force stays: %s", err.message);
    watch->tried = hash;
    watch->polls_since_failure = 0;
    watch->failure = err;
}
