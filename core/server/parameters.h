/* A request's parameters, from its form and its URL, spelt as Prometheus takes them.
 * Errors here are STRATA_INVALID, and name the parameter. */
#ifndef STRATA_SERVER_PARAMETERS_H
#define STRATA_SERVER_PARAMETERS_H

#include "server/exchange.h"

/* Both append, and the first of a name counts. The form is the body, if its type says so. */
strata_status parameters_read_form(struct exchange *exchange, strata_error *err);
strata_status parameters_read_url(struct exchange *exchange, strata_error *err);

/* NULL if it is absent or empty. */
const char *parameter_text(const struct exchange *exchange, const char *name);
strata_status parameter_require(const struct exchange *exchange, const char *name,
                                strata_error *err);

/* These leave *out as it is if the parameter is absent. A time beyond any point is brought in to
 * STRATA_TIME_LIMIT. A duration is positive. A limit of 0 becomes SIZE_MAX. */
strata_status parameter_time(const struct exchange *exchange, const char *name, int64_t *out,
                             strata_error *err);
strata_status parameter_duration(const struct exchange *exchange, const char *name, int64_t *out,
                                 strata_error *err);
strata_status parameter_limit(const struct exchange *exchange, size_t *out, strata_error *err);
strata_status parameter_switch(const struct exchange *exchange, const char *name, bool *out,
                               strata_error *err);

/* `start` and `end`, which are in order; all time if they are absent. */
strata_status parameter_range(const struct exchange *exchange, int64_t *start_ms, int64_t *end_ms,
                              strata_error *err);

/* Put the parameter's name before the message in `err`, and return its status. */
strata_status parameter_blame(const char *name, strata_error *err);

#endif
