/* Strata: an embedded metrics engine.
 *
 * Conventions
 *   Errors     A call that can fail returns a strata_status and, unless `err` is NULL, describes
 *              the cause there. On failure every `out` pointer is set to NULL.
 *   Ownership  Arguments are copied, so they need not outlive the call. An object that a call
 *              hands out names the function that releases it; those accept NULL.
 *   Threads    Any thread may use a strata_db and its series handles, at the same time as others.
 *              A cursor, list or report serves one thread at a time.
 *   Growth     Structs of options start with `size`. Start from their _INIT macro; fields added
 *              later then keep their defaults in programs built earlier. A struct that the library
 *              hands out singly, by pointer, may gain fields at its end. The others never change.
 *              Enums and flags may gain values, and a flag that a call does not know is refused.
 *   Text       UTF-8, ended by NUL.
 *   Time       Milliseconds since 1970-01-01 UTC. Ranges are [from_ms, to_ms).
 *
 * Caveats
 *   - In a child forked after the first open, every call on a store fails with STRATA_INVALID:
 *     RocksDB's threads are gone. End it with exec() or _exit(). Daemonise before the first open.
 *   - An allocation that fails inside RocksDB or libev ends the process. Strata's own do not.
 *   - The library never prints, exits, handles signals, or changes the locale or environment.
 *     Opening puts /dev/null in the place of a standard stream that is closed.
 */
#ifndef STRATA_H
#define STRATA_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#if defined(__GNUC__)
#define STRATA_API __attribute__((visibility("default")))
#else
#define STRATA_API
#endif

#define STRATA_VERSION "0.1.0"
#define STRATA_VERSION_NUMBER 1000 /* major * 1000000 + minor * 1000 + patch */

/* The version of the library in use, which may be later than STRATA_VERSION. */
STRATA_API const char *strata_version(void);

/* ---- Errors ---------------------------------------------------------------------------------- */

/* The numbers never change. */
typedef enum strata_status {
    STRATA_OK = 0,
    STRATA_DONE = 1,         /* a cursor has no more rows; not an error */
    STRATA_REFUSED = 2,      /* some points were refused, and the others stored */
    STRATA_INVALID = 3,      /* a bad argument, selector, time or duration */
    STRATA_SCHEMA = 4,       /* a schema failed to load or to validate */
    STRATA_NOT_FOUND = 5,    /* no such store, file or point */
    STRATA_BUSY = 6,         /* another writer holds the store */
    STRATA_READ_ONLY = 7,    /* the call would change a store opened for reading */
    STRATA_IO = 8,           /* the operating system failed a read or a write */
    STRATA_FULL = 9,         /* no space on the disk */
    STRATA_CORRUPT = 10,     /* stored bytes are damaged */
    STRATA_NO_MEMORY = 11,   /* an allocation failed */
    STRATA_LIMIT = 12,       /* the input or the work is past a stated limit */
    STRATA_CANCELLED = 13,   /* the progress callback asked to stop */
    STRATA_UNSUPPORTED = 14, /* written by, or needing, a later version */
    STRATA_EVALUATION = 15,  /* a PromQL expression cannot be evaluated on this data */
    STRATA_TIMEOUT = 16      /* a query ran out of its time */
} strata_status;

typedef struct strata_error {
    strata_status status;
    char message[1020];
} strata_error;

/* "ok", "not_found" and so on, as Lua has them; "unknown" for any other number. */
STRATA_API const char *strata_status_name(strata_status status);

/* ---- Limits ---------------------------------------------------------------------------------- */

/* Input past one fails with STRATA_LIMIT, but for a point's text, which is STRATA_REFUSED_VALUE.
 * Bytes do not count the NUL. Later versions may raise a limit, and never lower one. */
#define STRATA_MAX_NAME_BYTES 1024 /* of a metric or a label */
#define STRATA_MAX_LABEL_VALUE_BYTES 16384
#define STRATA_MAX_LABELS 256         /* of a series; those with an empty value do not count */
#define STRATA_MAX_SERIES_BYTES 65536 /* as strata_series_text() spells it */
#define STRATA_MAX_TEXT_BYTES 16384   /* of a point's value */
#define STRATA_MAX_BATCH_POINTS 16777216
#define STRATA_MAX_BATCH_TEXT_BYTES 268435456 /* of all its values that are not too long */
#define STRATA_MAX_QUERY_BYTES 1048576        /* of a selector or a PromQL expression */
#define STRATA_MAX_AGGREGATES 64              /* in a query */
#define STRATA_MAX_GROUP_LABELS 128           /* in `by` */

