/* The planner walks forward in time. It takes the best level that is available, and keeps it until
 * another becomes better and both can be cut at the same instant. */
#include "query/plan.h"

#include <stdlib.h>

#include "rollup/scan.h"

/* How many of its buckets a level goes on for, looking for a boundary that its successor shares. */
enum {
    SEAM_TRIES = 32
};

struct planner {
    struct view *view;
    const struct request *request;
    struct candidate {
        struct level *level;
        int64_t complete_ms; /* it is visible and complete from here */
        int64_t end_ms;      /* and is not used from here */
        bool nests;
    } candidates[STATE_MAX_LEVELS];
    size_t count;
};

static void list_candidates(struct planner *planner)
{
    struct view *view = planner->view;
    const struct request *request = planner->request;
    for (struct level *level = view->levels; level < view->levels + view->level_count; level++) {
        if (level->role == ROLE_REMOVED ||
            (request->source != NULL && strcmp(request->source, level->name) != 0))
            continue;
        int64_t horizon_ms =
            level->takes_over ? level->horizon_ms : level_ceil(level, level->horizon_ms);
        planner->candidates[planner->count++] =
            (struct candidate){level, max64(level->visible_ms, horizon_ms), level->state->until_ms,
                               view_nests(view, level, request_step(request))};
    }
}

static bool is_available(const struct candidate *candidate, int64_t time_ms)
{
    return time_ms >= candidate->complete_ms && time_ms < candidate->end_ms;
}

/* The level that can go on where a legacy tier ends, if none can start exactly there. */
static strata_status find_successor(const struct planner *planner, int64_t end_ms,
                                    const struct candidate **out, strata_error *err)
{
    bool clean = false;
    *out = NULL;
    for (const struct candidate *next = planner->candidates;
         next < planner->candidates + planner->count && !clean; next++) {
        if (!is_available(next, end_ms))
            continue;
        TRY(level_can_cut(planner->view, next->level, end_ms, &clean, err));
        *out = clean ? NULL : *out != NULL ? *out : next;
    }
    return STRATA_OK;
}

/* A legacy tier ends wherever raw's horizon was. If that is inside a bucket of every other level,
 * it stops earlier: at a boundary of its successor, or where that begins. */
static strata_status shorten_legacy(const struct planner *planner, struct candidate *legacy,
                                    strata_error *err)
{
    const struct candidate *next;
    TRY(find_successor(planner, legacy->end_ms, &next, err));
    bool clean = next == NULL;
    int64_t end_ms = legacy->end_ms;
    for (int i = 0; !clean && end_ms > next->complete_ms; i++) {
        end_ms = i < SEAM_TRIES ? max64(level_floor(next->level, end_ms - 1), next->complete_ms)
                                : next->complete_ms;
        TRY(level_can_cut(planner->view, legacy->level, end_ms, &clean, err));
    }
    if (clean)
        legacy->end_ms = end_ms;
    return STRATA_OK;
}

/* A level's own fields, and those that visible finer levels can supply. */
static uint32_t fields_at(const struct planner *planner, const struct candidate *candidate,
                          int64_t time_ms)
{
    uint32_t wanted = planner->request->fields;
    uint32_t fields = candidate->level->fields & wanted;
    for (const struct candidate *finer = planner->candidates; finer < candidate; finer++)
        if ((finer->level->fields & wanted & ~fields) && is_available(finer, time_ms) &&
            view_nests(planner->view, finer->level, candidate->level->grid))
            fields |= finer->level->fields & wanted;
    return fields;
}

static int answers(const struct request *request, uint32_t fields)
{
    int count = 0;
    for (size_t i = 0; i < request->aggregate_count; i++)
        count += (request->aggregates[i].fields & ~fields) == 0;
    return count;
}

/* In order: it answers something; it nests; it answers more; it does so by itself; and then the
 * coarsest that nests in a step, or else the finest. */
static int score(const struct planner *planner, const struct candidate *candidate, uint32_t fields)
{
    const struct request *request = planner->request;
    int position = (int)(candidate - planner->candidates);
    int count = answers(request, fields);
    bool coarse_is_better = candidate->nests && request->has_step;
    return (count > 0) << 26 | candidate->nests << 25 | count << 17 |
           (coarse_is_better ? answers(request, candidate->level->fields) << 8 | position
                             : STATE_MAX_LEVELS - position);
}

