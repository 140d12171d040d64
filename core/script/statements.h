/* What each statement does to the schema being built.
 * A new statement needs its keys in lua/strata/dsl/statements.lua and a row in statements.c. */
#ifndef STRATA_SCRIPT_STATEMENTS_H
#define STRATA_SCRIPT_STATEMENTS_H

#include "schema/schema.h"
#include "script/declaration.h"

struct statement_kind {
    const char *word;
    /* Optional: make room for `count` declarations, or supply defaults if there are none. */
    strata_status (*prepare)(struct schema *schema, size_t count, strata_error *err);
    strata_status (*build)(struct schema *schema, struct declaration *d);
    size_t most; /* declarations in one schema */
};

/* In the order in which they are built, whatever the file's: each may rely on those before it.
 * The last has a NULL word. */
extern const struct statement_kind statement_kinds[];

/* ---- For builders ---- */

/* Copy text into the schema. */
strata_status statement_keep(struct schema *schema, struct declaration *d, const char *text,
                             const char **out);
strata_status statement_duration(struct declaration *d, const char *key, unsigned allowed,
                                 struct duration *out);
strata_status statement_grid(const struct schema *schema, struct declaration *d, const char *key,
                             struct grid *out);
/* Find a level among those from `first` on. */
strata_status statement_level(const struct schema *schema, struct declaration *d, const char *name,
                              size_t first, size_t *out);
/* The list `match`. *count starts at 0, and counts the selectors that need freeing. */
strata_status statement_matches(struct schema *schema, struct declaration *d,
                                struct policy_match **matches, size_t *count);
/* The list `by`, sorted. */
strata_status statement_labels(struct schema *schema, struct declaration *d, const char ***labels,
                               size_t *count);

/* ---- The statements that hold functions, in scripted.c ---- */

strata_status build_aggregate(struct schema *schema, struct declaration *d);
strata_status build_series_hook(struct schema *schema, struct declaration *d);
strata_status prepare_jobs(struct schema *schema, size_t count, strata_error *err);
strata_status build_job(struct schema *schema, struct declaration *d);
strata_status prepare_alerts(struct schema *schema, size_t count, strata_error *err);
strata_status build_alert(struct schema *schema, struct declaration *d);

/* ---- In forward.c ---- */

strata_status build_forward(struct schema *schema, struct declaration *d);

#endif
