/* Choosing a stream to serve a query. */
#ifndef STRATA_QUERY_CHOICE_H
#define STRATA_QUERY_CHOICE_H

#include "query/request.h"
#include "store/cohort.h"

struct choice {
    const struct schema_stream *stream; /* NULL: none serves */
    size_t number;                      /* among the schema's streams */
    bool by_name;                       /* the selector is its name, and a filter on its groups */
    bool forced;                        /* by its name, or as the source */
    struct stream_header header;
};

/* If the query names a stream, note that, and give the query the stream's step and aggregates
 * where it has none. `step` is room for the first. */
void choice_by_name(struct choice *choice, const struct schema *schema,
                    const struct selector *selector, strata_query *query,
                    char step[STRATA_FORMAT_SIZE]);

/* Check that a named stream can serve the request, or else look for the best that can. */
strata_status choice_make(struct choice *choice, const struct layout *layout,
                          struct kv_snapshot *snapshot, const struct selector *selector,
                          struct request *request, struct span data, strata_error *err);

/* The fields of a stream's buckets that a request needs. */
uint32_t choice_fields(const struct request *request);

#endif
