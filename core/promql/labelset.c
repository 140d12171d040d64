#include "promql/labelset.h"

#include <string.h>

#include "base/text.h"

bool label_names_have(const struct label_names *names, const char *label)
{
    for (size_t i = 0; i < names->count; i++)
        if (strcmp(names->items[i], label) == 0)
            return true;
    return false;
}

const struct name *labelset_copy(struct labelset *set, const struct name *from)
{
    for (size_t i = 0; i < from->label_count; i++)
        set->room[i] = from->labels[i];
    set->name = (struct name){from->metric, set->room, from->label_count};
    return &set->name;
}

static bool is_kept(const struct grouping *grouping, const char *label)
{
    if (grouping->only)
        return label_names_have(&grouping->labels, label);
    bool is_metadata =
        *label == '_' && (strcmp(label, TYPE_LABEL) == 0 || strcmp(label, UNIT_LABEL) == 0);
    return !is_metadata && !label_names_have(&grouping->labels, label);
}

const struct name *labelset_group(struct labelset *set, const struct name *from,
                                  const struct grouping *grouping)
{
    bool is_named = grouping->only && label_names_have(&grouping->labels, NAME_METRIC_LABEL);
    set->name = (struct name){is_named ? from->metric : "", set->room, 0};
    for (size_t i = 0; i < from->label_count; i++)
        if (is_kept(grouping, from->labels[i].name))
            set->room[set->name.label_count++] = from->labels[i];
    return &set->name;
}

void labelset_remove(struct labelset *set, const char *label)
{
    size_t kept = 0;
    if (strcmp(label, NAME_METRIC_LABEL) == 0)
        set->name.metric = "";
    for (size_t i = 0; i < set->name.label_count; i++)
        if (strcmp(set->room[i].name, label) != 0)
            set->room[kept++] = set->room[i];
    set->name.label_count = kept;
}

strata_status labelset_put(struct labelset *set, const char *label, const char *value,
                           strata_error *err)
{
    labelset_remove(set, label);
    if (*value == '\0')
        return STRATA_OK;
    if (strlen(value) > NAME_MAX_VALUE_BYTES)
        return error_set(err, STRATA_LIMIT, "the label \"%s\" would have more than %d bytes",
                         text_excerpt(label, strlen(label)).text, NAME_MAX_VALUE_BYTES);
    if (strcmp(label, NAME_METRIC_LABEL) == 0) {
        set->name.metric = value;
        return STRATA_OK;
    }
    if (set->name.label_count == NAME_MAX_LABELS)
        return error_set(err, STRATA_LIMIT, "a series would have more than %d labels",
                         NAME_MAX_LABELS);
    size_t at = set->name.label_count++;
    for (; at > 0 && strcmp(set->room[at - 1].name, label) > 0; at--)
        set->room[at] = set->room[at - 1];
    set->room[at] = (strata_label){label, value};
    return STRATA_OK;
}

void labelset_drop_metric(struct labelset *set)
{
    set->name.metric = "";
    labelset_remove(set, TYPE_LABEL);
    labelset_remove(set, UNIT_LABEL);
}
