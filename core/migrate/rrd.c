/* RRDtool names a row by its end, and Strata a bucket by its start. A row of one step becomes a
 * point at its start too, so that it falls in the bucket that RRDtool counted it in. */
#include "migrate/rrd.h"

#include <math.h>
#include <stdlib.h>

#include "migrate/rrd_dump.h"

bool rrd_resembles(struct span start)
{
    while (start.length > 0 && (text_is_space(start.text[0]) || (uint8_t)start.text[0] >= 0x80))
        start = span_after(start, 1);
    return start.length > 0 && start.text[0] == '<' &&
           (memmem(start.text, start.length, "<rrd>", 5) != NULL ||
            memmem(start.text, start.length, "<rrd ", 5) != NULL ||
            memmem(start.text, start.length, "<!DOCTYPE rrd", 13) != NULL);
}

static double *field_of(strata_bucket *bucket, uint64_t aggregate)
{
    if (aggregate == STRATA_HAS_MIN)
        return &bucket->min;
    if (aggregate == STRATA_HAS_MAX)
        return &bucket->max;
    return aggregate == STRATA_HAS_LAST ? &bucket->last : &bucket->avg;
}

/* Merge the archives of one width, which all end together, into `rows` zeroed buckets. Gives the
 * number that have a value, which come first. */
static size_t gather(const struct rrd_dump *dump, size_t source, int64_t width_s,
                     strata_bucket *buckets, size_t rows)
{
    for (size_t a = 0; a < dump->archive_count; a++) {
        const struct rrd_archive *archive = &dump->archives[a];
        if (archive->width_s != width_s || archive->aggregate == 0)
            continue;
        for (size_t row = 0; row < archive->row_count; row++) {
            strata_bucket *bucket = &buckets[rows - archive->row_count + row];
            double value = archive->values[row * dump->source_count + source];
            if (isnan(value))
                continue;
            bucket->has |= archive->aggregate;
            *field_of(bucket, archive->aggregate) = value;
        }
    }
    int64_t end_s = dump->updated_s - dump->updated_s % width_s;
    size_t kept = 0;
    for (size_t row = 0; row < rows; row++) {
        buckets[row].start_ms = (end_s - (int64_t)(rows - row) * width_s) * 1000;
        if (buckets[row].has != 0)
            buckets[kept++] = buckets[row];
    }
    return kept;
}

/* Over one step, every function gives the same value. */
static strata_status move_steps(strata_bucket *buckets, size_t count, const struct name *name,
                                struct move *move, strata_error *err)
{
    for (strata_bucket *bucket = buckets; bucket < buckets + count; bucket++) {
        uint64_t any = bucket->has & (0 - bucket->has);
        TRY(move_point(move, name, bucket->start_ms / 1000, *field_of(bucket, any), err));
    }
    return STRATA_OK;
}

/* The least width above `width_s`, or 0, and the most rows that an archive of it has. */
static int64_t next_width_s(const struct rrd_dump *dump, int64_t width_s, size_t *rows)
{
    int64_t next = 0;
    for (size_t a = 0; a < dump->archive_count; a++) {
        const struct rrd_archive *archive = &dump->archives[a];
        if (archive->aggregate == 0 || archive->width_s <= width_s)
            continue;
        if (next == 0 || archive->width_s < next ||
            (archive->width_s == next && archive->row_count > *rows)) {
            next = archive->width_s;
            *rows = archive->row_count;
        }
    }
    return next;
}

static strata_status move_source(const struct rrd_dump *dump, size_t source,
                                 const struct name *name, struct move *move, strata_error *err)
{
    size_t rows = 0;
    for (int64_t width_s = 0; (width_s = next_width_s(dump, width_s, &rows)) != 0;) {
        strata_bucket *buckets = calloc(rows + 1, sizeof *buckets);
        if (buckets == NULL)
            return error_memory(err);
        size_t count = gather(dump, source, width_s, buckets, rows);
        strata_status status = width_s == dump->step_s
                                   ? move_steps(buckets, count, name, move, err)
                                   : move_buckets(move, name, width_s, buckets, count, err);
        free(buckets);
        TRY(status);
    }
    return STRATA_OK;
}

/* Many files have sources of the same names, so the file's name goes in a label. */
static strata_status name_source(struct rrd_dump *dump, size_t source, const char *stem,
                                 struct name *out, strata_error *err)
{
    const char *own = dump->sources[source].name;
    strata_label label = {"rrd", stem};
    if (strcmp(own, "value") != 0)
        return name_build(own, &label, stem != NULL ? 1 : 0, &dump->arena, out, err);
    if (stem == NULL)
        return error_set(err, STRATA_INVALID, "give --name to name its data source \"value\"");
    return name_build(stem, NULL, 0, &dump->arena, out, err);
}

static void note_reading(const struct rrd_dump *dump, const struct name *names, struct move *move)
{
    struct buffer first = {0};
    name_format(&names[0], &first);
    sink_note(move->sink, "read as %s%s, with each row at the start of its interval",
              buffer_text(&first), dump->source_count > 1 ? " and so on" : "");
    buffer_free(&first);
    for (size_t i = 0; i < dump->source_count; i++)
        if (dump->sources[i].is_rate)
            sink_note(move->sink, "%s is a counter, which RRDtool kept as a rate per second",
                      names[i].metric);
    for (size_t a = 0; a < dump->archive_count; a++) {
        if (dump->archives[a].aggregate == 0) {
            sink_note(move->sink, "Holt-Winters archives hold forecasts, and are left out");
            break;
        }
    }
}

static strata_status move_dump(struct rrd_dump *dump, const struct byte_source *source,
                               struct move *move, strata_error *err)
{
    static const char *const endings[] = {".gz", ".zst", ".xml", ".dump", ".rrd", NULL};
    const char *stem = move->name;
    if (stem == NULL && source->path != NULL &&
        (stem = move_stem(&dump->arena, source->path, endings)) == NULL)
        return error_memory(err);
    struct name *names = arena_alloc(&dump->arena, dump->source_count * sizeof *names);
    if (names == NULL)
        return error_memory(err);
    for (size_t i = 0; i < dump->source_count; i++) {
        strata_status status = name_source(dump, i, stem, &names[i], err);
        if (status == STRATA_OK)
            status = move_claim(move, &names[i], source->name, err);
        if (status != STRATA_OK) {
            error_prefix(err, "%s", source->name);
            return status;
        }
    }
    note_reading(dump, names, move);
    for (size_t i = 0; i < dump->source_count; i++)
        TRY(move_source(dump, i, &names[i], move, err));
    return sink_flush(move->sink, err);
}

strata_status rrd_move(struct lines *lines, struct move *move, strata_error *err)
{
    struct rrd_dump dump = {0};
    strata_status status = rrd_dump_read(lines, &dump, err);
    if (status == STRATA_OK)
        status = move_dump(&dump, lines->source, move, err);
    rrd_dump_free(&dump);
    return status;
}
