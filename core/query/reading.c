#include "query/reading.h"

#include "base/table.h"
#include "rollup/grouping.h"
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

strata_status reading_fork(const struct reading *reading, struct reading *lane, strata_error *err)
{
    lane->codec = codec_new();
    lane->source = (struct source){.snapshot = reading->source.snapshot, .codec = lane->codec};
    lane->view.source = &lane->source;
    lane->view.layout = reading->layout;
    lane->view.now_ms = reading->view.now_ms;
    lane->view.fields = reading->view.fields;
    return lane->codec != NULL ? STRATA_OK : error_memory(err);
}

void reading_join(struct reading *reading, struct reading *lane)
{
    reading->source.chunks_read += lane->source.chunks_read;
    reading->source.bytes_read += lane->source.bytes_read;
    view_free(&lane->view);
    lane->source.snapshot = NULL;
    source_end(&lane->source);
    if (lane->codec != NULL)
        codec_free(lane->codec);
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

/* A group, while its members are being counted and then put in place. */
struct tally {
    const char *text;
    size_t count, next;
};

struct grouping {
    struct table known;
    struct tally **tallies, **of_member;
    size_t count;
    struct buffer text;
};

static strata_status tally_members(struct reading *reading, struct grouping *job,
                                   const char *const *by, size_t count, strata_error *err)
{
    for (size_t i = 0; i < reading->member_count; i++) {
        TRY(group_text(reading->members[i].series->text, by, count, &job->text, err));
        struct tally *tally = table_get(&job->known, job->text.data, job->text.size);
        if (tally == NULL) {
            const char *text = arena_strdup(&reading->groups, buffer_text(&job->text));
            tally = arena_alloc(&reading->groups, sizeof *tally);
            if (text == NULL || tally == NULL ||
                !table_put(&job->known, text, job->text.size, tally))
                return error_memory(err);
            *tally = (struct tally){text, 0, 0};
            job->tallies[job->count++] = tally;
        }
        tally->count++;
        job->of_member[i] = tally;
    }
    return STRATA_OK;
}

static int compare_tallies(const void *a, const void *b)
{
    return strcmp((*(struct tally *const *)a)->text, (*(struct tally *const *)b)->text);
}

/* Only the groups are sorted. Within one, the members keep their order. */
static strata_status place_members(struct reading *reading, struct grouping *job, strata_error *err)
{
    struct member *placed = malloc((reading->member_count + 1) * sizeof *placed);
    if (placed == NULL)
        return error_memory(err);
    qsort((void *)job->tallies, job->count, sizeof(struct tally *), compare_tallies);
    for (size_t i = 1; i < job->count; i++)
        job->tallies[i]->next = job->tallies[i - 1]->next + job->tallies[i - 1]->count;
    for (size_t i = 0; i < reading->member_count; i++) {
        reading->members[i].group = job->of_member[i]->text;
        placed[job->of_member[i]->next++] = reading->members[i];
    }
    free(reading->members);
    reading->members = placed;
    reading->member = NULL;
    return STRATA_OK;
}

strata_status reading_group(struct reading *reading, const char *const *by, size_t count,
                            strata_error *err)
{
    size_t room = reading->member_count + 1;
    struct grouping job = {.tallies = (struct tally **)calloc(2 * room, sizeof(struct tally *))};
    if (job.tallies == NULL)
        return error_memory(err);
    job.of_member = job.tallies + room;
    strata_status status = tally_members(reading, &job, by, count, err);
    if (status == STRATA_OK)
        status = place_members(reading, &job, err);
    buffer_free(&job.text);
    table_free(&job.known);
    free((void *)job.tallies);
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
