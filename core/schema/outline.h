/* An outline: the statements of a schema, with every value spelt out. */
#ifndef STRATA_SCHEMA_OUTLINE_H
#define STRATA_SCHEMA_OUTLINE_H

#include "base/buffer.h"
#include "schema/policy.h"

enum {
    MAX_ENTRIES = SCHEMA_MAX_LEVELS + 8
};

struct entry {
    const char *key, *text;
    strata_type type; /* of its fact: text, or `integer` as an integer or a boolean */
    int64_t integer;
};

struct statement {
    struct statement *next;
    const char *label; /* tier "hourly" */
    const char *facts; /* tiers.hourly */
    bool ordered;      /* its place among its like matters */
    struct entry entries[MAX_ENTRIES];
    size_t entry_count;
};

struct outline {
    struct arena arena;
    struct buffer scratch; /* its `failed` stands for the whole outline */
    struct statement *first, *last;
};

void outline_make(struct outline *outline, const struct schema *schema);
void outline_free(struct outline *outline);

/* "key value, key value", for as long as the outline. */
const char *outline_spell(struct outline *outline, const struct statement *statement);

#endif