/* ---- Values ---------------------------------------------------------------------------------- */

/* An open start and an open end of a range. Points lie within STRATA_TIME_LIMIT of 1970. */
#define STRATA_TIME_MIN INT64_MIN
#define STRATA_TIME_MAX INT64_MAX
#define STRATA_TIME_LIMIT (INT64_C(1) << 61)

/* A series takes the type of its first stored point. */
typedef enum strata_type {
    STRATA_FLOAT = 0,
    STRATA_INTEGER = 1,
    STRATA_BOOLEAN = 2,
    STRATA_TEXT = 3,
    STRATA_EVENT = 4,    /* a float observation; several may share a millisecond */
    STRATA_UNKNOWN = 255 /* in results: an empty cell */
} strata_type;

typedef union strata_value {
    double number;    /* STRATA_FLOAT, STRATA_EVENT */
    int64_t integer;  /* STRATA_INTEGER; STRATA_BOOLEAN as 0 or 1 */
    const char *text; /* STRATA_TEXT */
} strata_value;

/* A value with its type; none if that is STRATA_UNKNOWN. */
typedef struct strata_scalar {
    strata_type type;
    strata_value value;
} strata_scalar;

typedef struct strata_label {
    const char *name;
    const char *value;
} strata_label;

/* Encoded bytes. A call that fails leaves them empty, and so does strata_bytes_free(). */
typedef struct strata_bytes {
    uint8_t *data;
    size_t size;
} strata_bytes;

STRATA_API void strata_bytes_free(strata_bytes *bytes);

/* ---- Reports --------------------------------------------------------------------------------- */

/* What an operation found or did: lines for people, and facts for programs. A fact has a dotted
 * key, such as "levels.raw.chunks", and a typed value. Later versions may add facts. Everything a
 * report returns lives until strata_report_free(). */
typedef struct strata_report strata_report;

STRATA_API const char *strata_report_text(const strata_report *report);
STRATA_API size_t strata_report_count(const strata_report *report);

/* The key of fact `index`, with its type and value; NULL past the last. */
STRATA_API const char *strata_report_fact(const strata_report *report, size_t index,
                                          strata_type *type, strata_value *value);

/* The integer or boolean fact named `key`, or `fallback` if there is none. */
STRATA_API int64_t strata_report_integer(const strata_report *report, const char *key,
                                         int64_t fallback);
STRATA_API void strata_report_free(strata_report *report);

/* ---- What a schema's scripts see of the host ------------------------------------------------- */

/* STRATA_UNKNOWN is Lua's nil, and its numbers arrive as STRATA_FLOAT. */
typedef struct strata_call {
    const strata_scalar *arguments;
    size_t count;
    strata_scalar result; /* nil unless set; text is copied after the function returns */
    char text[1024];      /* room for a text result, or for the cause of a failure */
} strata_call;

/* A C function that scripts call as host.NAME(...). Any status but STRATA_OK raises an error in the
 * script. It may run on any thread, on several at once, and must not call into the store. */
typedef struct strata_function {
    const char *name;
    strata_status (*run)(void *context, strata_call *call);
} strata_function;

typedef enum strata_alert_state {
    STRATA_ALERT_PENDING = 0, /* the condition holds, but not yet for long enough */
    STRATA_ALERT_FIRING = 1,
    STRATA_ALERT_RESOLVED = 2 /* it was firing, and the condition no longer holds */
} strata_alert_state;

/* One alert of the schema, for one series or group. */
typedef struct strata_alert {
    const char *name;
    const char *series;
    const strata_label *labels;
    size_t label_count;
    strata_alert_state state;
    int64_t since_ms; /* when it entered this state */
    double value;     /* the last one seen; NaN for text, and for a series that is absent */
} strata_alert;

/* Told when an alert enters a state: at least once, and again if the process was killed meanwhile.
 * `alert` lasts for the call. It may run on any thread, and must not call into the store. */
typedef void (*strata_alert_fn)(void *context, const strata_alert *alert);

/* ---- Forwarding ------------------------------------------------------------------------------ */

