/* Working out the labels of a result. A set borrows its texts, and its metric may be empty. */
#ifndef STRATA_PROMQL_LABELSET_H
#define STRATA_PROMQL_LABELSET_H

#include "promql/tree.h"

/* These describe the metric, and go where its name goes. */
#define TYPE_LABEL "__type__"
#define UNIT_LABEL "__unit__"

struct labelset {
    struct name name;
    strata_label room[NAME_MAX_LABELS];
};

bool label_names_have(const struct label_names *names, const char *label);

/* These two replace the set, and give its name. */
const struct name *labelset_copy(struct labelset *set, const struct name *from);
/* The labels that a grouping keeps. The metric, its type and its unit stay only if asked for. */
const struct name *labelset_group(struct labelset *set, const struct name *from,
                                  const struct grouping *grouping);

void labelset_remove(struct labelset *set, const char *label);
/* An empty value removes the label. Errors: STRATA_LIMIT. */
strata_status labelset_put(struct labelset *set, const char *label, const char *value,
                           strata_error *err);
/* With its type and its unit. */
void labelset_drop_metric(struct labelset *set);

#endif
