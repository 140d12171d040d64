/* The part of a bucket that holds the states of aggregates written in Lua.
 *
 * Each state is stored under the hash of its aggregate's code, so one that other code made is never
 * read. If a script fails, the bucket loses that field and is flagged, and so cannot be stored.
 * Functions that return bool give false when memory runs out.
 */
#ifndef STRATA_ROLLUP_SCRIPTED_H
#define STRATA_ROLLUP_SCRIPTED_H

#include "schema/schema.h"
#include "store/rows.h"

/* Beside BUCKET_APPROXIMATE in a bucket's flags. */
enum {
    BUCKET_FAILED = 1 << 9
};

/* Why a script last failed on this thread. */
const strata_error *scripted_failure(void);

/* The fields of all the schema's aggregates, and a number that changes if their meaning does. */
uint32_t scripted_fields(const struct schema *schema);
uint64_t scripted_signature(const struct schema *schema);

/* For decoded buckets: set those of `fields` that they have a state for. */
void scripted_recognise(struct bucket *buckets, size_t count, const struct schema *schema,
                        uint32_t fields);

bool scripted_of(struct bucket *out, const struct schema *schema, bool integral, struct run run);
bool scripted_merge(struct bucket *into, const struct bucket *from);
bool scripted_adopt(struct bucket *into, const struct bucket *from);

/* False if the script gives nil or fails. */
bool scripted_answer(const struct bucket *bucket, uint32_t field, double *out);

#endif
