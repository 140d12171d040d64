/* A cursor runs a query series by series, or group by group. */
#ifndef STRATA_QUERY_CURSOR_H
#define STRATA_QUERY_CURSOR_H

#include "store/store.h"

struct cursor;

/* With `latest`, the query gives each series' newest point. */
strata_status cursor_open(struct store *store, const strata_query *query, bool latest,
                          struct cursor **out, strata_error *err);
/* Before the first row: leave out every series but the one with this canonical spelling. */
void cursor_keep_only(struct cursor *cursor, const char *series);
strata_status cursor_next(struct cursor *cursor, const strata_rows **out, strata_error *err);
const char *cursor_column(const struct cursor *cursor, size_t index);
const char *cursor_warning(struct cursor *cursor, size_t index);
const char *cursor_explain(struct cursor *cursor);
void cursor_close(struct cursor *cursor);

#endif
