#include "support/import.h"

#include "support/sample.h"

static void on_bad_line(void *context, const char *input, uint64_t line, const char *cause)
{
    (void)context, (void)input, (void)line;
    CHECK(cause[0] != '\0');
}

static void on_note(void *context, const char *input, const char *text)
{
    on_bad_line(context, input, 0, text);
}

struct sink *import_sink(strata_db *db)
{
    static const struct sink_listener listener = {.bad_line = on_bad_line, .note = on_note};
    static strata_db *empty;
    struct sink *sink;
    if (db == NULL && empty == NULL)
        empty = sample_open_empty();
    MUST(db != NULL ? sink_open(db, &listener, &sink, &fuzz_err)
                    : sink_open_checking(empty, &listener, &sink, &fuzz_err));
    return sink;
}

static bool conclude(struct sink *sink, bool read)
{
    if (read && sink_checking(sink))
        MUST(sink_check_finish(sink, &fuzz_err));
    const struct sink_tally *tally = sink_tally(sink);
    CHECK(!sink_store_failed(sink));
    CHECK(tally->stored == 0 ||
          (tally->first_ms >= -STRATA_TIME_LIMIT && tally->first_ms <= tally->last_ms &&
           tally->last_ms <= STRATA_TIME_LIMIT));
    bool accepted = read && tally->stored > 0 && tally->bad_lines == 0;
    sink_close(sink);
    return accepted;
}

bool import_bytes(struct reader in, const struct input_options *options, struct sink *sink)
{
    struct byte_source *source;
    struct lines lines;
    const struct input_format *format;
    MUST(byte_source_open_memory("input", in.at, reader_left(&in), &source, &fuzz_err));
    source->unpacked_limit = 64 << 10;
    bool read = ACCEPTS(lines_open(&lines, source, &fuzz_err)) &&
                ACCEPTS(input_detect(&lines, options, &format, &fuzz_err)) &&
                ACCEPTS(input_read(format, &lines, options, sink, &fuzz_err));
    bool accepted = conclude(sink, read);
    lines_close(&lines);
    byte_source_close(source);
    return accepted;
}

bool import_path(const char *path, const struct input_options *options, struct sink *sink)
{
    bool recognised = options->format->recognises_path(path);
    bool read = ACCEPTS(input_read_path(options->format, path, options, sink, &fuzz_err));
    return conclude(sink, read) && recognised;
}