/* One HTTP POST of a `forward` statement. Later versions may add fields at the end. */
typedef struct strata_post {
    const char *url;
    const char *const *headers; /* "Name: value"; one may hold the token, so do not log them */
    size_t header_count;
    const char *ca_file; /* the only authorities to trust; NULL: the system's */
    const void *body;
    size_t body_size;
    int64_t timeout_ms;
    int (*is_cancelled)(struct strata_post *post); /* ask now and then; nonzero: give up */

    /* The answer, zeroed before the call. */
    int status;             /* of HTTP; 0 if there was none */
    int64_t retry_after_ms; /* from Retry-After */
    char message[1024];     /* the start of its body, or why there was none */

    /* The transport's own, such as a connection: NULL at first, then kept between the posts of one
     * forward, and at last handed to `end_session` unless that is NULL. */
    void *session;
    void (*end_session)(void *session);
} strata_post;

/* Make the request, verifying TLS and following no redirect, and fill in the answer. It may run on
 * any thread, for several forwards at once, and must not call into the store. strata_curl.h has
 * one. */
typedef void (*strata_transport_fn)(void *context, strata_post *post);

/* ---- Opening --------------------------------------------------------------------------------- */

typedef struct strata_db strata_db;

typedef enum strata_log_level {
    STRATA_LOG_ERROR = 0,
    STRATA_LOG_WARNING = 1,
    STRATA_LOG_INFO = 2
} strata_log_level;

/* Callbacks may run on any thread, the engine's own included, and must not call into the store. */
typedef void (*strata_log_fn)(void *context, strata_log_level level, const char *message);
typedef int64_t (*strata_clock_fn)(void *context);

/* Told now and then that `done` of `total` units of `phase` are finished. Nonzero cancels. */
typedef int (*strata_progress_fn)(void *context, const char *phase, uint64_t done, uint64_t total);

enum {
    /* See the store as it is at this moment, even if another process holds it. Changes no file. */
    STRATA_OPEN_READ_ONLY = 1 << 0,
    /* Fail with STRATA_NOT_FOUND rather than create the store. */
    STRATA_OPEN_EXISTING = 1 << 1,
    /* Sync the log before each write returns, rather than once a second. */
    STRATA_OPEN_SYNC = 1 << 2,
    /* Do no scheduled work in the background: only in strata_maintain() and strata_due_run(). */
    STRATA_OPEN_MANUAL = 1 << 3,
    /* Reload `schema_path` when its content, or that of a file it includes, changes. */
    STRATA_OPEN_WATCH = 1 << 4,
    /* Accept no requests from other processes (see STRATA_OPEN_ATTACH). */
    STRATA_OPEN_NO_CONTROL = 1 << 5,
    /* With READ_ONLY: hand reloads, maintenance, deletes and backups to the store's holder. */
    STRATA_OPEN_ATTACH = 1 << 6,
    /* Run the jobs, alerts and forwards of the schema that the store remembers. They also run once
     * this host has named a schema, here or in strata_reload(); otherwise they never do. */
    STRATA_OPEN_JOBS = 1 << 7
};

typedef struct strata_options {
    size_t size;
    uint64_t flags;          /* STRATA_OPEN_* */
    const char *schema_path; /* applied on opening; NULL keeps the store's schema */
    const char *schema_text; /* Lua source in place of the file; schema_path then only names it */
    uint64_t head_bytes;     /* memory for unsealed points; 0: 64 MiB, more past 170,000 series */
    strata_log_fn log;       /* NULL: no log */
    strata_clock_fn clock;   /* NULL: the system's clock */
    void *context;           /* passed to every callback and function here */

    const strata_function *functions; /* for the schema's scripts */
    size_t function_count;
    strata_alert_fn alert;         /* may be NULL */
    strata_transport_fn transport; /* NULL: forwards keep what they would send */
} strata_options;

#define STRATA_OPTIONS_INIT                                                             \
    {                                                                                   \
        sizeof(strata_options), 0, NULL, NULL, 0, NULL, NULL, NULL, NULL, 0, NULL, NULL \
    }

/* Open the store in the directory `path`, creating it if absent. A NULL path or ":memory:" gives
 * a private store in memory. `options` may be NULL.
 *
 * Errors: STRATA_BUSY, naming the process that holds it; STRATA_NOT_FOUND; STRATA_INVALID for a
 *         directory that holds something else; STRATA_SCHEMA, with nothing created;
 *         STRATA_UNSUPPORTED for a store of a later format; STRATA_IO; STRATA_CORRUPT.
 */
STRATA_API strata_status strata_open(const char *path, const strata_options *options,
                                     strata_db **out, strata_error *err);

/* Seal, sync and release the store and its series handles. No other call on it may be running.
 * A cursor left open can only be closed. The store is released even on failure, and every
 * acknowledged point is still in its log. */
