/* Searching the label index.
 *
 * The matchers on one label make a condition. One that rejects "" needs the label, so every match
 * is listed under a pair that it accepts. The search walks the lists of the condition with the
 * fewest series, or all series if none needs its label, and checks each one's pairs. A pair's
 * verdict is remembered, so a matcher sees each value at most once.
 */
#include <stdlib.h>
#include <string.h>

#include "store/index_parts.h"

enum verdict {
    UNJUDGED,
    REJECTED,
    ALLOWED,
    FULFILS /* is accepted by a condition that needs its label */
};

struct condition {
    const struct index_label *label;
    bool needs_label;
    const struct matcher *set; /* the shortest that lists every value accepted, if any does */
};

struct search {
    const struct index *index;
    const struct matcher *matchers;
    size_t matcher_count;
    const struct index_label *matcher_labels[SELECTOR_MAX_MATCHERS]; /* NULL: nothing to test */
    struct condition conditions[SELECTOR_MAX_MATCHERS];
    size_t condition_count, needed_count;
    uint8_t *verdicts; /* by pair number */
    struct matcher_scratch scratch;
    uint32_t *found;
    size_t found_count;
    strata_error *err;
};

static void add_to_condition(struct search *search, const struct index_label *label,
                             const struct matcher *matcher)
{
    struct condition *condition = search->conditions;
    struct condition *end = condition + search->condition_count;
    while (condition < end && condition->label != label)
        condition++;
    if (condition == end)
        search->conditions[search->condition_count++] = (struct condition){.label = label};

    /* No series lacks a metric, so whatever is asked of it, its lists hold every match. */
    if (!condition->needs_label &&
        (!matcher->matches_empty || strcmp(label->name, NAME_METRIC_LABEL) == 0)) {
        condition->needs_label = true;
        search->needed_count++;
    }
    if (matcher->method == MATCHER_BY_SET && !matcher->negated &&
        (condition->set == NULL || matcher->value_count < condition->set->value_count))
        condition->set = matcher;
}

/* False if a matcher needs a label that no series has. */
static bool gather_conditions(struct search *search)
{
    for (size_t i = 0; i < search->matcher_count; i++) {
        const struct matcher *matcher = &search->matchers[i];
        if (matcher->method == MATCHER_BY_SET && matcher->negated && matcher->value_count == 0)
            continue; /* accepts anything */
        const char *name = matcher->spec.label;
        const struct index_label *label = table_get(&search->index->labels, name, strlen(name));
        search->matcher_labels[i] = label;
        if (label != NULL)
            add_to_condition(search, label, matcher);
        else if (!matcher->matches_empty)
            return false;
    }
    return true;
}

static strata_status judge(struct search *search, uint32_t number)
{
    if (search->verdicts[number] != UNJUDGED)
        return STRATA_OK;
    const struct index_pair *pair = search->index->pairs[number].pair;
    bool matches = true;
    for (size_t i = 0; i < search->matcher_count && matches; i++) {
        if (search->matcher_labels[i] == pair->label)
            TRY(matcher_test(&search->matchers[i], pair->value, &search->scratch, &matches,
                             search->err));
    }
    search->verdicts[number] = matches ? ALLOWED : REJECTED;
    for (size_t i = 0; i < search->condition_count && matches; i++) {
        if (search->conditions[i].label == pair->label && search->conditions[i].needs_label)
            search->verdicts[number] = FULFILS;
    }
    return STRATA_OK;
}

/* Each pair that the condition might accept, and then NULL. */
static const struct index_pair *next_pair(const struct condition *condition, size_t *cursor)
{
    if (condition->set == NULL)
        return table_next(&condition->label->pairs, cursor);
    while (*cursor < condition->set->value_count) {
        const char *value = condition->set->values[(*cursor)++];
        const struct index_pair *pair = table_get(&condition->label->pairs, value, strlen(value));
        if (pair != NULL)
            return pair;
    }
    return NULL;
}

