/* The whole result of a PromQL query. Once it is made, it needs nothing of the store. */
#ifndef STRATA_PROMQL_ANSWER_H
#define STRATA_PROMQL_ANSWER_H

#include "store/store.h"

struct promql_answer;

strata_status promql_evaluate(struct store *store, const strata_promql *promql,
                              struct promql_answer **out, strata_error *err);
void promql_free(struct promql_answer *answer);

strata_result promql_result(const struct promql_answer *answer);
/* STRATA_OK or STRATA_DONE. */
strata_status promql_next(struct promql_answer *answer, const strata_rows **out);
const char *promql_warning(struct promql_answer *answer, size_t index);
const char *promql_explain(const struct promql_answer *answer);

#endif