STRATA_API strata_status strata_close(strata_db *db, strata_error *err);

/* Bring a store that is open for reading up to what its writer has done since. It costs little if
 * that is nothing, and does nothing for a writer. No other call on the store may be running; open
 * cursors keep their snapshots. */
STRATA_API strata_status strata_refresh(strata_db *db, strata_error *err);

/* The store's clock. */
STRATA_API int64_t strata_now(strata_db *db);

/* ---- Writing --------------------------------------------------------------------------------- */

typedef struct strata_series strata_series;

/* Resolve `cpu{host="a"}` to a handle, once, for any number of writes. The series comes to exist
 * with its first stored point. The handle lasts until it is released or the store is closed, even
 * if the series expires meanwhile. Errors: STRATA_INVALID, STRATA_LIMIT. */
STRATA_API strata_status strata_series_resolve(strata_db *db, const char *series,
                                               strata_series **out, strata_error *err);

/* The same from parts, in any order and unescaped. A label with an empty value is left out. */
STRATA_API strata_status strata_series_resolve_labels(strata_db *db, const char *name,
                                                      const strata_label *labels, size_t count,
                                                      strata_series **out, strata_error *err);
STRATA_API void strata_series_release(strata_db *db, strata_series *series);

/* The canonical spelling, labels sorted, before any on_series. Lives as long as the handle. */
STRATA_API const char *strata_series_text(const strata_series *series);

typedef struct strata_point {
    strata_series *series;
    int64_t time_ms;
    strata_value value;
    strata_type type; /* of `value`; converted to the series' type if that is exact */
} strata_point;

/* What became of a point. Those from STRATA_REFUSED_FUTURE up are refusals, and were not stored. */
typedef enum strata_outcome {
    STRATA_STORED = 0,
    STRATA_STORED_IN_TIERS = 1, /* older than raw retention: only tiers will show it */
    STRATA_DROPPED = 2,         /* not stored, because on_series drops its series */
    STRATA_REFUSED_FUTURE = 16,
    STRATA_REFUSED_EXPIRED = 17,
    STRATA_REFUSED_RESEND = 18,
    STRATA_REFUSED_TYPE = 19,
    STRATA_REFUSED_MAX_SERIES = 20,
    STRATA_REFUSED_VALUE = 21 /* text that is too long or not UTF-8; a time past the limit */
} strata_outcome;

/* Store a batch, atomically. When it returns, the points are visible to queries and survive a
 * killed process. `outcomes`, unless NULL, receives `count` strata_outcome values.
 *
 * Errors: STRATA_REFUSED if some points were refused: the rest are stored, and `err` has their
 *         number and the first cause. After any other error, none is stored.
 */
STRATA_API strata_status strata_write_batch(strata_db *db, const strata_point *points, size_t count,
                                            uint8_t *outcomes, strata_error *err);

/* Give the status and outcomes that strata_write_batch() would, and store nothing. */
STRATA_API strata_status strata_write_check(strata_db *db, const strata_point *points, size_t count,
                                            uint8_t *outcomes, strata_error *err);

/* One float point, and one observation of an event series, by name. */
STRATA_API strata_status strata_write(strata_db *db, const char *series, int64_t time_ms,
                                      double value, strata_error *err);
STRATA_API strata_status strata_observe(strata_db *db, const char *series, int64_t time_ms,
                                        double value, strata_error *err);

/* Put in `out` a sentence on why `point` had `outcome`: the limit it broke, or the tiers that will
 * hold it. Returns `out`. */
STRATA_API const char *strata_outcome_describe(strata_db *db, const strata_point *point,
                                               strata_outcome outcome, char *out, size_t capacity);

/* Seal the points held in memory into chunks, and sync the log. */
STRATA_API strata_status strata_flush(strata_db *db, strata_error *err);

/* ---- Instruments ----------------------------------------------------------------------------- */

/* Numbers that a host keeps up to date from any thread, with no lock, and that the engine writes
 * into the store: every 10 seconds, and at strata_close(). Failures to do so go to the log. */
typedef struct strata_counter strata_counter;
typedef struct strata_gauge strata_gauge;
typedef struct strata_histogram strata_histogram;

/* The instrument that writes `series`: the same one for everyone who asks. It lasts until each of
 * them has released it, or the store is closed. Errors: STRATA_INVALID if the name is another
 * kind's; STRATA_READ_ONLY. */
