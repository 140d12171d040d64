/* Reading an input more than once, in bounded memory. A file is opened again; a pipe is recorded
 * in a temporary file that has no name. */
#ifndef STRATA_FORMATS_CSV_TAPE_H
#define STRATA_FORMATS_CSV_TAPE_H

#include "formats/lines.h"

struct csv_tape {
    struct byte_source playback; /* of the recording */
    struct lines *input;
    struct byte_source *reopened;
    struct lines lines;

    int file;                     /* -1 unless the input is a pipe */
    uint64_t size, whole, played; /* bytes: recorded; up to the last line end; played back */
    uint64_t line_ends;
    uint64_t skipped; /* bytes of the last line, which is too long, that are not recorded */
    bool paused, last_pass;
    bool complete; /* a pass covers all of the input */
};

/* `input` must be unread. A feed is recorded only until it pauses, or has given a great deal.
 * Close the tape even on failure. */
strata_status csv_tape_open(struct csv_tape *tape, struct lines *input, strata_error *err);
void csv_tape_close(struct csv_tape *tape);

/* Record as much again of a feed that is not complete. */
strata_status csv_tape_extend(struct csv_tape *tape, strata_error *err);

/* Start a pass, which ends the one before. The last goes on past what was recorded. */
strata_status csv_tape_play(struct csv_tape *tape, bool last, struct lines **out,
                            strata_error *err);

#endif
