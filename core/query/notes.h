/* What a query has to say besides its rows: warnings, and what served which stretch. Notes of one
 * kind are pooled over all series, so there are few however many series there are. */
#ifndef STRATA_QUERY_NOTES_H
#define STRATA_QUERY_NOTES_H

#include "base/spans.h"
#include "rollup/view.h"

enum note_kind {
    NOTE_ONLY_TIERS, /* raw points were asked for */
    NOTE_OWN_WIDTH,
    NOTE_WIDENED,
    NOTE_UNKNOWN,
    NOTE_PARTIAL,
    NOTE_SEAM,
    NOTE_FROZEN,
    NOTE_SNAPPED,
    NOTE_FAILED, /* the subject is a script's error */
    NOTE_TEXT    /* the subject is the whole warning */
};

/* Zeroed is empty. A note that there is no memory for sets `failed`. */
struct notes {
    struct arena arena;
    struct note *warnings, *stretches;
    size_t warning_count, warning_capacity, stretch_count, stretch_capacity;
    struct buffer warning_text, explanation;
    size_t series; /* counts up, to tell which series a note has met */
    bool failed;
};

/* `subject` is a level's or an aggregate's name; `grid` is that level's, or NULL. */
void notes_warn(struct notes *notes, enum note_kind kind, const char *subject,
                const struct grid *grid, struct span span);
bool notes_have(const struct notes *notes, enum note_kind kind);

/* Add the warnings of other notes. */
void notes_take(struct notes *notes, const struct notes *other);

/* For scan.served, with the notes as its context. */
void notes_served(void *context, const struct level *level, struct span span);

const char *notes_warning(struct notes *notes, size_t index);
const char *notes_explain(struct notes *notes, size_t series, const struct source *source);
void notes_free(struct notes *notes);

#endif
