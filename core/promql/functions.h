/* PromQL's functions: their table, and the code that it points to. */
#ifndef STRATA_PROMQL_FUNCTIONS_H
#define STRATA_PROMQL_FUNCTIONS_H

#include "promql/eval.h"

struct function {
    const char *name;
    /* An enum shape for each argument. After the last, ? makes it optional and * lets it come any
     * number of times. NULL if the function is not supported. */
    const char *signature;
    /* One of these two. */
    strata_status (*vector)(struct task *task);
    strata_status (*scalar)(struct task *task, double *out);

    /* For call_map(), one of these two; the second is given the scalar arguments. */
    double (*map)(double value);
    double (*map_with)(double value, double first, double second);
    const struct reducer *reducer; /* for call_reduce() */
    bool needs_native_histograms;
};

/* The function of this name, or else one that it may be a mistyping of, or NULL. */
const struct function *function_nearest(const char *name);

/* pointwise.c */
strata_status call_map(struct task *task);
strata_status call_absent(struct task *task);
strata_status call_timestamp(struct task *task);
strata_status call_vector(struct task *task);
strata_status call_scalar(struct task *task, double *out);
strata_status call_time(struct task *task, double *out);
strata_status call_pi(struct task *task, double *out);

/* select.c: the times of a selector's samples, in place of their values. */
strata_status task_select_times(struct task *task, const struct node *selector);

/* ranges.c */
strata_status call_reduce(struct task *task);

/* rank.c */
strata_status call_sort(struct task *task);
strata_status call_sort_desc(struct task *task);

/* relabel.c */
strata_status call_label_replace(struct task *task);
strata_status call_label_join(struct task *task);

/* histogram.c */
strata_status call_histogram_quantile(struct task *task);
strata_status call_histogram_fraction(struct task *task);

#endif
