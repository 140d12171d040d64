#include "rollup/scripted.h"

#include <stdlib.h>

/* The arithmetic of buckets has no error to pass up but "out of memory", so the cause waits here.
 */
static _Thread_local strata_error failure;

const strata_error *scripted_failure(void)
{
    return &failure;
}

uint32_t scripted_fields(const struct schema *schema)
{
    return (uint32_t)((UINT64_C(1) << (16 + schema->aggregate_count)) - 1) & FIELDS_SCRIPTED;
}

uint64_t scripted_signature(const struct schema *schema)
{
    uint64_t signature = 0;
    for (size_t i = 0; i < schema->aggregate_count; i++)
        signature = signature * UINT64_C(0x9E3779B97F4A7C15) + schema->aggregates[i].code_hash;
    return signature;
}

/* A failed reader if there is none. */
static struct reader find(const struct states *states, uint64_t hash)
{
    struct reader in = reader_of(states->bytes, states->size);
    while (!in.failed) {
        uint64_t its_hash = reader_u64(&in);
        size_t size = reader_varint(&in);
        const uint8_t *bytes = reader_bytes(&in, size);
        if (!in.failed && its_hash == hash)
            return reader_of(bytes, size);
    }
    return in;
}

void scripted_recognise(struct bucket *buckets, size_t count, const struct schema *schema,
                        uint32_t fields)
{
    for (struct bucket *bucket = buckets; bucket < buckets + count; bucket++) {
        if (bucket->states == NULL)
            continue;
        bucket->states->schema = schema;
        bucket->fields &= ~(uint32_t)FIELD_STATES;
        for (size_t i = 0; i < schema->aggregate_count; i++)
            if (!find(bucket->states, schema->aggregates[i].code_hash).failed)
                bucket->fields |= FIELD_SCRIPTED(i) & fields;
    }
}

/* Gives one aggregate's new state. */
typedef strata_status (*state_fn)(const struct schema_aggregate *aggregate, uint32_t field,
                                  const void *context, struct buffer *out);

/* Replace a bucket's states with those that `make` gives for `fields`. */
static bool rebuild(struct bucket *bucket, const struct schema *schema, uint32_t fields,
                    state_fn make, const void *context)
{
    struct buffer all = {0};
    struct buffer one = {0};
    uint32_t made = 0;
    for (size_t i = 0; i < schema->aggregate_count; i++) {
        if (!(fields & FIELD_SCRIPTED(i)))
            continue;
        buffer_clear(&one);
        if (make(&schema->aggregates[i], FIELD_SCRIPTED(i), context, &one) != STRATA_OK) {
            bucket->flags |= BUCKET_FAILED;
            continue;
        }
        made |= FIELD_SCRIPTED(i);
        all.failed |= one.failed;
        buffer_u64(&all, schema->aggregates[i].code_hash);
        buffer_varint(&all, one.size);
        buffer_append(&all, one.data, one.size);
    }
    free(bucket->states);
    bucket->states = made != 0 && !all.failed ? states_new(all.data, all.size) : NULL;
    bucket->fields = (bucket->fields & ~FIELDS_SCRIPTED) | (bucket->states != NULL ? made : 0);
    if (bucket->states != NULL)
        bucket->states->schema = schema;
    buffer_free(&all);
    buffer_free(&one);
    return made == 0 || bucket->states != NULL;
}

static strata_status summarise(const struct schema_aggregate *aggregate, uint32_t field,
                               const void *context, struct buffer *out)
{
    (void)field;
    const struct run *run = context;
    return aggregate->summarise(aggregate, run->times_ms, &run->values->number, run->count, out,
                                &failure);
}

bool scripted_of(struct bucket *out, const struct schema *schema, bool integral, struct run run)
{
    strata_value *numbers = integral ? malloc(run.count * sizeof *numbers) : NULL;
    if (integral && numbers == NULL)
        return false;
    for (size_t i = 0; integral && i < run.count; i++)
        numbers[i].number = (double)run.values[i].integer;
    run.values = integral ? numbers : run.values;
    bool made = rebuild(out, schema, out->fields, summarise, &run);
    free(numbers);
    return made;
}

struct pair {
    const struct bucket *a, *b;
};

static strata_status merge(const struct schema_aggregate *aggregate, uint32_t field,
                           const void *context, struct buffer *out)
{
    (void)field;
    const struct pair *pair = context;
    return aggregate->merge(aggregate, find(pair->a->states, aggregate->code_hash),
                            find(pair->b->states, aggregate->code_hash), out, &failure);
}

bool scripted_merge(struct bucket *into, const struct bucket *from)
{
    struct pair pair = {into, from};
    if (from->first_ms < into->first_ms)
        pair = (struct pair){from, into};
    return rebuild(into, from->states->schema, into->fields, merge, &pair);
}

static strata_status either(const struct schema_aggregate *aggregate, uint32_t field,
                            const void *context, struct buffer *out)
{
    const struct pair *pair = context;
    struct reader state =
        find((pair->a->fields & field ? pair->a : pair->b)->states, aggregate->code_hash);
    buffer_append(out, state.at, reader_left(&state));
    return STRATA_OK;
}

bool scripted_adopt(struct bucket *into, const struct bucket *from)
{
    struct pair pair = {into, from};
    return rebuild(into, from->states->schema, into->fields | from->fields, either, &pair);
}

bool scripted_answer(const struct bucket *bucket, uint32_t field, double *out)
{
    const struct schema *schema = bucket->states->schema;
    const struct schema_aggregate *aggregate = &schema->aggregates[__builtin_ctz(field) - 16];
    bool known = false;
    failure.status = aggregate->finish(aggregate, find(bucket->states, aggregate->code_hash), out,
                                       &known, &failure);
    return failure.status == STRATA_OK && known;
}