static size_t pairs_to_try(const struct condition *condition)
{
    return condition->set != NULL ? condition->set->value_count : condition->label->pairs.count;
}

static int compare_conditions(const void *a, const void *b)
{
    return (pairs_to_try(a) > pairs_to_try(b)) - (pairs_to_try(a) < pairs_to_try(b));
}

/* Find the condition with the fewest series, and their number; NULL and all series if none needs
 * its label. One with more values to try than there are series in hand is not worth counting. */
static strata_status choose_lead(struct search *search, const struct condition **lead,
                                 size_t *fewest)
{
    qsort(search->conditions, search->condition_count, sizeof *search->conditions,
          compare_conditions);
    *lead = NULL;
    *fewest = search->index->series_count;
    for (size_t i = 0; i < search->condition_count; i++) {
        const struct condition *condition = &search->conditions[i];
        if (!condition->needs_label || (*lead != NULL && pairs_to_try(condition) >= *fewest))
            continue;
        size_t total = 0;
        const struct index_pair *pair;
        for (size_t cursor = 0; (pair = next_pair(condition, &cursor)) != NULL;) {
            TRY(judge(search, pair->number));
            total += search->verdicts[pair->number] == FULFILS ? pair->count : 0;
        }
        if (total <= *fewest) {
            *lead = condition;
            *fewest = total;
        }
    }
    return STRATA_OK;
}

static strata_status consider(struct search *search, uint32_t id)
{
    const struct index_entry *entry = search->index->entries[id];
    size_t fulfilled = 0;
    for (uint32_t i = 0; search->condition_count > 0 && i < entry->count; i++) {
        uint32_t number = entry->links[i].pair;
        TRY(judge(search, number));
        if (search->verdicts[number] == REJECTED)
            return STRATA_OK;
        fulfilled += search->verdicts[number] == FULFILS;
    }
    if (fulfilled == search->needed_count)
        search->found[search->found_count++] = id;
    return STRATA_OK;
}

static strata_status walk_lead(struct search *search, const struct condition *lead)
{
    const struct index_pair *pair;
    for (size_t cursor = 0; (pair = next_pair(lead, &cursor)) != NULL;) {
        if (search->verdicts[pair->number] != FULFILS)
            continue;
        if (search->condition_count == 1) {
            memcpy(search->found + search->found_count, pair->ids, pair->count * sizeof *pair->ids);
            search->found_count += pair->count;
            continue;
        }
        for (uint32_t i = 0; i < pair->count; i++)
            TRY(consider(search, pair->ids[i]));
    }
    return STRATA_OK;
}

static strata_status walk_all(struct search *search)
{
    for (size_t id = 0; id < search->index->entry_count; id++) {
        if (search->index->entries[id] != NULL)
            TRY(consider(search, (uint32_t)id));
    }
    return STRATA_OK;
}

static strata_status run(struct search *search)
{
    const struct condition *lead = NULL;
    size_t most = 0;
    search->verdicts = calloc(search->index->pair_count + 1, 1);
    if (search->verdicts == NULL)
        return error_memory(search->err);
    if (gather_conditions(search))
        TRY(choose_lead(search, &lead, &most));
    search->found = malloc((most + 1) * sizeof *search->found);
    if (search->found == NULL)
        return error_memory(search->err);
    if (most == 0)
        return STRATA_OK;
    return lead != NULL ? walk_lead(search, lead) : walk_all(search);
}

strata_status index_select(const struct index *index, const struct selector *selector,
                           uint32_t **ids, size_t *count, strata_error *err)
{
    struct search search = {.index = index, .err = err};
    search.matchers = selector_matchers(selector, &search.matcher_count);
    strata_status status = run(&search);
    free(search.verdicts);
    matcher_scratch_free(&search.scratch);
    if (status != STRATA_OK)
        free(search.found);
    *ids = status == STRATA_OK ? search.found : NULL;
    *count = status == STRATA_OK ? search.found_count : 0;
    return status;
}
