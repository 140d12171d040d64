/* The language of Prometheus's PromQL test scripts: load, clear and eval. */
#ifndef STRATA_TESTS_PROMQL_SCRIPT_H
#define STRATA_TESTS_PROMQL_SCRIPT_H

#include "promql/eval.h"

/* A series and its values, as `name 1 _ 2+1x3 stale`. */
struct line {
    struct name name;
    const char *text; /* the canonical spelling */
    struct cell {
        enum {
            CELL_NUMBER, /* or a stale marker */
            CELL_BLANK,
            CELL_HISTOGRAM
        } kind;
        double number;
    } * cells;
    size_t count;
    bool has_histogram;
    bool is_start_times; /* `name@st ...` */
};

/* `expect warn`, and the like. With no text, any message will do. */
struct expectation {
    const char *kind;
    const char *text;
    bool is_regex;
};

enum {
    MAX_EXPECTATIONS = 32
};

struct command {
    enum {
        COMMAND_CLEAR,
        COMMAND_LOAD,
        COMMAND_EVAL
    } kind;
    size_t line_number;
    struct line *lines;
    size_t line_count;
    struct steps cell_times; /* its count is not set */

    bool adds_histograms; /* load_with_nhcb */

    strata_promql query;
    struct expectation expectations[MAX_EXPECTATIONS];
    size_t expectation_count;
    const char *string; /* the result, if that is one */
    bool wants_matrix;
};

struct script {
    char *at; /* the rest of the text, which is cut into lines in place */
    size_t line_number;
    struct arena arena;
};

/* STRATA_DONE at the end. What a command points to lasts until the arena is freed. */
strata_status script_next(struct script *script, struct command *out, strata_error *err);

bool command_expects(const struct command *command, const char *kind);

/* check.c: run an eval, and compare. STRATA_UNSUPPORTED is passed on; a difference is an error. */
strata_status command_check(strata_db *db, const struct command *command, strata_error *err);

#endif
