#include "forward/forwarder.h"

#include <stdlib.h>

#include "base/report.h"
#include "forward/sender.h"

/* One goes by its id from schema to schema, so a reload never has it run twice at once. */
struct slot {
    bool used, claimed;
    uint64_t id;
    uint64_t epoch; /* of the layout of its last turn: a new one is tried at once */
    int64_t ran_ms, due_ms;
    /* These belong to whoever has claimed it. */
    struct layout *layout;
    struct sender sender;
};

struct forwarder {
    struct routines interface;
    struct routines *others;
    struct jobs *jobs;
    pthread_mutex_t mutex;
    struct slot slots[2 * SCHEMA_MAX_FORWARDS]; /* removed ones may still be at work */
};

/* NULL if none is free. */
static struct slot *slot_of(struct forwarder *forwarder, const struct layout *layout, uint64_t id)
{
    struct slot *spare = NULL;
    for (size_t i = 0; i < ARRAY_LENGTH(forwarder->slots); i++) {
        struct slot *slot = &forwarder->slots[i];
        if (slot->used && slot->id == id)
            return slot;
        if (!slot->used ||
            (!slot->claimed && schema_forward_find(layout->schema, slot->id) == NULL))
            spare = slot;
    }
    if (spare != NULL) {
        sender_free(&spare->sender);
        *spare = (struct slot){.used = true, .id = id, .due_ms = STRATA_TIME_MIN};
        spare->sender.channel.jobs = forwarder->jobs;
    }
    return spare;
}

/* When the next falls due. Unless `claimed` is NULL, it gets that one if it is due by now. */
static int64_t look(struct forwarder *forwarder, int64_t now_ms, struct slot **claimed)
{
    struct slot *first = NULL;
    int64_t first_ms = STRATA_TIME_MAX;
    pthread_mutex_lock(&forwarder->mutex);
    struct layout *layout = store_layout(forwarder->jobs->store);
    for (size_t i = 0; i < layout->schema->forward_count; i++) {
        struct slot *slot = slot_of(forwarder, layout, layout->schema->forwards[i].id);
        if (slot == NULL || slot->claimed)
            continue;
        bool clock_went_back = now_ms < slot->ran_ms;
        int64_t due_ms = slot->epoch != layout->epoch || clock_went_back ? now_ms : slot->due_ms;
        if (due_ms < first_ms) {
            first = slot;
            first_ms = due_ms;
        }
    }
    if (claimed != NULL && first != NULL && first_ms <= now_ms) {
        if (first->epoch != layout->epoch)
            first->sender.rollups_seen = 0;
        first->claimed = true;
        first->epoch = layout->epoch;
        first->ran_ms = now_ms;
        first->layout = layout_retain(layout);
        *claimed = first;
    }
    pthread_mutex_unlock(&forwarder->mutex);
    layout_release(layout);
    return max64(first_ms, now_ms);
}

static int64_t next_due_ms(struct routines *self, int64_t now_ms)
{
    struct forwarder *forwarder = (struct forwarder *)self;
    return min64(look(forwarder, now_ms, NULL),
                 forwarder->others->next_due_ms(forwarder->others, now_ms));
}

/* Jobs go first, so that on a host's own loop what they write is sent in the same call. */
static struct routine *claim(struct routines *self, int64_t now_ms)
{
    struct forwarder *forwarder = (struct forwarder *)self;
    struct routine *other = forwarder->others->claim(forwarder->others, now_ms);
    struct slot *slot = NULL;
    if (other == NULL)
        look(forwarder, now_ms, &slot);
    return other != NULL ? other : (struct routine *)slot;
}

static bool run_slot(struct forwarder *forwarder, struct slot *slot, strata_report *report)
{
    const struct schema *schema = slot->layout->schema;
    const struct schema_forward *forward = schema_forward_find(schema, slot->id);
    strata_error failure;
    int64_t due_ms = sender_turn(&slot->sender, schema, forward, &failure);
    bool failed = failure.status != STRATA_OK && failure.status != STRATA_CANCELLED;
    report_line(report, "ran forward.%s%s%s", forward->name, failed ? ", which failed: " : "",
                failed ? failure.message : "");
    layout_release(slot->layout);
    pthread_mutex_lock(&forwarder->mutex);
    slot->due_ms = max64(due_ms, slot->ran_ms + 1);
    slot->claimed = false;
    pthread_mutex_unlock(&forwarder->mutex);
    return !failed;
}

static bool run(struct routines *self, struct routine *routine, strata_report *report)
{
    struct forwarder *forwarder = (struct forwarder *)self;
    for (size_t i = 0; i < ARRAY_LENGTH(forwarder->slots); i++)
        if (routine == (struct routine *)&forwarder->slots[i])
            return run_slot(forwarder, &forwarder->slots[i], report);
    return forwarder->others->run(forwarder->others, routine, report);
}

static void forwarder_free(struct routines *self)
{
    struct forwarder *forwarder = (struct forwarder *)self;
    for (size_t i = 0; i < ARRAY_LENGTH(forwarder->slots); i++) {
        if (forwarder->slots[i].claimed)
            layout_release(forwarder->slots[i].layout);
        sender_free(&forwarder->slots[i].sender);
    }
    forwarder->others->free(forwarder->others);
    pthread_mutex_destroy(&forwarder->mutex);
    free(forwarder);
}

struct routines *forwarder_new(struct jobs *jobs, struct routines *others)
{
    if (others == NULL)
        return NULL;
    struct forwarder *forwarder = calloc(1, sizeof *forwarder);
    if (forwarder == NULL) {
        others->free(others);
        return NULL;
    }
    forwarder->interface = (struct routines){next_due_ms, claim, run, forwarder_free};
    forwarder->others = others;
    forwarder->jobs = jobs;
    pthread_mutex_init(&forwarder->mutex, NULL);
    return &forwarder->interface;
}
