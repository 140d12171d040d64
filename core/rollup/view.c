/* Working out a series' levels. view_read.c reads them. */
#include "rollup/view.h"
#include "rollup/scripted.h"

int64_t level_floor(const struct level *level, int64_t time_ms)
{
    return level->grid != NULL ? grid_floor(level->grid, time_ms) : time_ms;
}

int64_t level_ceil(const struct level *level, int64_t time_ms)
{
    return level->grid != NULL ? grid_ceil(level->grid, time_ms) : time_ms;
}

int64_t treatment_visible_ms(const struct schema *schema, const struct treatment *treatment,
                             size_t level, int64_t now_ms)
{
    if (level == 0)
        return duration_before(now_ms, treatment->raw_retention, schema->settings.zone);
    const struct treatment_tier *tier = &treatment->tiers[level - 1];
    if (!tier->kept)
        return STRATA_TIME_MAX;
    return grid_floor(&schema->tiers[level - 1].grid,
                      duration_before(now_ms, tier->retention, schema->settings.zone));
}

bool view_nests(const struct view *view, const struct level *level, const struct grid *grid)
{
    if (level->grid == NULL || grid == NULL || level->grid == grid)
        return true;
    if (level->grid->zone == NULL && grid->zone == NULL &&
        grid_nests(level->grid, grid, STRATA_TIME_MIN, STRATA_TIME_MAX))
        return true;
    return view->first_ms <= view->last_ms &&
           grid_nests(level->grid, grid, grid_floor(grid, view->first_ms),
                      grid_next(grid, view->last_ms));
}

/* Give a state to each tier that the series should have and does not. */
static strata_status add_missing_states(struct view *view, strata_error *err)
{
    struct series_state *state = &view->state;
    for (size_t i = 0; i < view->layout->schema->tier_count; i++) {
        bool missing = view->subject.treatment->tiers[i].kept;
        for (size_t j = 0; j < state->level_count && missing; j++)
            missing = state->levels[j].id != view->layout->ids[i];
        if (!missing)
            continue;
        if (state->level_count == STATE_MAX_LEVELS)
            return error_set(err, STRATA_LIMIT,
                             "it has data in %d tiers, counting those of earlier schemas: go back "
                             "to the last schema, and let some expire",
                             STATE_MAX_LEVELS - 1);
        struct level_state *added = &state->levels[state->level_count++];
        level_state_init(added, view->layout->ids[i]);
        if (state_is_new(state)) {
            added->fields =
                view->subject.treatment->tiers[i].fields & type_fields(view->subject.type);
        } else {
            added->lost_ms = state->first_ms;
            added->horizon_ms = STRATA_TIME_MAX;
        }
    }
    if (state_is_new(state))
        state->layout_epoch = view->layout->epoch;
    return STRATA_OK;
}

/* The longest retention of the tiers that a level nests in, or else of all the series' levels. */
static struct duration longest_retention(const struct view *view, const struct level *level)
{
    const struct treatment *treatment = view->subject.treatment;
    struct duration longest = treatment->raw_retention;
    struct duration nesting = {0};
    for (size_t i = 0; i < view->layout->schema->tier_count; i++) {
        struct duration retention = treatment->tiers[i].retention;
        if (!treatment->tiers[i].kept)
            continue;
        if (duration_nominal_ms(retention) > duration_nominal_ms(longest))
            longest = retention;
        if (duration_nominal_ms(retention) > duration_nominal_ms(nesting) &&
            view_nests(view, level, &view->layout->schema->tiers[i].grid))
            nesting = retention;
    }
    return duration_nominal_ms(nesting) > 0 ? nesting : longest;
}