STRATA_API strata_status strata_counter_get(strata_db *db, const char *series, strata_counter **out,
                                            strata_error *err);
STRATA_API strata_status strata_gauge_get(strata_db *db, const char *series, strata_gauge **out,
                                          strata_error *err);

/* A histogram writes the cumulative NAME_bucket{le="BOUND"}, NAME_sum and NAME_count. `bounds`
 * rise, and number at most 256. NULL takes those that it has, or eleven from 0.005 to 10. */
STRATA_API strata_status strata_histogram_get(strata_db *db, const char *series,
                                              const double *bounds, size_t count,
                                              strata_histogram **out, strata_error *err);

/* These ignore a NULL instrument, a counter's negative amount and, but for strata_gauge_set(), NaN
 * and infinities. A gauge is not written until it has been set or added to. */
STRATA_API void strata_counter_add(strata_counter *counter, double amount);
STRATA_API void strata_gauge_set(strata_gauge *gauge, double value);
STRATA_API void strata_gauge_add(strata_gauge *gauge, double amount);
STRATA_API void strata_histogram_observe(strata_histogram *histogram, double value);

/* The last release writes the instrument once more. */
STRATA_API void strata_counter_release(strata_db *db, strata_counter *counter);
STRATA_API void strata_gauge_release(strata_db *db, strata_gauge *gauge);
STRATA_API void strata_histogram_release(strata_db *db, strata_histogram *histogram);

/* Write every instrument now. Errors: as strata_write_batch(). */
STRATA_API strata_status strata_instruments_sample(strata_db *db, strata_error *err);

/* Sample this often, up to a day. With 0, only when asked and at the close, and with no thread. */
STRATA_API strata_status strata_instruments_interval(strata_db *db, int64_t interval_ms,
                                                     strata_error *err);

/* Whether each sample also records the engine's own health, as the series strata_*. */
STRATA_API strata_status strata_instruments_health(strata_db *db, int on, strata_error *err);

/* ---- Moving history -------------------------------------------------------------------------- */

enum {
    STRATA_HAS_COUNT = 1 << 0,
    STRATA_HAS_SUM = 1 << 1,
    STRATA_HAS_AVG = 1 << 2,
    STRATA_HAS_MIN = 1 << 3,
    STRATA_HAS_MAX = 1 << 4,
    STRATA_HAS_FIRST = 1 << 5,
    STRATA_HAS_LAST = 1 << 6
};

/* A bucket from another engine. A NaN is a value that it does not have. */
typedef struct strata_bucket {
    int64_t start_ms;
    uint64_t has; /* STRATA_HAS_* */
    int64_t count;
    double sum, avg, min, max, first, last;
} strata_bucket;

/* Store buckets of one width, in ascending order and a whole number of widths apart, for a series
 * of floats. They serve queries where nothing finer does, so write a source's points first, and
 * then its buckets from finest to coarsest. A bucket that finer data covers is left out, one that
 * finer data begins in keeps only the rest, and one imported before is replaced: importing twice
 * doubles nothing. They are kept as long as the longest tier that they nest in.
 *
 * `flags`: STRATA_DRY_RUN, which also works on a store that is open for reading. The report, which
 * may be NULL, has the facts "stored", "covered" and "refused".
 * Errors: STRATA_REFUSED if some are in the future or past every retention, or the series has
 *         another type or is one too many: the rest are stored, and the report is given.
 */
STRATA_API strata_status strata_import_buckets(strata_db *db, strata_series *series,
                                               int64_t width_ms, const strata_bucket *buckets,
                                               size_t count, uint64_t flags, strata_report **report,
                                               strata_error *err);

/* All that a series' tiers hold beyond its visible raw points, as portable bytes: none if that is
 * nothing. Release *out with strata_bytes_free(). Errors: STRATA_NOT_FOUND. */
STRATA_API strata_status strata_history_save(strata_db *db, const char *series, strata_bytes *out,
                                             strata_error *err);

/* Give a series the history that was saved from one, in any store, before writing its raw points.
 * Tiers that this schema lacks are kept readable, and those that the history lacks are filled in.
 * `flags`: STRATA_DRY_RUN, as above.
 * Errors: STRATA_REFUSED, with nothing changed, if the series has data of that time already or
 *         another type; STRATA_CORRUPT; STRATA_UNSUPPORTED.
 */
STRATA_API strata_status strata_history_restore(strata_db *db, strata_series *series,
                                                const void *bytes, size_t size, uint64_t flags,
                                                strata_error *err);