/* With no complete level: the visible one that has lost the least. */
static struct stretch last_resort(const struct planner *planner, int64_t time_ms)
{
    struct stretch best = {0};
    for (size_t i = 0; i < planner->count; i++) {
        struct level *level = planner->candidates[i].level;
        if (time_ms >= level->visible_ms && time_ms < planner->candidates[i].end_ms &&
            (best.level == NULL || level->horizon_ms <= best.level->horizon_ms))
            best = (struct stretch){.level = level,
                                    .fields = level->fields & planner->request->fields,
                                    .own_width = !planner->candidates[i].nests,
                                    .partial = true};
    }
    return best;
}

/* The best level at a time; with `must_cut`, among those that can start there. */
static strata_status choose(const struct planner *planner, int64_t time_ms, bool must_cut,
                            struct stretch *out, strata_error *err)
{
    int best = -1;
    bool any = false;
    *out = (struct stretch){0};
    for (size_t i = 0; i < planner->count; i++) {
        const struct candidate *candidate = &planner->candidates[i];
        if (!is_available(candidate, time_ms))
            continue;
        any = true;
        uint32_t fields = fields_at(planner, candidate, time_ms);
        int points = score(planner, candidate, fields);
        bool usable = points > best;
        if (usable && must_cut)
            TRY(level_can_cut(planner->view, candidate->level, time_ms, &usable, err));
        if (usable) {
            best = points;
            *out = (struct stretch){candidate->level, {0, 0}, fields, !candidate->nests, false};
        }
    }
    if (!any)
        *out = last_resort(planner, time_ms);
    return STRATA_OK;
}

static bool is_same_choice(const struct stretch *a, const struct stretch *b)
{
    return a->level == b->level && a->fields == b->fields && a->partial == b->partial;
}

/* The next time at which a level appears, becomes complete or ends. */
static int64_t next_change(const struct planner *planner, int64_t time_ms)
{
    int64_t next_ms = STRATA_TIME_MAX;
    for (size_t i = 0; i < planner->count; i++) {
        const struct candidate *candidate = &planner->candidates[i];
        int64_t changes[] = {candidate->level->visible_ms, candidate->complete_ms,
                             candidate->end_ms};
        for (size_t j = 0; j < ARRAY_LENGTH(changes); j++)
            if (changes[j] > time_ms)
                next_ms = min64(next_ms, changes[j]);
    }
    return next_ms;
}

/* Whether `current` can stop at a time that may be inside one of its buckets. Buckets that are
 * rows themselves are not split, so one must have no point before it. */
static strata_status can_stop(struct view *view, const struct stretch *current, int64_t time_ms,
                              bool *out, strata_error *err)
{
    if (!current->own_width && !current->partial)
        return level_can_cut(view, current->level, time_ms, out, err);
    int64_t first_ms;
    TRY(level_first_point(view, current->level, level_floor(current->level, time_ms), time_ms,
                          &first_ms, err));
    *out = first_ms == time_ms;
    return STRATA_OK;
}

/* End `current` at the first time from `time_ms` at which `next` can take over. Grids that never
 * meet, such as hours and the days of a half-hour zone, leave `next` to start inside a bucket. */
static strata_status hand_over(struct view *view, struct stretch *current, struct level *next,
                               int64_t time_ms, bool *clean, strata_error *err)
{
    TRY(can_stop(view, current, time_ms, clean, err));
    if (*clean)
        TRY(level_can_cut(view, next, time_ms, clean, err));
    current->span.to_ms = time_ms;
    if (*clean)
        return STRATA_OK;
    int64_t first_ms = level_ceil(current->level, time_ms);
    TRY(level_can_cut(view, next, first_ms, clean, err));
    current->span.to_ms = first_ms;
    for (int i = 0; i < SEAM_TRIES && !*clean; i++) {
        current->span.to_ms = level_ceil(current->level, current->span.to_ms + 1);
        *clean = level_floor(next, current->span.to_ms) == current->span.to_ms;
    }
    if (!*clean && current->own_width)
        current->span.to_ms = first_ms;
    else
        *clean = true; /* a level that nests loses nothing by going on */
    return STRATA_OK;
}