static void describe_tier(const struct view *view, struct level *level)
{
    const struct stored_tier *stored = &view->layout->tiers[level->state->id - 1];
    level->name = stored->name;
    level->grid = &stored->grid;
    level->chunk = grid_fixed(min64(grid_nominal_ms(level->grid), STRATA_TIME_LIMIT / 1024) * 32);
    level->fields = level->state->fields;
    level->role = ROLE_REMOVED;
    if (stored->standing == TIER_SUPERSEDED && level->state->until_ms == STRATA_TIME_MAX)
        level->state->until_ms = view_horizon(view);
    if (stored->standing >= TIER_ADOPTED) {
        level->role = stored->standing == TIER_IMPORTED ? ROLE_IMPORTED : ROLE_LEGACY;
        level->retention = longest_retention(view, level);
        if (level->role == ROLE_IMPORTED) {
            level->fields = type_fields(STRATA_FLOAT);
            level->chunk.count *= 32;
        }
        return;
    }
    if (stored->declared < 0 || !view->subject.treatment->tiers[stored->declared].kept)
        return;

    const struct treatment_tier *wanted = &view->subject.treatment->tiers[stored->declared];
    level->retention = wanted->retention;
    level->role = stored->standing == TIER_CURRENT ? ROLE_ACTIVE : ROLE_LEGACY;
    if (level->role == ROLE_ACTIVE) {
        level->chunk = view->layout->schema->tiers[stored->declared].chunk;
        level->fields = wanted->fields & type_fields(view->subject.type);
    }
}

/* Only the description is set: the slot keeps its array of decoded buckets for reuse. */
static void describe(struct view *view, struct level *level, struct level_state *state)
{
    struct buckets held = level->held;
    *level = (struct level){.state = state,
                            .role = ROLE_RAW,
                            .name = "raw",
                            .chunk = grid_fixed(DAY_MS),
                            .retention = view->subject.treatment->raw_retention,
                            .fields = type_fields(view->subject.type),
                            .horizon_ms = state->horizon_ms,
                            .held = held};
    if (state->id != LEVEL_RAW)
        describe_tier(view, level);
    level->cutoff_ms =
        level->role == ROLE_REMOVED
            ? STRATA_TIME_MAX
            : duration_before(view->now_ms, level->retention, view->layout->schema->settings.zone);
    level->visible_ms = level_floor(level, level->cutoff_ms);
}

static bool comes_before(const struct stored_tier *a, const struct stored_tier *b)
{
    if ((a->standing == TIER_IMPORTED) != (b->standing == TIER_IMPORTED))
        return b->standing == TIER_IMPORTED;
    return grid_nominal_ms(&a->grid) < grid_nominal_ms(&b->grid);
}

static strata_status order_levels(struct view *view, strata_error *err)
{
    struct level_state *states = view->state.levels;
    const struct stored_tier *tiers = view->layout->tiers;
    for (size_t i = 1; i < view->state.level_count; i++) {
        if (states[i].id == LEVEL_RAW || states[i].id > view->layout->tier_count ||
            tiers[states[i].id - 1].definition != NULL)
            return error_set(err, STRATA_CORRUPT, "the record of its levels names an unknown tier");
        for (size_t j = i;
             j > 1 && comes_before(&tiers[states[j].id - 1], &tiers[states[j - 1].id - 1]); j--) {
            struct level_state moved = states[j];
            states[j] = states[j - 1];
            states[j - 1] = moved;
        }
    }
    view->all_count = view->state.level_count;
    view->level_count = 0;
    for (size_t i = 0; i < view->all_count; i++) {
        describe(view, &view->levels[i], &states[i]);
        view->level_count += view->levels[i].role != ROLE_IMPORTED;
    }
    return STRATA_OK;
}

/* The level that nests in `tier` and is complete for longest. */
static struct level *best_feeder(struct view *view, const struct level *tier)
{
    struct level *best = &view->levels[0];
    for (struct level *other = best + 1; other < view->levels + view->level_count; other++)
        if (other != tier && other->state->horizon_ms < best->state->horizon_ms &&
            other->state->until_ms >= view_horizon(view) && view_nests(view, other, tier->grid))
            best = other;
    return best;
}

/* A tier that replaces another of its name takes over where that one's buckets can be cut, and
 * never grows back past there. */
static int64_t seam_with_legacy(const struct view *view, const struct level *tier,
                                const struct level *feeder, int64_t from_ms)
{
    bool unbuilt = tier->state->horizon_ms == STRATA_TIME_MAX;
    for (const struct level *old = view->levels; old < view->levels + view->level_count; old++) {
        if (old->role != ROLE_LEGACY || strcmp(old->name, tier->name) != 0 ||
            old->state->until_ms <= from_ms)
            continue;
        int64_t seam_ms = level_ceil(old, from_ms);
        bool exact = unbuilt && level_floor(feeder, seam_ms) == seam_ms;
        from_ms = exact ? min64(seam_ms, old->state->until_ms) : old->state->until_ms;
    }
    return from_ms;
}

