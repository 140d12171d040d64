#include "query/notes.h"

#include <stdlib.h>

#include "base/text.h"
#include "base/timestamp.h"

struct note {
    enum note_kind kind;
    const char *subject;
    char width[STRATA_FORMAT_SIZE];
    const struct grid *grid;
    struct span span;
    size_t series, last_series;
    bool is_stream;
};

enum {
    MAX_STRETCHES = 40
};

static struct note *add(struct notes *notes, struct note **items, size_t *count, size_t *capacity,
                        struct note note)
{
    note.subject = arena_strdup(&notes->arena, note.subject);
    if (note.subject == NULL || !ARRAY_RESERVE(*items, *capacity, *count + 1)) {
        notes->failed = true;
        return NULL;
    }
    if (note.grid != NULL)
        grid_format(note.grid, note.width);
    note.last_series = SIZE_MAX;
    (*items)[*count] = note;
    return &(*items)[(*count)++];
}

static void widen(const struct notes *notes, struct note *note, struct span span)
{
    if (note == NULL)
        return;
    note->span.from_ms = min64(note->span.from_ms, span.from_ms);
    note->span.to_ms = max64(note->span.to_ms, span.to_ms);
    note->series += note->last_series != notes->series;
    note->last_series = notes->series;
}

void notes_warn(struct notes *notes, enum note_kind kind, const char *subject,
                const struct grid *grid, struct span span)
{
    struct note *note = NULL;
    for (size_t i = 0; i < notes->warning_count && note == NULL; i++)
        if (notes->warnings[i].kind == kind && notes->warnings[i].grid == grid &&
            (kind == NOTE_FAILED || strcmp(notes->warnings[i].subject, subject) == 0))
            note = &notes->warnings[i];
    if (note == NULL)
        note = add(notes, &notes->warnings, &notes->warning_count, &notes->warning_capacity,
                   (struct note){.kind = kind, .subject = subject, .grid = grid, .span = span});
    widen(notes, note, span);
}

void notes_take(struct notes *notes, const struct notes *other)
{
    for (size_t i = 0; i < other->warning_count; i++) {
        const struct note *note = &other->warnings[i];
        notes_warn(notes, note->kind, note->subject, note->grid, note->span);
    }
    notes->series += other->series;
    notes->failed |= other->failed;
}

bool notes_have(const struct notes *notes, enum note_kind kind)
{
    for (size_t i = 0; i < notes->warning_count; i++)
        if (notes->warnings[i].kind == kind)
            return true;
    return false;
}

/* Whether another level served part of the time between a note and a later span of its series. */
static bool is_interrupted(const struct notes *notes, const struct note *note, struct span span)
{
    for (size_t i = 0; i < notes->stretch_count; i++) {
        const struct note *other = &notes->stretches[i];
        if (other != note && other->last_series == notes->series &&
            other->span.to_ms > note->span.to_ms && other->span.from_ms < span.from_ms)
            return true;
    }
    return false;
}

void notes_served(void *context, const struct level *level, struct span span)
{
    struct notes *notes = context;
    const char *name = level != NULL ? level->name : "head";
    const struct grid *grid = level != NULL ? level->grid : NULL;
    struct note *note = NULL;
    for (size_t i = notes->stretch_count; i-- > 0 && note == NULL;) {
        struct note *known = &notes->stretches[i];
        bool overlaps = span.from_ms <= known->span.to_ms && span.to_ms >= known->span.from_ms;
        if (known->grid == grid && strcmp(known->subject, name) == 0 &&
            (overlaps || notes->stretch_count >= MAX_STRETCHES ||
             (known->last_series == notes->series && !is_interrupted(notes, known, span))))
            note = known;
    }
    if (note == NULL)
        note = add(notes, &notes->stretches, &notes->stretch_count, &notes->stretch_capacity,
                   (struct note){.subject = name,
                                 .grid = grid,
                                 .span = span,
                                 .is_stream = level != NULL && level->is_stream});
    widen(notes, note, span);
}

const char *notes_warning(struct notes *notes, size_t index)
{
    if (index >= notes->warning_count)
        return NULL;
    const struct note *note = &notes->warnings[index];
    struct buffer *out = &notes->warning_text;
    buffer_clear(out);
    if (note->kind == NOTE_TEXT)
        return note->subject;
    buffer_printf(out, "from %s to %s, ", timestamp_text(note->span.from_ms).text,
                  timestamp_text(note->span.to_ms).text);
    switch (note->kind) {
    case NOTE_ONLY_TIERS:
        buffer_printf(out,
                      "data survives only in tiers, with no raw points: give a step, such as %s "
                      "for the tier %s",
                      note->width, note->subject);
        break;
    case NOTE_OWN_WIDTH:
        buffer_printf(out,
                      "the data survives only in the tier %s, whose %s buckets do not fit "
                      "what was asked: rows there are wider or narrower",
                      note->subject, note->width);
        break;
    case NOTE_WIDENED:
        buffer_printf(out, "rows are widened to the coarsest data that they take in");
        break;
    case NOTE_UNKNOWN:
        buffer_printf(out, "nothing that survives can give %s: some cells are empty",
                      note->subject);
        break;
    case NOTE_SNAPPED:
        buffer_printf(out, "raw points have expired: windows snap to the %s buckets of the tier %s",
                      note->width, note->subject);
        break;
    case NOTE_FROZEN:
        buffer_printf(out,
                      "the stream %s missed changes or points whose raw data is gone: rows there "
                      "are approximate",
                      note->subject);
        break;
    case NOTE_FAILED:
        buffer_printf(out, "some cells are empty: %s", note->subject);
        break;
    case NOTE_PARTIAL:
        buffer_printf(out,
                      "%s has only some of the points that were written: rows there are "
                      "approximate",
                      note->subject);
        break;
    default:
        buffer_printf(out, "the buckets of two tiers overlap, and the points between their edges "
                           "cannot be told apart: those cells are empty");
        break;
    }
    return buffer_text(out);
}

static int compare_stretches(const void *a, const void *b)
{
    int64_t left = ((const struct note *)a)->span.from_ms;
    int64_t right = ((const struct note *)b)->span.from_ms;
    return (left > right) - (left < right);
}

const char *notes_explain(struct notes *notes, size_t series, const struct source *source)
{
    struct buffer *out = &notes->explanation;
    buffer_clear(out);
    if (notes->stretch_count > 1)
        qsort(notes->stretches, notes->stretch_count, sizeof *notes->stretches, compare_stretches);
    for (size_t i = 0; i < notes->stretch_count; i++) {
        const struct note *note = &notes->stretches[i];
        /* A tier's span ends with a bucket, and raw's with a point. */
        int64_t to_ms = note->span.to_ms - (note->grid == NULL);
        buffer_printf(out, "%s%-10s %-4s %s to %s  %zu %s\n", note->is_stream ? "stream " : "",
                      note->subject, note->width, timestamp_text(note->span.from_ms).text,
                      timestamp_text(to_ms).text, note->series,
                      !note->is_stream    ? "series"
                      : note->series == 1 ? "group"
                                          : "groups");
    }
    buffer_printf(out, "%zu series matched; read %s, %llu bytes\n", series,
                  text_count(source->chunks_read, "chunk").text,
                  (unsigned long long)source->bytes_read);
    return buffer_text(out);
}

void notes_free(struct notes *notes)
{
    arena_free(&notes->arena);
    free(notes->warnings);
    free(notes->stretches);
    buffer_free(&notes->warning_text);
    buffer_free(&notes->explanation);
}