/* Find where `current` ends. `*forced` is set if its successor must start inside a bucket. */
static strata_status find_end(const struct planner *planner, struct stretch *current,
                              int64_t time_ms, int64_t end_ms, struct level **forced,
                              strata_error *err)
{
    const struct candidate *own = planner->candidates;
    while (own->level != current->level)
        own++;
    int64_t until_ms = own->end_ms;
    current->span.to_ms = until_ms;
    for (int64_t at_ms = time_ms; at_ms < min64(end_ms, until_ms);
         at_ms = next_change(planner, at_ms)) {
        struct stretch next;
        TRY(choose(planner, at_ms, false, &next, err));
        if (next.level == NULL || is_same_choice(current, &next))
            continue;
        bool clean;
        TRY(hand_over(planner->view, current, next.level, max64(at_ms, time_ms + 1), &clean, err));
        if (!clean && current->span.to_ms < until_ms)
            *forced = next.level;
        current->span.to_ms = min64(current->span.to_ms, until_ms);
        break;
    }
    return STRATA_OK;
}

static strata_status add(struct plan *plan, struct stretch stretch, strata_error *err)
{
    if (!ARRAY_RESERVE(plan->stretches, plan->capacity, plan->count + 1))
        return error_memory(err);
    plan->stretches[plan->count++] = stretch;
    return STRATA_OK;
}

static strata_status walk(const struct planner *planner, struct plan *plan, int64_t start_ms,
                          int64_t end_ms, strata_error *err)
{
    struct level *forced = NULL;
    for (int64_t time_ms = start_ms; time_ms < end_ms;) {
        struct stretch stretch = {0};
        if (forced == NULL)
            TRY(choose(planner, time_ms, time_ms > start_ms, &stretch, err));
        if (stretch.level == NULL && forced == NULL) {
            struct stretch uncut;
            TRY(choose(planner, time_ms, false, &uncut, err));
            forced = uncut.level;
        }
        stretch.span.from_ms = time_ms;
        if (forced != NULL) {
            stretch.span.to_ms = level_ceil(forced, time_ms + 1);
            forced = NULL;
        } else if (stretch.level != NULL) {
            TRY(find_end(planner, &stretch, time_ms, end_ms, &forced, err));
        } else {
            time_ms = next_change(planner, time_ms);
            continue;
        }
        TRY(add(plan, stretch, err));
        time_ms = stretch.span.to_ms;
    }
    return STRATA_OK;
}

/* Move an end of the plan to the end of the range, or past it to that of a bucket it falls in. */
static strata_status reach(struct view *view, const struct stretch *stretch, int64_t range_ms,
                           int64_t boundary_ms, int64_t *end_ms, strata_error *err)
{
    bool exact = !stretch->own_width;
    if (exact && boundary_ms != range_ms)
        TRY(level_can_cut(view, stretch->level, range_ms, &exact, err));
    *end_ms = exact ? range_ms : boundary_ms;
    return STRATA_OK;
}

strata_status plan_make(struct plan *plan, struct view *view, const struct request *request,
                        struct span range, strata_error *err)
{
    struct planner planner;
    planner.view = view;
    planner.request = request;
    planner.count = 0;
    list_candidates(&planner);
    for (size_t i = planner.count; i-- > 0;)
        if (planner.candidates[i].end_ms <= view->last_ms)
            TRY(shorten_legacy(&planner, &planner.candidates[i], err));
    plan->count = 0;
    if (range.from_ms >= range.to_ms)
        return STRATA_OK;

    /* A range beside the series' points may still be in the same coarse bucket as they are. */
    int64_t start_ms = max64(range.from_ms, min64(view->first_ms, range.to_ms - 1));
    int64_t end_ms = min64(range.to_ms, max64(view->last_ms, start_ms) + 1);
    TRY(walk(&planner, plan, start_ms, end_ms, err));
    if (plan->count == 0)
        return STRATA_OK;

    struct stretch *first = plan->stretches;
    struct stretch *last = first + plan->count - 1;
    if (first->level != NULL && first->span.from_ms == start_ms) {
        int64_t boundary_ms = level_floor(first->level, range.from_ms);
        if (!first->partial)
            boundary_ms = max64(boundary_ms, first->level->horizon_ms);
        TRY(reach(view, first, range.from_ms, boundary_ms, &first->span.from_ms, err));
    }
    if (last->level != NULL && last->span.to_ms >= range.to_ms) {
        int64_t planned_ms = last->span.to_ms;
        TRY(reach(view, last, range.to_ms, level_ceil(last->level, range.to_ms), &last->span.to_ms,
                  err));
        last->span.to_ms = min64(last->span.to_ms, planned_ms);
    }
    return STRATA_OK;
}

void plan_free(struct plan *plan)
{
    free(plan->stretches);
    *plan = (struct plan){0};
}