static void plan_growth(struct view *view, struct level *tier)
{
    bool unbuilt = tier->state->horizon_ms == STRATA_TIME_MAX;
    if (tier->role != ROLE_ACTIVE || (!unbuilt && tier->state->horizon_ms <= tier->visible_ms))
        return;
    struct level *feeder = best_feeder(view, tier);
    int64_t from_ms = feeder->state->horizon_ms;
    if (!unbuilt)
        from_ms = max64(level_ceil(tier, from_ms), tier->visible_ms);
    from_ms = seam_with_legacy(view, tier, feeder, from_ms);
    if (from_ms < tier->state->horizon_ms) {
        tier->horizon_ms = from_ms;
        tier->feeder = feeder;
    }
}

static bool takes_over(const struct view *view, const struct level *tier)
{
    for (const struct level *old = view->levels; old < view->levels + view->level_count; old++)
        if (old->state->until_ms < tier->state->until_ms &&
            old->state->until_ms >= tier->horizon_ms && strcmp(old->name, tier->name) == 0)
            return level_floor(tier, tier->horizon_ms) != tier->horizon_ms;
    return false;
}

/* Caches made by other code are no use. Frozen buckets know for themselves what they have. */
static void check_scripted(struct view *view)
{
    struct series_state *state = &view->state;
    uint64_t signature = scripted_signature(view->layout->schema);
    for (size_t i = 1; i < state->level_count && state->scripted != signature; i++)
        state->levels[i].fields &= state->levels[i].until_ms == STRATA_TIME_MAX
                                       ? ~FIELDS_SCRIPTED
                                       : ~FIELDS_SCRIPTED | scripted_fields(view->layout->schema);
    state->scripted = signature;
}

static bool take_head(struct view *view)
{
    const struct points *head = &view->head;
    view->head_spans.count = 0;
    view->first_ms = view->state.first_ms;
    view->last_ms = view->state.last_ms;
    if (!points_sort(&view->head, view->subject.type == STRATA_EVENT))
        return false;
    for (size_t first = 0, i = 0; i < head->count; i++) {
        if (i + 1 < head->count && head->times_ms[i + 1] - head->times_ms[i] <= HOUR_MS)
            continue;
        spans_add(&view->head_spans, head->times_ms[first], head->times_ms[i] + 1);
        view->first_ms = min64(view->first_ms, head->times_ms[first]);
        view->last_ms = max64(view->last_ms, head->times_ms[i]);
        first = i + 1;
    }
    return true;
}

strata_status view_load(struct view *view, struct subject subject, strata_error *err)
{
    struct reader record;
    TRY(source_state(view->source, subject.id, &record, err));
    TRY(state_decode(record, &view->state, err));
    return view_take(view, subject, err);
}

strata_status view_take(struct view *view, struct subject subject, strata_error *err)
{
    view_forget(view);
    view->subject = subject;
    view->level_count = view->all_count = 0;
    if (!take_head(view))
        return error_memory(err);
    check_scripted(view);
    TRY(add_missing_states(view, err));
    return view_arrange(view, err);
}

struct level *view_level(struct view *view, uint16_t id)
{
    for (size_t i = 0; i < view->all_count; i++)
        if (view->levels[i].state->id == id)
            return &view->levels[i];
    return NULL;
}

strata_status view_arrange(struct view *view, strata_error *err)
{
    TRY(order_levels(view, err));
    for (size_t i = 1; i < view->level_count; i++) {
        plan_growth(view, &view->levels[i]);
        view->levels[i].takes_over = takes_over(view, &view->levels[i]);
    }
    return STRATA_OK;
}

bool view_is_unfitted(const struct view *view)
{
    for (size_t i = 1; i < view->level_count; i++)
        if (view->levels[i].feeder != NULL)
            return true;
    return view->state.layout_epoch != view->layout->epoch;
}

void view_forget(struct view *view)
{
    for (size_t i = 0; i < view->all_count; i++) {
        buckets_clear(&view->levels[i].held);
        view->levels[i].held_from_ms = view->levels[i].held_to_ms = 0;
    }
    view->raw_from_ms = view->raw_to_ms = 0;
    arena_free(&view->texts);
}

void view_free(struct view *view)
{
    for (size_t i = 0; i < STATE_MAX_LEVELS; i++)
        buckets_free(&view->levels[i].held);
    points_free(&view->head);
    points_free(&view->raw);
    arena_free(&view->texts);
}
