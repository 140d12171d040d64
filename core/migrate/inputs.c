/* The other engines' stores as formats that can be imported. */
#include "formats/input.h"
#include "migrate/rrd.h"
#include "migrate/timeless.h"
#include "migrate/whisper.h"

static struct move move_of(const struct input_options *options, struct sink *sink)
{
    return (struct move){.sink = sink, .name = options->name, .claims = options->claims};
}

static strata_status conclude(struct move *move, strata_status status)
{
    const struct move_tally *tally = &move->tally;
    move_report_refusals(move);
    if (tally->rows > 0 && !sink_checking(move->sink))
        sink_note(move->sink, "rows read: %llu", (unsigned long long)tally->rows);
    if (tally->stored + tally->covered > 0 && !sink_checking(move->sink))
        sink_note(move->sink, "buckets stored: %llu; left out, as finer data covers them: %llu",
                  (unsigned long long)tally->stored, (unsigned long long)tally->covered);
    return status;
}

static strata_status read_timeless(const char *path, const struct input_options *options,
                                   struct sink *sink, strata_error *err)
{
    struct timeless *timeless;
    TRY(timeless_open(path, &timeless, err));
    struct move move = move_of(options, sink);
    strata_status status = timeless_move(timeless, &move, err);
    timeless_close(timeless);
    return conclude(&move, status);
}

static strata_status read_whisper(const char *path, const struct input_options *options,
                                  struct sink *sink, strata_error *err)
{
    struct move move = move_of(options, sink);
    return conclude(&move, whisper_move(path, &move, err));
}

static strata_status read_rrd(struct lines *lines, const struct input_options *options,
                              struct sink *sink, strata_error *err)
{
    struct move move = move_of(options, sink);
    return conclude(&move, rrd_move(lines, &move, err));
}

const struct input_format TIMELESS_INPUT = {
    .name = "timeless",
    .recognises_path = timeless_is_store,
    .read_path = read_timeless,
};

const struct input_format WHISPER_INPUT = {
    .name = "whisper",
    .extension = ".wsp",
    .recognises_path = whisper_recognises,
    .read_path = read_whisper,
};

const struct input_format RRD_INPUT = {
    .name = "rrd",
    .extension = ".xml",
    .recognises = rrd_resembles,
    .read = read_rrd,
};
