/* Turning one JSON object into points. */
#ifndef STRATA_FORMATS_JSONL_OBJECT_H
#define STRATA_FORMATS_JSONL_OBJECT_H

#include "base/name.h"
#include "formats/json_tree.h"
#include "formats/line_reader.h"
#include "formats/restore.h"

enum part {
    PART_SERIES,
    PART_NAME,
    PART_LABELS,
    PART_TIME,
    PART_VALUE,
    PART_TYPE,
    PART_FIELDS,
    PART_VALUES,
    PART_TIMES,
    PART_HISTORY,
    PART_MORE,
    PART_COUNT
};

struct jsonl {
    struct sink *sink;
    const struct input_options *options;
    struct line_clock clock;
    struct json_tree tree;
    struct restore restore;
    struct buffer metric, history;
    uint64_t line;

    /* The object being read. */
    const struct json_node *object, *parts[PART_COUNT];
    strata_type type; /* STRATA_UNKNOWN unless it says */
    const char *name;
    strata_label labels[NAME_MAX_LABELS];
    size_t label_count;
};

/* `object` is a node of jsonl->tree. */
strata_status jsonl_read_object(struct jsonl *jsonl, const struct json_node *object,
                                strata_error *err);

#endif
