/* Every record of a store. The input is a use, a column family, the length of a key, the key and a
 * value. The record is planted in the sample store, which is then opened and put to that use. */
#include "base/duration.h"
#include "store/keys.h"
#include "support/sample.h"

static const char SERIES[] = "cpu{dc=\"x\",host=\"a\"}";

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
    database_start_from(sample_image());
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

static bool verify(strata_db *db)
{
    strata_report *report = NULL;
    bool sound = ACCEPTS(strata_verify(db, &report, &fuzz_err));
    strata_report_free(report);
    return sound;
}

static bool query(strata_db *db)
{
    return sample_query(db, "*");
}

static bool describe(strata_db *db)
{
    strata_alerts *alerts = NULL;
    strata_report *report = NULL;
    bool sound = ACCEPTS(strata_alerts_list(db, &alerts, &fuzz_err));
    sound &= ACCEPTS(strata_info(db, NULL, &report, &fuzz_err));
    strata_alerts_free(alerts);
    strata_report_free(report);
    return sound;
}

static bool go_on(strata_db *db)
{
    bool sound = ACCEPTS(strata_write(db, SERIES, SAMPLE_NOW_MS - 3 * DAY_MS - 1, 1, &fuzz_err));
    sound &= ACCEPTS(strata_write(db, "hits_total{host=\"a\"}", SAMPLE_NOW_MS, 1, &fuzz_err));
    sound &= ACCEPTS(strata_due_run(db, NULL, &fuzz_err));
    return ACCEPTS(strata_maintain(db, NULL, NULL, &fuzz_err)) && sound;
}

static bool save_and_delete(strata_db *db)
{
    strata_bytes history;
    bool sound = ACCEPTS(strata_history_save(db, SERIES, &history, &fuzz_err));
    strata_bytes_free(&history);
    int64_t from_ms = (SAMPLE_NOW_MS / DAY_MS - 1) * DAY_MS;
    return ACCEPTS(strata_delete(db, "*", from_ms, STRATA_TIME_MAX, 0, NULL, &fuzz_err)) && sound;
}

bool fuzz_target(struct reader in)
{
    static bool (*const uses[])(strata_db *) = {verify, query, describe, go_on, save_and_delete};
    unsigned use = fuzz_choice(&in, ARRAY_LENGTH(uses));
    struct kv_snapshot *image = plant(in);
    strata_db *db = sample_open(image);
    bool sound = db != NULL && uses[use](db);
    sound &= ACCEPTS(strata_close(db, &fuzz_err));
    kv_snapshot_free(image);
    return sound;
}
