#include "query/reading.h"

#include "rollup/stream.h"
#include <stdlib.h>

static strata_status capture(struct reading *reading, const struct selector *selector,
                             strata_error *err)
{
    struct store *store = reading->store;
    reading->layout = layout_retain(store->layout);
    reading->generations[0] = generation_retain(store->frozen);
    reading->generations[1] = generation_retain(store->active);
    reading->first_ms = store->first_ms;
    reading->unsealed_ms =
        min64(store->active->earliest_ms,
              store->frozen != NULL ? store->frozen->earliest_ms : STRATA_TIME_MAX);
    TRY(source_begin(&reading->source, store->kv, reading->codec, err));
    TRY(registry_select(&store->registry, selector, &reading->list, err));
    reading->members = malloc((reading->list.count + 1) * sizeof *reading->members);
    if (reading->members == NULL)
        return error_memory(err);
    unsigned active = store->active->slot;
    for (size_t i = 0; i < reading->list.count; i++) {
        strata_series *series = reading->list.items[i];
        struct member *member = &reading->members[i];
        *member = (struct member){series,
                                  {series->id, (strata_type)series->type, NULL},
                                  {series->heads[1 - active], series->heads[active]},
                                  NULL};
        TRY(series_treatment(series, store->layout, &member->subject.treatment, err));
    }
    reading->member_count = reading->list.count;
    return STRATA_OK;
}

/* A seal commits before it empties the heads, so the snapshot may have their points already. */
static strata_status drop_sealed_heads(struct reading *reading, strata_error *err)
{
    struct sealed sealed;
    if (reading->generations[0] == NULL)
        return STRATA_OK;
    TRY(sealed_load(reading->source.snapshot, &sealed, err));
    for (size_t i = 0; i < reading->member_count; i++)
        if (sealed.sequence == reading->generations[0]->last_sequence &&
            reading->members[i].subject.id < sealed.next_series)
            reading->members[i].heads[0].count = 0;
    return STRATA_OK;
}

strata_status reading_open(struct reading *reading, struct store *store,
                           const struct selector *selector, int64_t now_ms, strata_error *err)
{
    reading->store = store;
    reading->codec = codec_new();
    if (reading->codec == NULL)
        return error_memory(err);
    pthread_mutex_lock(&store->mutex);
    strata_status status = capture(reading, selector, err);
    pthread_mutex_unlock(&store->mutex);
    TRY(status);
    reading->view.source = &reading->source;
    reading->view.layout = reading->layout;
    reading->view.now_ms = now_ms;
    return drop_sealed_heads(reading, err);
}

void reading_close(struct reading *reading)
{
    if (reading->store == NULL)
        return;
    view_free(&reading->view);
    source_end(&reading->source);
    if (reading->codec != NULL)
        codec_free(reading->codec);
    free(reading->members);
    arena_free(&reading->groups);
    store_release_list(reading->store, &reading->list);
    generation_release(reading->generations[0]);
    generation_release(reading->generations[1]);
    layout_release(reading->layout);
    reading->store = NULL;
}

static int compare_members(const void *a, const void *b)
{
    return strcmp(((const struct member *)a)->series->text,
                  ((const struct member *)b)->series->text);
}

void reading_keep_only(struct reading *reading, const char *series)
{
    size_t kept = 0;
    for (size_t i = 0; i < reading->member_count; i++)
        if (strcmp(reading->members[i].series->text, series) == 0)
            reading->members[kept++] = reading->members[i];
    reading->member_count = kept;
}

void reading_sort(struct reading *reading)
{
    qsort(reading->members, reading->member_count, sizeof *reading->members, compare_members);
}

static strata_status name_group(struct reading *reading, struct table *known, struct buffer *text,
                                const char **out, strata_error *err)
{
    char *name = table_get(known, text->data, text->size);
    if (name == NULL && ((name = arena_strdup(&reading->groups, buffer_text(text))) == NULL ||
                         !table_put(known, name, text->size, name)))
        return error_memory(err);
    *out = name;
    return STRATA_OK;
}

static int compare_groups(const void *a, const void *b)
{
    const struct member *left = a;
    const struct member *right = b;
    if (left->group != right->group)
        return strcmp(left->group, right->group);
    return (left->subject.id > right->subject.id) - (left->subject.id < right->subject.id);
}

strata_status reading_group(struct reading *reading, const char *const *by, size_t count,
                            strata_error *err)
{
    struct buffer text = {0};
    struct table known = {0};
    strata_status status = STRATA_OK;
    for (size_t i = 0; i < reading->member_count && status == STRATA_OK; i++) {
        status = group_text(reading->members[i].series->text, by, count, &text, err);
        if (status == STRATA_OK)
            status = name_group(reading, &known, &text, &reading->members[i].group, err);
    }
    buffer_free(&text);
    table_free(&known);
    if (status == STRATA_OK)
        qsort(reading->members, reading->member_count, sizeof *reading->members, compare_groups);
    reading->is_grouped = status == STRATA_OK;
    return status;
}

size_t reading_group_end(const struct reading *reading, size_t first)
{
    size_t end = first;
    while (end < reading->member_count &&
           reading->members[end].group == reading->members[first].group)
        end++;
    return end;
}

strata_status reading_load(struct reading *reading, const struct member *member, strata_error *err)
{
    struct points *head = &reading->view.head;
    reading->member = member;
    head->count = 0;
    if (!head_read(&member->heads[0], head) || !head_read(&member->heads[1], head))
        return error_memory(err);
    return view_load(&reading->view, member->subject, err);
}
