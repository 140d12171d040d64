#include "formats/csv_tape.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    FEED_LINES = 100,       /* a pause before these have come does not end the recording */
    FEED_BYTES = 256 << 20, /* nor does it go on past these */
    PIECE_BYTES = 64 << 10,
};

static bool is_line_end(char byte)
{
    return byte == '\n' || byte == '\r';
}

/* Of a line that is too long, only enough is kept to show that it is. */
static strata_status skip_excess(struct csv_tape *tape, struct span *bytes, strata_error *err)
{
    if (tape->size - tape->whole <= LINES_MAX_BYTES + PIECE_BYTES)
        return STRATA_OK;
    const char *lf = memchr(bytes->text, '\n', bytes->length);
    size_t length = lf != NULL ? (size_t)(lf - bytes->text) : bytes->length;
    const char *cr = memchr(bytes->text, '\r', length);
    length = cr != NULL ? (size_t)(cr - bytes->text) : length;
    *bytes = span_after(*bytes, length);
    tape->skipped = bytes->length > 0 ? 0 : tape->skipped + length;
    return tape->skipped > LINES_ENDLESS_BYTES ? lines_endless(tape->input, err) : STRATA_OK;
}

static strata_status record(struct csv_tape *tape, struct span bytes, strata_error *err)
{
    TRY(skip_excess(tape, &bytes, err));
    for (size_t i = 0; i < bytes.length; i++) {
        if (is_line_end(bytes.text[i]))
            tape->whole = tape->size + i + 1;
        tape->line_ends += bytes.text[i] == tape->input->line_end;
    }
    while (bytes.length > 0) {
        ssize_t written = write(tape->file, bytes.text, bytes.length);
        if (written < 0 && errno != EINTR)
            return error_system(err, errno, "cannot keep %s in a temporary file (see TMPDIR)",
                                tape->playback.name);
        size_t size = written < 0 ? 0 : (size_t)written;
        tape->size += size;
        bytes = span_after(bytes, size);
    }
    return STRATA_OK;
}

static strata_status on_pause(void *context, strata_error *err)
{
    (void)err;
    struct csv_tape *tape = context;
    tape->paused = tape->line_ends >= FEED_LINES;
    return STRATA_OK;
}

strata_status csv_tape_extend(struct csv_tape *tape, strata_error *err)
{
    struct byte_source *source = tape->input->source;
    const struct byte_source before = *source;
    source->paused = on_pause;
    source->context = tape;
    tape->paused = false;

    uint64_t least = tape->playback.total * 2, most = least + FEED_BYTES;
    strata_status status = STRATA_OK;
    while (status == STRATA_OK && !tape->complete && tape->size < most &&
           (!tape->paused || tape->size < least)) {
        char piece[PIECE_BYTES];
        size_t size = 0;
        status = tape->input->decoded->read(tape->input->decoded, piece, sizeof piece, &size, err);
        tape->complete = status == STRATA_OK && size == 0;
        if (status == STRATA_OK)
            status = record(tape, (struct span){piece, size}, err);
    }
    tape->playback.total = tape->size;
    source->paused = before.paused;
    source->context = before.context;
    return status;
}

static strata_status play(struct byte_source *source, char *into, size_t capacity, size_t *size,
                          strata_error *err)
{
    struct csv_tape *tape = (struct csv_tape *)source;
    uint64_t left = (tape->complete || tape->last_pass ? tape->size : tape->whole) - tape->played;
    *size = 0;
    TRY(byte_source_check(tape->input->source, err));
    if (left == 0 && tape->last_pass && !tape->complete)
        return tape->input->decoded->read(tape->input->decoded, into, capacity, size, err);
    ssize_t got = pread(tape->file, into, left < capacity ? left : capacity, (off_t)tape->played);
    if (got < 0)
        return error_system(err, errno, "cannot read %s back from a temporary file", source->name);
    *size = (size_t)got;
    tape->played += *size;
    return STRATA_OK;
}

strata_status csv_tape_open(struct csv_tape *tape, struct lines *input, strata_error *err)
{
    const struct byte_source *source = input->source;
    *tape = (struct csv_tape){.playback = {.read = play, .name = source->name},
                              .input = input,
                              .file = -1,
                              .complete = true};
    struct stat about;
    if (source->path != NULL && stat(source->path, &about) == 0 && S_ISREG(about.st_mode) &&
        source->total > 0)
        return STRATA_OK;

    const char *folder = getenv("TMPDIR");
    folder = folder != NULL && folder[0] != '\0' ? folder : "/tmp";
    char path[4096];
    (void)snprintf(path, sizeof path, "%s/strata-XXXXXX", folder);
    tape->file = mkstemp(path);
    if (tape->file < 0)
        return error_system(err, errno, "cannot make a temporary file in %s (see TMPDIR)", folder);
    (void)unlink(path);
    tape->complete = input->ended;
    TRY(record(tape, lines_buffered(input), err));
    return csv_tape_extend(tape, err);
}

static void stop(struct csv_tape *tape)
{
    lines_close(&tape->lines);
    if (tape->reopened != NULL)
        byte_source_close(tape->reopened);
    tape->reopened = NULL;
}

void csv_tape_close(struct csv_tape *tape)
{
    stop(tape);
    if (tape->file >= 0)
        (void)close(tape->file);
}

strata_status csv_tape_play(struct csv_tape *tape, bool last, struct lines **out, strata_error *err)
{
    stop(tape);
    tape->played = 0;
    tape->last_pass = last;
    *out = last && tape->file < 0 ? tape->input : &tape->lines;
    if (tape->file >= 0)
        return lines_open(&tape->lines, &tape->playback, err);
    if (last)
        return STRATA_OK;
    TRY(byte_source_open_file(tape->input->source->path, &tape->reopened, err));
    tape->reopened->cancelled = tape->input->source->cancelled;
    return lines_open(&tape->lines, tape->reopened, err);
}
