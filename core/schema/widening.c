/* Whether a new schema might keep what the old one did not. Selectors are compared only as text,
 * so wherever policies differ, any series is taken to be able to match any of them. */
#include <string.h>

#include "schema/policy.h"

/* One level of one schema. */
struct level {
    const struct schema *schema;
    size_t number;
};

/* How long a policy keeps a level; with a NULL policy, how long series that no policy decides for
 * do. False if the policy leaves it open. */
typedef bool (*setting_fn)(struct level level, const struct schema_policy *policy,
                           struct duration *out);

static bool retention_setting(struct level level, const struct schema_policy *policy,
                              struct duration *out)
{
    if (policy != NULL) {
        *out = policy->levels[level.number].retention;
        return policy->levels[level.number].sets_retention;
    }
    *out = level.number == LEVEL_RAW ? level.schema->raw_retention
                                     : level.schema->tiers[level.number - 1].retention;
    return true;
}

/* A tier that is left out is kept for no time, and otherwise as long as its retention allows. */
static bool tiers_setting(struct level level, const struct schema_policy *policy,
                          struct duration *out)
{
    *out = (struct duration){.forever = policy == NULL || policy->levels[level.number].kept};
    return policy == NULL || policy->sets_tiers;
}

/* The length with months of `month_days`, and a change of the clocks of `shift_ms` within it. */
static int64_t length_ms(struct duration duration, int64_t month_days, int64_t shift_ms)
{
    int64_t days = duration.months * month_days + duration.weeks * INT64_C(7) + duration.days;
    return duration.ms + days * DAY_MS + (days > 0 ? shift_ms : 0);
}

static bool may_be_longer(struct duration a, struct duration b, const struct zone *zone)
{
    if (a.forever || b.forever)
        return !b.forever;
    if (a.months <= b.months && a.weeks * INT64_C(7) + a.days <= b.weeks * INT64_C(7) + b.days &&
        a.ms <= b.ms)
        return false;
    int64_t shift_ms = zone == NULL ? 0 : DAY_MS;
    return length_ms(a, 31, shift_ms) > length_ms(b, 28, -shift_ms);
}

static bool same_matches(const struct schema_policy *a, const struct schema_policy *b)
{
    if (a == NULL || b == NULL)
        return a == b;
    if (a->match_count != b->match_count)
        return false;
    for (size_t i = 0; i < a->match_count; i++) {
        if (strcmp(a->matches[i].text, b->matches[i].text) != 0)
            return false;
    }
    return true;
}

/* The policies that decide a setting, in order, and then the fallback. */
struct choices {
    const struct schema_policy *policies[SCHEMA_MAX_POLICIES + 1];
    struct duration values[SCHEMA_MAX_POLICIES + 1];
    size_t count;
};

static void list_choices(struct level level, setting_fn setting, struct choices *out)
{
    const struct schema *schema = level.schema;
    out->count = 0;
    for (size_t i = 0; i <= schema->policy_count; i++) {
        const struct schema_policy *policy = i < schema->policy_count ? &schema->policies[i] : NULL;
        if (setting(level, policy, &out->values[out->count]))
            out->policies[out->count++] = policy;
    }
}

static bool setting_may_grow(struct level before, struct level after, setting_fn setting)
{
    struct choices old;
    struct choices new;
    list_choices(before, setting, &old);
    list_choices(after, setting, &new);
    bool paired = old.count == new.count;
    for (size_t i = 0; paired && i < old.count; i++)
        paired = same_matches(old.policies[i], new.policies[i]);

    for (size_t i = 0; i < new.count; i++) {
        for (size_t j = 0; j < old.count; j++) {
            if ((!paired || i == j) &&
                may_be_longer(new.values[i], old.values[j], after.schema->settings.zone))
                return true;
        }
    }
    return false;
}

static bool tier_may_hold_more(struct level before, struct level after)
{
    const struct schema_tier *old = &before.schema->tiers[before.number - 1];
    const struct schema_tier *new = &after.schema->tiers[after.number - 1];
    if (!grid_equal(&old->grid, &new->grid) || (new->fields & ~old->fields) != 0)
        return true;
    for (size_t i = 0; i < after.schema->policy_count; i++) {
        const struct schema_policy *policy = &after.schema->policies[i];
        uint32_t had = old->fields;
        for (size_t j = 0; j < before.schema->policy_count; j++) {
            if (same_matches(policy, &before.schema->policies[j]))
                had |= before.schema->policies[j].fields;
        }
        if ((policy->fields & ~had) != 0)
            return true;
    }
    return setting_may_grow(before, after, tiers_setting);
}

/* Otherwise a FIELD_SCRIPTED bit does not mean the same in both. */
static bool same_scripted(const struct schema *before, const struct schema *after)
{
    bool same = after->aggregate_count <= before->aggregate_count;
    for (size_t i = 0; same && i < after->aggregate_count; i++)
        same = before->aggregates[i].code_hash == after->aggregates[i].code_hash;
    return same;
}

static bool streams_may_keep_more(const struct schema *before, const struct schema *after)
{
    for (const struct schema_stream *new = after->streams;
         new != NULL &&new < after->streams + after->stream_count; new ++) {
        bool covered = false;
        for (size_t i = 0; i < before->stream_count && !covered; i++) {
            const struct schema_stream *old = &before->streams[i];
            covered = strcmp(old->name, new->name) == 0 && strcmp(old->from, new->from) == 0 &&
                      old->by_count == new->by_count &&grid_equal(&old->step, &new->step) &&
                      duration_nominal_ms(old->retention) >= duration_nominal_ms(new->retention);
            for (size_t j = 0; j < new->by_count &&covered; j++)
                covered = strcmp(old->by[j], new->by[j]) == 0;
        }
        if (!covered)
            return true;
    }
    return false;
}

bool schema_may_keep_more(const struct schema *before, const struct schema *after)
{
    uint64_t old_cap = before->settings.max_size_bytes;
    uint64_t new_cap = after->settings.max_size_bytes;
    if (before->settings.zone != after->settings.zone || !same_scripted(before, after) ||
        streams_may_keep_more(before, after) ||
        (old_cap != 0 && (new_cap == 0 || new_cap > old_cap)))
        return true;
    for (size_t number = 0; number <= after->tier_count; number++) {
        struct level new = {after, number};
        struct level old = {before, schema_level_named(before, schema_level_name(after, number))};
        if (old.number == SIZE_MAX || setting_may_grow(old, new, retention_setting) ||
            (number != LEVEL_RAW && tier_may_hold_more(old, new)))
            return true;
    }
    return false;
}
