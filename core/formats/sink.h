/* Where every reader puts what it reads: points go to the store in batches, and what became of
 * them, and of the lines that gave none, is tallied. */
#ifndef STRATA_FORMATS_SINK_H
#define STRATA_FORMATS_SINK_H

#include <stdatomic.h>

#include "base/error.h"
#include "formats/span.h"

struct sink;

/* Any of these may be NULL. */
struct sink_listener {
    void (*bad_line)(void *context, const char *input, uint64_t line, const char *cause);
    void (*note)(void *context, const char *input, const char *text);
    void (*batch_written)(void *context);
    void *context;
    const atomic_bool *cancelled; /* once set, sink_flush() writes, and gives STRATA_CANCELLED */
};

/* The points that had one outcome other than plain STRATA_STORED, and the first of them. Those of
 * the wrong type are counted by series, for the first few. */
struct sink_outcome {
    strata_outcome outcome;
    uint64_t count;
    const char *input;
    uint64_t line;
    char description[768];
    const strata_series *series; /* only to be compared; NULL if it stands for many */
};

struct sink_tally {
    uint64_t stored, dropped, refused, bad_lines;
    uint64_t histories;        /* series whose tiers were restored */
    uint64_t present;          /* events of an export that the store had already */
    int64_t first_ms, last_ms; /* of the stored points, if any */
    struct sink_outcome *outcomes;
    size_t outcome_count;
};

strata_status sink_open(strata_db *db, const struct sink_listener *listener, struct sink **out,
                        strata_error *err);

/* A sink that stores nothing, and tallies what would happen. The tally is complete after
 * sink_check_finish(). */
strata_status sink_open_checking(strata_db *db, const struct sink_listener *listener,
                                 struct sink **out, strata_error *err);
strata_status sink_check_finish(struct sink *sink, strata_error *err);

/* Hand each point to `take` as it comes, in place of the store and the tally. */
typedef strata_status (*sink_take_fn)(void *context, const strata_point *point, strata_error *err);
void sink_divert(struct sink *sink, sink_take_fn take, void *context);

/* Points not yet flushed are dropped. Close the sink before its store. */
void sink_close(struct sink *sink);

/* Start on another input, whose name must outlive the sink. The one before must be flushed. */
void sink_begin(struct sink *sink, const char *input);

/* The same with an empty tally, keeping only the series. Points with no time get `now_ms`. */
void sink_restart(struct sink *sink, const char *input, int64_t now_ms);

/* Whether the store has failed a batch, as against the input being at fault. */
bool sink_store_failed(const struct sink *sink);

/* Find a series by its spelling, or by its parts. The handle is for the next sink_point() only.
 * Errors: those of strata_series_resolve(), and of sink_flush(). */
strata_status sink_series(struct sink *sink, struct span text, strata_series **out,
                          strata_error *err);
strata_status sink_series_labels(struct sink *sink, const char *name, const strata_label *labels,
                                 size_t count, strata_series **out, strata_error *err);

/* Queue a point, copying its text if it has any. A refused point is tallied, and is no error. */
strata_status sink_point(struct sink *sink, const strata_point *point, uint64_t line,
                         strata_error *err);
strata_status sink_flush(struct sink *sink, strata_error *err);

/* Whether the series of `point` would take any float. */
strata_status sink_takes_floats(struct sink *sink, const strata_point *point, bool *out,
                                strata_error *err);

/* Add to the tally's `histories` and `present`. */
void sink_count_history(struct sink *sink);
void sink_count_present(struct sink *sink);

/* The time of points that have none. It stands still, so that a scrape has one time, until the
 * next input or sink_pause(). That also flushes, so that a slow feed is stored as it comes. */
int64_t sink_now(struct sink *sink);
strata_status sink_pause(struct sink *sink, strata_error *err);

/* Settle how reading a line went. STRATA_INVALID and STRATA_LIMIT, unless the store gave them for
 * a batch, make it a bad line and become STRATA_OK. Any other status is returned as it is. */
strata_status sink_settle(struct sink *sink, strata_status status, uint64_t line,
                          const strata_error *err);

/* Tell the user how the input was understood. */
void sink_note(struct sink *sink, const char *format, ...) PRINTF_LIKE(2, 3);

/* The same, unless this input has had a note of this very `format`. */
void sink_note_once(struct sink *sink, const char *format, ...) PRINTF_LIKE(2, 3);

/* Whether points are only being checked, and nothing may be stored. */
bool sink_checking(const struct sink *sink);

strata_db *sink_db(const struct sink *sink);
const struct sink_tally *sink_tally(const struct sink *sink);

#endif
