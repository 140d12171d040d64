/* Every record of a store. The input is a column family, the length of a key, the key and a value.
 * It is planted in the sample store, which is then opened, read, maintained and verified. */
#include "store/keys.h"
#include "support/sample.h"

static struct kv_snapshot *plant(struct reader in)
{
    enum space space = fuzz_choice(&in, SPACE_COUNT);
    struct key key = {.size = reader_byte(&in) % KEY_MAX};
    for (size_t i = 0; i < key.size; i++)
        key.bytes[i] = reader_byte(&in);
    /* Any id may be left from a store that had so many series, and takes a table of that size. */
    if (key.bytes[0] == KEY_SERIES)
        key.bytes[1] = key.bytes[2] = 0;
    struct buffer value = {0};
    buffer_append(&value, in.at, reader_left(&in));

    struct kv *kv;
    kv_memory_start_from(sample_image());
    MUST(kv_open(NULL, KV_WRITE, &kv, &fuzz_err));
    struct kv_batch *batch = kv_batch_new(kv);
    kv_put(batch, space, key, &value);
    MUST(kv_commit(batch, false, &fuzz_err));
    struct kv_snapshot *image = kv_snapshot_new(kv);
    kv_batch_free(batch);
    kv_close(kv);
    buffer_free(&value);
    return image;
}

static bool use(strata_db *db)
{
    strata_alerts *alerts = NULL;
    strata_report *info = NULL;
    strata_report *faults = NULL;
    bool sound = sample_query(db, "*");
    sound &= ACCEPTS(strata_alerts_list(db, &alerts, &fuzz_err));
    sound &= ACCEPTS(strata_info(db, NULL, &info, &fuzz_err));
    sound &= ACCEPTS(strata_verify(db, &faults, &fuzz_err));
    sound &= ACCEPTS(strata_write(db, "cpu{dc=\"x\",host=\"a\"}", SAMPLE_NOW_MS - 1, 1, &fuzz_err));
    sound &= ACCEPTS(strata_due_run(db, NULL, &fuzz_err));
    strata_alerts_free(alerts);
    strata_report_free(info);
    strata_report_free(faults);
    return ACCEPTS(strata_close(db, &fuzz_err)) && sound;
}

bool fuzz_target(struct reader in)
{
    struct kv_snapshot *image = plant(in);
    strata_db *db = sample_open(image);
    bool sound = db != NULL && use(db);
    kv_snapshot_free(image);
    return sound;
}
