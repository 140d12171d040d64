#include <stdatomic.h>

#include "support/database.h"
#include "support/fuzz.h"

static struct kv_snapshot *next_image;
static _Atomic uint64_t commits;

strata_status __real_kv_open(const char *path, enum kv_mode mode, struct kv **out,
                             strata_error *err);
strata_status __wrap_kv_open(const char *path, enum kv_mode mode, struct kv **out,
                             strata_error *err);
strata_status __real_kv_commit(struct kv_batch *batch, bool sync, strata_error *err);
strata_status __wrap_kv_commit(struct kv_batch *batch, bool sync, strata_error *err);

void database_start_from(struct kv_snapshot *image)
{
    next_image = image;
}

uint64_t database_commits(void)
{
    return commits;
}

struct copying {
    struct kv_batch *batch;
    enum space space;
};

static strata_status copy_record(void *context, struct kv_record *record, strata_error *err)
{
    (void)err;
    const struct copying *copying = context;
    struct key key = {.size = reader_left(&record->key)};
    struct buffer value = {.data = (uint8_t *)record->value.at,
                           .size = reader_left(&record->value)};
    memcpy(key.bytes, record->key.at, key.size);
    kv_put(copying->batch, copying->space, key, &value);
    return STRATA_OK;
}

strata_status __wrap_kv_open(const char *path, enum kv_mode mode, struct kv **out,
                             strata_error *err)
{
    (void)path, (void)mode;
    TRY(__real_kv_open(NULL, KV_WRITE, out, err));
    struct copying copying = {kv_batch_new(*out), 0};
    for (; next_image != NULL && copying.space < SPACE_COUNT; copying.space++)
        MUST(kv_each(next_image, copying.space, (struct key){0}, copy_record, &copying, &fuzz_err));
    MUST(__real_kv_commit(copying.batch, false, &fuzz_err));
    kv_batch_free(copying.batch);
    next_image = NULL;
    return STRATA_OK;
}

strata_status __wrap_kv_commit(struct kv_batch *batch, bool sync, strata_error *err)
{
    size_t bytes = kv_batch_bytes(batch);
    strata_status status = __real_kv_commit(batch, sync, err);
    commits += kv_batch_bytes(batch) < bytes;
    return status;
}
