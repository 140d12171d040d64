#include "promql/keep.h"

#include <stdlib.h>
#include <string.h>

/* A name that is longer counts as the samples that would fit in it. */
enum {
    FREE_NAME_BYTES = 1024
};

void keep_free(struct keep *keep)
{
    if (keep->held > 0)
        keep->eval->held -= keep->held;
    arena_free(&keep->arena);
    table_free(&keep->by_key);
    free(keep->items);
}

static strata_status charge(struct keep *keep, size_t samples)
{
    TRY(eval_afford(keep->eval, samples));
    keep->eval->held += samples;
    keep->held += samples;
    return STRATA_OK;
}

static strata_status allot(struct keep *keep, size_t count, size_t size, void **out)
{
    TRY(charge(keep, count));
    *out = arena_alloc(&keep->arena, (count > 0 ? count : 1) * size);
    return *out != NULL ? STRATA_OK : error_memory(keep->eval->err);
}

strata_status keep_room(struct keep *keep, size_t count, size_t size, void *out_address)
{
    void *room;
    TRY(allot(keep, count, size, &room));
    memset(room, 0, count * size);
    memcpy(out_address, &room, sizeof room);
    return STRATA_OK;
}

strata_status keep_column(struct keep *keep, double **out)
{
    void *room;
    TRY(allot(keep, keep->steps, sizeof **out, &room));
    double *column = room;
    for (size_t i = 0; i < keep->steps; i++)
        column[i] = ABSENT;
    *out = column;
    return STRATA_OK;
}

static const char *put_text(char **at, const char *text)
{
    const char *copy = *at;
    *at = stpcpy(*at, text) + 1;
    return copy;
}

static strata_status new_kept(struct keep *keep, const struct name *name, struct kept **out)
{
    size_t bytes = strlen(name->metric) + 1;
    for (size_t i = 0; i < name->label_count; i++)
        bytes += strlen(name->labels[i].name) + strlen(name->labels[i].value) + 2;
    if (bytes > FREE_NAME_BYTES)
        TRY(charge(keep, bytes / sizeof(double)));
    struct kept *kept =
        arena_alloc(&keep->arena, sizeof *kept + name->label_count * sizeof *name->labels + bytes);
    if (kept == NULL)
        return error_memory(keep->eval->err);
    strata_label *labels = (strata_label *)(kept + 1);
    char *at = (char *)(labels + name->label_count);
    *kept = (struct kept){.trace.name = {put_text(&at, name->metric), labels, name->label_count}};
    for (size_t i = 0; i < name->label_count; i++) {
        labels[i].name = put_text(&at, name->labels[i].name);
        labels[i].value = put_text(&at, name->labels[i].value);
    }
    *out = kept;
    return STRATA_OK;
}

strata_status keep_find(struct keep *keep, const struct name *name, struct kept **out)
{
    struct buffer *key = &keep->eval->key;
    buffer_clear(key);
    name_format(name, key);
    TRY(buffer_status(key, keep->eval->err));
    *out = table_get(&keep->by_key, key->data, key->size);
    return eval_spend(keep->eval, key->size);
}

/* Add an item under the key that keep_find() has just missed. */
static strata_status add_missed(struct keep *keep, const struct name *name, struct kept **out)
{
    const struct buffer *key = &keep->eval->key;
    TRY(new_kept(keep, name, out));
    struct kept *kept = *out;
    kept->key = arena_text(&keep->arena, (const char *)key->data, key->size);
    if (kept->key == NULL ||
        (keep->count == keep->capacity &&
         !array_grow(&keep->items, &keep->capacity, keep->count + 1, sizeof(struct kept *))) ||
        !table_put(&keep->by_key, kept->key, key->size, kept))
        return error_memory(keep->eval->err);
    keep->items[keep->count++] = kept;
    return STRATA_OK;
}

strata_status keep_place(struct keep *keep, const struct name *name, struct kept **out)
{
    TRY(keep_find(keep, name, out));
    return *out != NULL ? STRATA_OK : add_missed(keep, name, out);
}

strata_status keep_place_column(struct keep *keep, const struct name *name, struct kept **out)
{
    TRY(keep_place(keep, name, out));
    return (*out)->trace.values != NULL ? STRATA_OK : keep_column(keep, &(*out)->trace.values);
}

static strata_status copy_values(struct keep *keep, struct kept *kept, const struct trace *trace)
{
    void *room;
    TRY(allot(keep, keep->steps, sizeof *trace->values, &room));
    kept->trace.values = memcpy(room, trace->values, keep->steps * sizeof *trace->values);
    kept->trace.drops_name = trace->drops_name;
    return STRATA_OK;
}

strata_status keep_member(struct keep *keep, const struct name *group, const struct trace *trace,
                          struct kept **out)
{
    struct kept *owner;
    TRY(keep_place(keep, group, &owner));
    TRY(new_kept(keep, &trace->name, out));
    TRY(copy_values(keep, *out, trace));
    *(owner->members != NULL ? &owner->last_member->next : &owner->members) = *out;
    owner->last_member = *out;
    owner->trace.drops_name |= trace->drops_name;
    if (++owner->member_count > keep->most_members)
        keep->most_members = owner->member_count;
    return STRATA_OK;
}

strata_status keep_merge(struct keep *keep, const struct name *key, const struct trace *trace,
                         const char *clash)
{
    struct kept *kept;
    TRY(keep_find(keep, key, &kept));
    if (kept == NULL) {
        TRY(add_missed(keep, &trace->name, &kept));
        return copy_values(keep, kept, trace);
    }
    kept->trace.drops_name |= trace->drops_name;
    for (size_t i = 0; i < keep->steps; i++) {
        if (is_absent(trace->values[i]))
            continue;
        if (!is_absent(kept->trace.values[i]))
            return error_set(keep->eval->err, STRATA_EVALUATION, "%s: %.500s", clash, kept->key);
        kept->trace.values[i] = trace->values[i];
    }
    return STRATA_OK;
}

const struct name *trace_visible_name(struct eval *eval, const struct trace *trace)
{
    if (!trace->drops_name)
        return &trace->name;
    const struct name *name = labelset_copy(&eval->labels, &trace->name);
    labelset_drop_metric(&eval->labels);
    return name;
}

strata_status keep_emit(struct keep *keep, struct outlet outlet)
{
    for (size_t i = 0; i < keep->count; i++)
        if (keep->items[i]->trace.values != NULL)
            TRY(eval_emit(keep->eval, outlet, &keep->items[i]->trace, keep->steps));
    return STRATA_OK;
}