/* ---- Querying -------------------------------------------------------------------------------- */

enum {
    /* Keep Prometheus stale markers among raw points. */
    STRATA_QUERY_STALE = 1 << 0,
    /* Record what strata_cursor_explain() tells. */
    STRATA_QUERY_EXPLAIN = 1 << 1,
    /* For PromQL: if the result is empty, warn of a selector that matches nothing. */
    STRATA_QUERY_HINT = 1 << 2
};

/* With no step, aggregates or `by`: raw points. With a step alone: avg. With aggregates or `by`
 * but no step: one row over the whole range. */
typedef struct strata_query {
    size_t size;
    const char *selector;   /* `disk_*`, `cpu{host=~"web.*"}` */
    int64_t from_ms, to_ms; /* widened to whole steps */
    const char *step;       /* "5m", "1d", "1mo" */
    const char *aggregates; /* "avg,max,p99" */
    const char *by;         /* "dc,host" pools the series of each group; "" pools them all */
    const char *source;     /* "raw", a tier or a stream; NULL lets the engine choose */
    uint64_t flags;         /* STRATA_QUERY_* */
    strata_progress_fn progress;
    void *context;
} strata_query;

#define STRATA_QUERY_INIT                                                                        \
    {                                                                                            \
        sizeof(strata_query), NULL, STRATA_TIME_MIN, STRATA_TIME_MAX, NULL, NULL, NULL, NULL, 0, \
            NULL, NULL                                                                           \
    }

enum {
    /* The row is not one step wide: it is what survives there. */
    STRATA_ROW_RESIZED = 1 << 0,
    /* The row may lack points, or was weighted by time. */
    STRATA_ROW_APPROXIMATE = 1 << 1
};

typedef struct strata_column {
    const char *name;           /* "value", or the aggregate */
    const double *numbers;      /* every cell as a double; NaN for text and empty cells */
    const strata_value *values; /* every cell exactly, as `types` says */
    const uint8_t *types;       /* strata_type; events read as STRATA_FLOAT */
} strata_column;

/* Consecutive rows of one series or group. A long series takes several of these. */
typedef struct strata_rows {
    const char *series; /* `cpu{host="a"}`; a group is `{host="a"}` */
    const char *name;   /* "" for a group */
    const strata_label *labels;
    size_t label_count;
    strata_type type; /* of the series */
    int first;        /* nonzero if these are its first rows */
    size_t count;     /* at least 1 */
    const int64_t *times_ms;
    const int64_t *widths_ms; /* 0 for raw points */
    const uint8_t *flags;     /* STRATA_ROW_* */
    const strata_column *columns;
    size_t column_count;
} strata_rows;

typedef struct strata_cursor strata_cursor;

/* Start a query on a snapshot: later writes, maintenance and reloads do not affect it. Release it
 * with strata_cursor_close(). Errors: STRATA_INVALID, STRATA_LIMIT. No match is not an error. */
STRATA_API strata_status strata_cursor_open(strata_db *db, const strata_query *query,
                                            strata_cursor **out, strata_error *err);

/* The next rows, by series and then time, valid until the next call; STRATA_DONE at the end. */
STRATA_API strata_status strata_cursor_next(strata_cursor *cursor, const strata_rows **out,
                                            strata_error *err);

/* The name of a result column, known before any row; NULL past the last. */
STRATA_API const char *strata_cursor_column(const strata_cursor *cursor, size_t index);

/* Warnings so far, complete after STRATA_DONE; NULL past the last. A selector that matches nothing
 * gives one, with near names. This text and the next last until the same call or the close. */
STRATA_API const char *strata_cursor_warning(strata_cursor *cursor, size_t index);

/* Lines on which level served which stretch, and the chunks and bytes read so far. */
STRATA_API const char *strata_cursor_explain(strata_cursor *cursor);
STRATA_API void strata_cursor_close(strata_cursor *cursor);

/* Open a cursor over the newest point of each matching series, taken from a tier's `last` where
 * raw has expired. Its rows look like those of a raw query. */
STRATA_API strata_status strata_cursor_open_latest(strata_db *db, const char *selector,
                                                   strata_cursor **out, strata_error *err);

/* The newest point of one series, as a double. Errors: STRATA_NOT_FOUND if it has none. */
STRATA_API strata_status strata_latest(strata_db *db, const char *series, int64_t *time_ms,
                                       double *value, strata_error *err);

/* ---- PromQL ---------------------------------------------------------------------------------- */

