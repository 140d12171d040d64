#include "jobs/alerts.h"

#include <stdlib.h>

#include "store/keys.h"

strata_status alerts_add(struct alert_set *set, const struct alert_entry *entry, strata_error *err)
{
    const strata_alert *alert = &entry->alert;
    struct alert_entry copy = *entry;
    strata_label *labels = arena_alloc(&set->arena, (alert->label_count + 1) * sizeof *labels);
    copy.alert.labels = labels;
    copy.alert.name = arena_strdup(&set->arena, alert->name);
    copy.alert.series = arena_strdup(&set->arena, alert->series);
    bool whole = labels != NULL && copy.alert.name != NULL && copy.alert.series != NULL;
    for (size_t i = 0; whole && i < alert->label_count; i++) {
        labels[i].name = arena_strdup(&set->arena, alert->labels[i].name);
        labels[i].value = arena_strdup(&set->arena, alert->labels[i].value);
        whole = labels[i].name != NULL && labels[i].value != NULL;
    }
    if (!whole || !ARRAY_RESERVE(set->items, set->capacity, set->count + 1))
        return error_memory(err);
    set->items[set->count++] = copy;
    return STRATA_OK;
}

static int compare(const void *a, const void *b)
{
    const strata_alert *left = &((const struct alert_entry *)a)->alert;
    const strata_alert *right = &((const struct alert_entry *)b)->alert;
    int order = strcmp(left->name, right->name);
    return order != 0 ? order : strcmp(left->series, right->series);
}

void alerts_sort(struct alert_set *set)
{
    if (set->count > 1)
        qsort(set->items, set->count, sizeof *set->items, compare);
}

void alerts_free(struct alert_set *set)
{
    arena_free(&set->arena);
    free(set->items);
    *set = (struct alert_set){0};
}

static strata_status decode_entry(struct reader *in, const char *name, struct alert_set *set,
                                  strata_error *err)
{
    strata_label labels[NAME_MAX_LABELS];
    struct alert_entry entry = {.alert = {.name = name, .labels = labels}};
    strata_alert *alert = &entry.alert;
    uint8_t state = reader_byte(in);
    alert->state = (strata_alert_state)state;
    entry.owed = reader_byte(in);
    alert->since_ms = reader_signed(in);
    uint64_t bits = reader_u64(in);
    memcpy(&alert->value, &bits, sizeof bits);
    alert->series = reader_string(in);
    uint64_t label_count = reader_varint(in);
    for (; alert->label_count < label_count && alert->label_count < NAME_MAX_LABELS;
         alert->label_count++) {
        labels[alert->label_count].name = reader_string(in);
        labels[alert->label_count].value = reader_string(in);
    }
    if (in->failed || state > STRATA_ALERT_RESOLVED || label_count > NAME_MAX_LABELS ||
        alert->since_ms < -STRATA_TIME_LIMIT || alert->since_ms > STRATA_TIME_LIMIT)
        return error_set(err, STRATA_CORRUPT, "the record of the alert %s is damaged", name);
    return alerts_add(set, &entry, err);
}

strata_status alerts_load(struct store *store, const char *name, struct alert_set *set,
                          strata_error *err)
{
    struct kv_snapshot *snapshot = kv_snapshot_new(store->kv);
    if (snapshot == NULL)
        return error_memory(err);
    struct buffer record = {0};
    bool found = false;
    strata_status status =
        kv_get(snapshot, SPACE_META, key_named(KEY_ALERT, name), &record, &found, err);
    struct reader in = reader_of(record.data, found ? record.size : 0);
    while (status == STRATA_OK && reader_left(&in) > 0)
        status = decode_entry(&in, name, set, err);
    buffer_free(&record);
    kv_snapshot_free(snapshot);
    return status;
}

static void encode_entry(const struct alert_entry *entry, struct buffer *out)
{
    const strata_alert *alert = &entry->alert;
    uint64_t bits;
    memcpy(&bits, &alert->value, sizeof bits);
    buffer_byte(out, (uint8_t)alert->state);
    buffer_byte(out, entry->owed);
    buffer_signed(out, alert->since_ms);
    buffer_u64(out, bits);
    buffer_string(out, alert->series);
    buffer_varint(out, alert->label_count);
    for (size_t i = 0; i < alert->label_count; i++) {
        buffer_string(out, alert->labels[i].name);
        buffer_string(out, alert->labels[i].value);
    }
}

strata_status alerts_save(struct store *store, const char *name, const struct alert_set *set,
                          strata_error *err)
{
    struct kv_batch *batch = kv_batch_new(store->kv);
    if (batch == NULL)
        return error_memory(err);
    struct buffer record = {0};
    for (size_t i = 0; i < set->count; i++)
        encode_entry(&set->items[i], &record);
    if (set->count > 0)
        kv_put(batch, SPACE_META, key_named(KEY_ALERT, name), &record);
    else
        kv_delete(batch, SPACE_META, key_named(KEY_ALERT, name));
    strata_status status = kv_commit(batch, false, err);
    buffer_free(&record);
    kv_batch_free(batch);
    return status;
}

const char *alert_state_word(strata_alert_state state)
{
    return state == STRATA_ALERT_PENDING  ? "pending"
           : state == STRATA_ALERT_FIRING ? "firing"
                                          : "resolved";
}
