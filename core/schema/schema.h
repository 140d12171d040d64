/* A validated schema: immutable, reference-counted, and safe to share between threads. */
#ifndef STRATA_SCHEMA_SCHEMA_H
#define STRATA_SCHEMA_SCHEMA_H

#include <stdatomic.h>

#include "base/cron.h"
#include "base/grid.h"
#include "base/selector.h"
#include "schema/aggregate.h"

enum {
    SCHEMA_MAX_TIERS = 16,
    SCHEMA_MAX_POLICIES = 256,
    SCHEMA_MAX_COMPACTIONS = 16
};

struct schema_tier {
    const char *name; /* letters, digits, _ and -; never "raw" */
    struct grid grid;
    struct grid chunk; /* before clipping to a quarter of the retention */
    struct duration retention;
    uint32_t fields;
    const char *aggregates; /* as declared, joined by commas */
};

struct schema_compaction {
    const char *name;
    struct grid window;
    struct cron schedule;
    const char *schedule_text;
    struct duration min_age; /* of the window's end */
    uint32_t min_chunks;
    uint64_t target_bytes;
    bool enabled;
};

enum {
    SCHEMA_MAX_STREAMS = 64,
    SCHEMA_MAX_AGGREGATES = 16
};

struct schema_stream {
    const char *name; /* a word that no tier has, and not "raw" */
    const char *from; /* the selector as written */
    struct selector *selector;
    const char **by; /* sorted bytewise, and distinct */
    size_t by_count;
    struct grid step;
    struct grid chunk; /* as for a tier of that resolution */
    struct duration retention;
    const char *aggregates; /* as declared, joined by commas */
};

/* An aggregate written in Lua. Its states are bytes that only these functions understand; they
 * append their result to `out`. Any thread may call them. A failure names file and line, and is
 * also kept for the log and for info. */
struct schema_aggregate {
    const char *name;
    uint64_t code_hash; /* changes with its code, and with nothing else */
    strata_status (*summarise)(const struct schema_aggregate *self, const int64_t *times_ms,
                               const double *values, size_t count, struct buffer *out,
                               strata_error *err);
    strata_status (*merge)(const struct schema_aggregate *self, struct reader a, struct reader b,
                           struct buffer *out, strata_error *err);
    /* *known is false if it gives nil. */
    strata_status (*finish)(const struct schema_aggregate *self, struct reader state, double *out,
                            bool *known, strata_error *err);
    void *context;
};

enum {
    SCHEMA_MAX_SERIES_HOOKS = 16,
    SCHEMA_MAX_JOBS = 64,
    SCHEMA_MAX_ALERTS = 256
};

/* What a job and an alert share: a script that runs now and then. */
struct schema_routine {
    const char *name;
    struct grid every;
    struct cron schedule;
    const char *schedule_text; /* NULL if it goes by `every` */
    int64_t time_limit_ms;     /* for each call */
    uint64_t code_hash;
};

enum alert_test {
    ALERT_ABOVE,
    ALERT_BELOW,
    ALERT_EQUAL,
    ALERT_ABSENT,
    ALERT_FUNCTION,
    ALERT_PRESENT /* every series that the PromQL gives */
};

/* Where an alert gets one value for each series: the newest row of this query. */
struct alert_query {
    const char *selector;
    const char *step, *aggregate, *by; /* as in strata_query */
    struct duration window;
    const char *promql; /* an instant query, in place of all the above */
};

struct schema_alert {
    struct schema_routine routine;
    struct alert_query query;
    enum alert_test test;
    double threshold;
    const char *text; /* what ALERT_EQUAL compares with, if not `threshold` */
    struct duration hold;
    bool notifies; /* it has a notify function */
};

enum {
    SCHEMA_MAX_FORWARDS = 8
};