/* An instant query, at `to_ms`, if `step_ms` is 0; otherwise a range query at from_ms, from_ms +
 * step_ms, and so on up to and including to_ms. */
typedef struct strata_promql {
    size_t size;
    const char *expression;
    int64_t from_ms, to_ms; /* STRATA_TIME_MAX as `to_ms` is now */
    int64_t step_ms;
    int64_t lookback_ms;  /* 0: five minutes */
    int64_t timeout_ms;   /* 0: two minutes */
    uint64_t max_samples; /* held at once; 0: 50 million */
    uint64_t flags;       /* STRATA_QUERY_EXPLAIN, STRATA_QUERY_HINT */
    strata_progress_fn progress;
    void *context;
} strata_promql;

#define STRATA_PROMQL_INIT                                                         \
    {                                                                              \
        sizeof(strata_promql), NULL, 0, STRATA_TIME_MAX, 0, 0, 0, 0, 0, NULL, NULL \
    }

typedef enum strata_result {
    STRATA_RESULT_ROWS = 0, /* not PromQL */
    STRATA_RESULT_SCALAR = 1,
    STRATA_RESULT_STRING = 2,
    STRATA_RESULT_VECTOR = 3,
    STRATA_RESULT_MATRIX = 4
} strata_result;

/* Evaluate an expression. The cursor's rows have the one column "value", and an empty name where
 * PromQL drops it. A scalar or a string is one row of the series "{}".
 * Errors: STRATA_INVALID for an expression that does not parse, with the column;
 * STRATA_UNSUPPORTED, naming the feature; STRATA_EVALUATION; STRATA_LIMIT; STRATA_TIMEOUT;
 * STRATA_CANCELLED.
 */
STRATA_API strata_status strata_cursor_open_promql(strata_db *db, const strata_promql *promql,
                                                   strata_cursor **out, strata_error *err);
STRATA_API strata_result strata_cursor_result(const strata_cursor *cursor);

/* ---- Listing --------------------------------------------------------------------------------- */

/* Sorted, distinct strings from the series that `selector` matches; NULL matches all. */
typedef struct strata_list strata_list;

STRATA_API strata_status strata_list_metrics(strata_db *db, const char *selector, strata_list **out,
                                             strata_error *err);
STRATA_API strata_status strata_list_series(strata_db *db, const char *selector, strata_list **out,
                                            strata_error *err);
STRATA_API strata_status strata_list_labels(strata_db *db, const char *selector, strata_list **out,
                                            strata_error *err);
STRATA_API strata_status strata_list_label_values(strata_db *db, const char *label,
                                                  const char *selector, strata_list **out,
                                                  strata_error *err);
STRATA_API size_t strata_list_count(const strata_list *list);
STRATA_API const char *strata_list_item(const strata_list *list, size_t index);
STRATA_API void strata_list_free(strata_list *list);

/* ---- Administering --------------------------------------------------------------------------- */

/* In this section `report` may be NULL; otherwise release *report with strata_report_free(). */

enum {
    /* Report what would happen, and change nothing. Works on a store opened for reading. */
    STRATA_DRY_RUN = 1 << 0,
    /* Maintenance: delete expired data now, without the grace period. */
    STRATA_PURGE = 1 << 1,
    /* Maintenance: do only the named kinds of work. With none named, do all. */
    STRATA_ONLY_ROLLUP = 1 << 2,
    STRATA_ONLY_COMPACT = 1 << 3,
    STRATA_ONLY_EXPIRE = 1 << 4
};

typedef struct strata_maintenance {
    size_t size;
    uint64_t flags;
    const char *compaction; /* run only the compaction rule of this name */
    int64_t from_ms, to_ms; /* compact only windows that meet this range */
    strata_progress_fn progress;
    void *context;
} strata_maintenance;

#define STRATA_MAINTENANCE_INIT                                                           \
    {                                                                                     \
        sizeof(strata_maintenance), 0, NULL, STRATA_TIME_MIN, STRATA_TIME_MAX, NULL, NULL \
    }

/* Seal, roll up, expire and compact whatever is eligible, on the calling thread, while writes and
 * queries go on. `maintenance` may be NULL. */
STRATA_API strata_status strata_maintain(strata_db *db, const strata_maintenance *maintenance,
                                         strata_report **report, strata_error *err);

/* Put a schema in force, all or nothing. It is the file `path`, or `text` if that is not NULL;
 * with neither, the file last applied is read again. `flags`: STRATA_DRY_RUN.
 * Errors: STRATA_SCHEMA, with file and line. */