struct schema_forward {
    const char *name;
    uint64_t id; /* the hash of its name, which its records go by */
    const char *url;
    struct policy_match *matches; /* a series needs to match one, if there are any */
    size_t match_count;
    const struct schema_tier *tier;               /* NULL for raw points */
    const char *token_file, *token_env, *ca_file; /* each may be NULL */
    strata_label *labels, *headers;
    size_t label_count, header_count;
    int64_t interval_ms;
    uint64_t max_backlog_bytes;
};

struct schema_settings {
    const struct zone *zone;
    struct duration grace;
    struct duration max_future;
    uint64_t max_series;
    uint64_t max_size_bytes; /* 0: no cap */
    int64_t rollup_interval_ms;
    uint32_t max_compactions; /* jobs at a time */
};

/* A file that the schema was loaded from. */
struct schema_source {
    const char *name; /* as errors call it, and as a later load from these sources asks for it */
    const char *path; /* absolute, with symlinks not followed; "" for text that had no file */
    const char *text; /* the bytes as read, with a NUL after them */
    size_t size;
};

struct schema {
    atomic_int references;
    struct arena arena;
    struct duration raw_retention;
    struct schema_tier tiers[SCHEMA_MAX_TIERS]; /* finest first */
    size_t tier_count;
    struct schema_policy *policies;
    size_t policy_count;
    /* Shortest window first. A file that declares none gets the default ones. */
    struct schema_compaction compactions[SCHEMA_MAX_COMPACTIONS];
    size_t compaction_count;
    struct schema_stream *streams; /* by name */
    size_t stream_count;
    struct schema_aggregate aggregates[SCHEMA_MAX_AGGREGATES]; /* number i is FIELD_SCRIPTED(i) */
    size_t aggregate_count;
    struct schema_routine *jobs;
    size_t job_count;
    struct schema_alert *alerts;
    size_t alert_count;
    struct schema_forward forwards[SCHEMA_MAX_FORWARDS];
    size_t forward_count;
    struct instance *series_hook; /* runs every on_series function; NULL if there is none */
    uint64_t series_hook_hash;
    const struct script_host *host; /* set by the store that uses it, before any script runs */
    void (*free_scripts)(struct schema *schema); /* may be NULL */
    struct schema_settings settings;
    /* The main file, then its includes, then what the host's functions answered, if asked. */
    struct schema_source *sources;
    size_t source_count;
    struct treatment_cache *treatments;
};

struct schema *schema_retain(struct schema *schema);
void schema_release(struct schema *schema);

/* Put other rules for its zone in the place of the system's, before the schema is shared. */
void schema_set_zone(struct schema *schema, const struct zone *zone);

/* NULL if there is none. */
const struct schema_forward *schema_forward_find(const struct schema *schema, uint64_t id);

/* What the schema and its policies decide for a series. */
struct treatment {
    struct duration raw_retention;
    struct treatment_tier {
        bool kept; /* false if a policy's `tiers` leaves it out */
        struct duration retention;
        uint32_t fields;
    } tiers[SCHEMA_MAX_TIERS]; /* parallel to the schema's */
    bool events;               /* a new float series is an event series */
    uint64_t streams;          /* bit i: the schema's stream i takes the series */
    uint64_t forwards;         /* likewise */
    const char *aggregates;    /* that its policies add, joined by commas; some may repeat */
    const char *policies;      /* the names of those that match, joined by ", " */
};

/* Series that match the same policies share one treatment, which lives as long as the schema.
 * Thread-safe. Errors: STRATA_LIMIT from a policy's regular expression, STRATA_NO_MEMORY. */
strata_status schema_treatment(struct schema *schema, const struct name *name,
                               const struct treatment **out, strata_error *err);

/* Add the whole schema to a report, as lines and as facts under "schema.". */
void schema_describe(const struct schema *schema, strata_report *report);

/* Add a line for each difference, and the fact "changes": their number, which is returned. */
size_t schema_diff(const struct schema *before, const struct schema *after, strata_report *report);

/* Whether some series might keep at some level what `before` had expired or left out. False is
 * certain; true need not be. */
bool schema_may_keep_more(const struct schema *before, const struct schema *after);

#endif