STRATA_API strata_status strata_reload(strata_db *db, const char *path, const char *text,
                                       uint64_t flags, strata_report **report, strata_error *err);

/* Load and describe a schema without a store. */
STRATA_API strata_status strata_schema_check(const char *path, const char *text,
                                             strata_report **report, strata_error *err);

/* Delete the points of the matching series in a range, and correct every tier. `flags`:
 * STRATA_DRY_RUN. Errors: STRATA_INVALID, with nothing deleted, if the range would cut a bucket
 * whose raw points are gone. */
STRATA_API strata_status strata_delete(strata_db *db, const char *selector, int64_t from_ms,
                                       int64_t to_ms, uint64_t flags, strata_report **report,
                                       strata_error *err);

/* Copy the store as it is at one moment, while writes go on, to a directory that is absent or
 * empty. A handle that is read-only copies what it sees, unless it is attached to a holder.
 * Facts: "path" and "bytes". */
STRATA_API strata_status strata_backup(strata_db *db, const char *destination,
                                       strata_report **report, strata_error *err);

/* Read all of the store, and compare its tiers with finer data. Changes nothing. Facts: "series",
 * "chunks", "buckets", "faults", and from 0 "fault.N.subject" and "fault.N.problem".
 * Errors: STRATA_CORRUPT if there are faults; the report is given. */
STRATA_API strata_status strata_verify(strata_db *db, strata_report **report, strata_error *err);

/* Salvage what is whole of the store at `path`, which is not changed and need not open, into a new
 * one. The facts are those of strata_verify(), "open_fault" if it does not open, and "whole". */
STRATA_API strata_status strata_repair(const char *path, const char *destination,
                                       strata_report **report, strata_error *err);

/* Describe the store: series, each level's size and span, watermarks and job runs. With a
 * selector: the matching series alone, with the policies and retention that each got. */
STRATA_API strata_status strata_info(strata_db *db, const char *selector, strata_report **report,
                                     strata_error *err);

/* ---- A host's own loop ----------------------------------------------------------------------- */

/* These need a store opened with STRATA_OPEN_MANUAL. Errors: STRATA_INVALID, STRATA_READ_ONLY. */

/* Run, on the calling thread, the jobs, alerts and maintenance whose time has come. A script that
 * fails does not fail the call. `report` is as above; its facts count "scripts", their "failures"
 * and maintenance "passes". */
STRATA_API strata_status strata_due_run(strata_db *db, strata_report **report, strata_error *err);

/* When something is next due, by the store's clock: now at the earliest. A reload may change it. */
STRATA_API strata_status strata_due_time(strata_db *db, int64_t *time_ms, strata_error *err);

/* A descriptor that is readable while something is due, and follows reloads. Poll it, and call
 * strata_due_run(). It is the store's: do not read or close it, nor poll it after the close. */
STRATA_API strata_status strata_due_descriptor(strata_db *db, int *descriptor, strata_error *err);

/* ---- Alerts ---------------------------------------------------------------------------------- */

/* What was pending or firing at each alert's last test, or resolved in the hour before it, by name
 * and series. Works on a store opened for reading. Release *out with strata_alerts_free(). */
typedef struct strata_alerts strata_alerts;

STRATA_API strata_status strata_alerts_list(strata_db *db, strata_alerts **out, strata_error *err);
STRATA_API size_t strata_alerts_count(const strata_alerts *alerts);

/* NULL past the last. */
STRATA_API const strata_alert *strata_alerts_item(const strata_alerts *alerts, size_t index);
STRATA_API void strata_alerts_free(strata_alerts *alerts);

/* ---- Spelling -------------------------------------------------------------------------------- */

/* Enough for any time or number. */
#define STRATA_FORMAT_SIZE 48

/* Read RFC 3339, a date, Unix seconds, "now", "-6h" or "now-6h". A time with no offset is in the
 * schema's time zone. `db` may be NULL, for UTC and the system's clock. */
STRATA_API strata_status strata_time_parse(strata_db *db, const char *text, int64_t *time_ms,
                                           strata_error *err);

/* RFC 3339 in UTC, and the shortest number that reads back the same. Both return the length. */
STRATA_API size_t strata_time_format(int64_t time_ms, char out[STRATA_FORMAT_SIZE]);
STRATA_API size_t strata_number_format(double value, char out[STRATA_FORMAT_SIZE]);

#ifdef __cplusplus
}
#endif

#endif
