/* A header, a table of archives, and each archive as a ring of (time, value) slots. */
#include "migrate/whisper.h"

#include <errno.h>
#include <fts.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "formats/unwrap.h"
#include "migrate/big_endian.h"

enum {
    HEADER_BYTES = 16,
    ARCHIVE_BYTES = 12,
    SLOT_BYTES = 12,
    MAX_ARCHIVES = 64,
    MAX_FILE_BYTES = 1 << 30, /* it is held whole */
    READ_STEP = 64 << 10,
    /* The oldest files have the time of their last update where the method is, and average. */
    OLDEST_UPDATE_S = 100000000,
};

enum method {
    AVERAGE = 1,
    SUM,
    LAST,
    MAX,
    MIN,
    AVG_ZERO,
    ABSMAX,
    ABSMIN
};

struct ring {
    uint32_t offset, step_s, slots;
};

struct whisper {
    struct buffer bytes;
    enum method method;
    struct ring rings[MAX_ARCHIVES];
    size_t ring_count;
    struct arena arena;
    struct name name;
};

static bool has_header(struct span start)
{
    const uint8_t *bytes = (const uint8_t *)start.text;
    if (start.length < HEADER_BYTES + ARCHIVE_BYTES)
        return false;
    uint32_t method = big_u32(bytes), count = big_u32(bytes + 12);
    return ((method >= AVERAGE && method <= ABSMIN) || method >= OLDEST_UPDATE_S) && count >= 1 &&
           count <= MAX_ARCHIVES &&
           big_u32(bytes + HEADER_BYTES) == HEADER_BYTES + count * ARCHIVE_BYTES;
}

/* Memory grows with what the file has, not with what its header claims. */
static strata_status read_to(struct byte_source *source, struct buffer *bytes, uint64_t size,
                             strata_error *err)
{
    while (bytes->size < size) {
        size_t got;
        char *room = (char *)buffer_reserve(bytes, READ_STEP);
        if (room == NULL)
            return error_memory(err);
        TRY(source->read(source, room, READ_STEP, &got, err));
        if (got == 0)
            return error_set(err, STRATA_CORRUPT,
                             "the Whisper file is cut short: it has %zu bytes, and needs %llu",
                             bytes->size, (unsigned long long)size);
        bytes->size += got;
    }
    return STRATA_OK;
}

static strata_status load(struct whisper *file, struct byte_source *source, strata_error *err)
{
    struct buffer *bytes = &file->bytes;
    TRY(read_to(source, bytes, HEADER_BYTES + ARCHIVE_BYTES, err));
    if (!has_header((struct span){(const char *)bytes->data, bytes->size}))
        return error_set(err, STRATA_CORRUPT, "it does not start with a Whisper header");
    uint32_t method = big_u32(bytes->data);
    file->method = method <= ABSMIN ? (enum method)method : AVERAGE;
    file->ring_count = big_u32(bytes->data + 12);

    uint64_t end = HEADER_BYTES + file->ring_count * ARCHIVE_BYTES;
    TRY(read_to(source, bytes, end, err));
    for (size_t i = 0; i < file->ring_count; i++) {
        const uint8_t *at = bytes->data + HEADER_BYTES + i * ARCHIVE_BYTES;
        struct ring ring = {big_u32(at), big_u32(at + 4), big_u32(at + 8)};
        if (ring.offset != end || ring.slots == 0 ||
            ring.step_s <= (i > 0 ? file->rings[i - 1].step_s : 0))
            return error_set(err, STRATA_CORRUPT, "the Whisper header of archive %zu is damaged",
                             i + 1);
        file->rings[i] = ring;
        end += (uint64_t)ring.slots * SLOT_BYTES;
    }
    if (end > MAX_FILE_BYTES)
        return error_set(err, STRATA_LIMIT, "its header gives it %s; the limit is %s",
                         text_bytes(end).text, text_bytes(MAX_FILE_BYTES).text);
    return read_to(source, bytes, end, err);
}

static const uint8_t *slot_at(const struct whisper *file, const struct ring *ring, size_t index)
{
    return file->bytes.data + ring->offset + index * SLOT_BYTES;
}

struct slot {
    int64_t time_s;
    double value;
};

static int compare_slots(const void *left, const void *right)
{
    const struct slot *a = left, *b = right;
    return (a->time_s > b->time_s) - (a->time_s < b->time_s);
}

/* The last time written, but for any in the future, which would make all else look old. */
static int64_t newest_s(const struct whisper *file, int64_t now_s)
{
    int64_t newest = 0;
    for (const struct ring *ring = file->rings; ring < file->rings + file->ring_count; ring++) {
        for (size_t i = 0; i < ring->slots; i++) {
            int64_t time_s = big_u32(slot_at(file, ring, i));
            if (time_s > newest && time_s <= now_s && time_s % ring->step_s == 0)
                newest = time_s;
        }
    }
    return newest;
}

/* The slots of the ring's last lap, oldest first. A slot that was skipped keeps the value of an
 * earlier lap, which Graphite does not show, and which would pass for all the data of its time. */
static size_t last_lap(const struct whisper *file, const struct ring *ring, int64_t newest,
                       struct slot *out, size_t *misplaced)
{
    size_t count = 0;
    for (size_t i = 0; i < ring->slots; i++) {
        const uint8_t *at = slot_at(file, ring, i);
        struct slot slot = {big_u32(at), big_double(at + 4)};
        if (slot.time_s % ring->step_s != 0)
            ++*misplaced;
        else if (slot.time_s != 0 &&
                 newest / ring->step_s - slot.time_s / ring->step_s < (int64_t)ring->slots)
            out[count++] = slot;
    }
    qsort(out, count, sizeof *out, compare_slots);
    return count;
}

static uint64_t aggregate_of(enum method method, double value)
{
    switch (method) {
    case SUM:
        return STRATA_HAS_SUM;
    case LAST:
        return STRATA_HAS_LAST;
    case MAX:
        return STRATA_HAS_MAX;
    case MIN:
        return STRATA_HAS_MIN;
    case ABSMAX:
        return value >= 0 ? STRATA_HAS_MAX : STRATA_HAS_MIN;
    case ABSMIN:
        return value >= 0 ? STRATA_HAS_MIN : STRATA_HAS_MAX;
    default:
        return STRATA_HAS_AVG;
    }
}

static void note_method(enum method method, struct move *move)
{
    static const char *const notes[] = {
        [SUM] = "sum: query them with --agg sum",
        [LAST] = "last: query them with --agg last",
        [MAX] = "max: query them with --agg max",
        [MIN] = "min: query them with --agg min",
        [AVG_ZERO] = "avg_zero: they are stored as avg, in which gaps have counted as 0",
        [ABSMAX] = "absmax: they are stored as max, or as min where negative",
        [ABSMIN] = "absmin: they are stored as min, or as max where negative",
    };
    if (notes[method] != NULL && !(move->notes_given & 1U << method))
        sink_note(move->sink, "some coarse archives hold only %s", notes[method]);
    move->notes_given |= 1U << method;
}

static strata_status move_coarse(const struct whisper *file, const struct ring *ring,
                                 const struct slot *slots, size_t count, struct move *move,
                                 strata_error *err)
{
    strata_bucket *buckets = calloc(count + 1, sizeof *buckets);
    if (buckets == NULL)
        return error_memory(err);
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        double v = slots[i].value;
        if (!isnan(v) && (i == 0 || slots[i].time_s != slots[i - 1].time_s))
            buckets[kept++] = (strata_bucket){
                slots[i].time_s * 1000, aggregate_of(file->method, v), 0, v, v, v, v, v, v};
    }
    if (kept > 0)
        note_method(file->method, move);
    strata_status status = move_buckets(move, &file->name, ring->step_s, buckets, kept, err);
    free(buckets);
    return status;
}

static strata_status move_rings(const struct whisper *file, const char *input, struct move *move,
                                strata_error *err)
{
    int64_t newest = newest_s(file, strata_now(sink_db(move->sink)) / 1000);
    size_t misplaced = 0;
    for (const struct ring *ring = file->rings; ring < file->rings + file->ring_count; ring++) {
        struct slot *slots = calloc(ring->slots, sizeof *slots);
        if (slots == NULL)
            return error_memory(err);
        size_t count = last_lap(file, ring, newest, slots, &misplaced);
        strata_status status =
            ring > file->rings ? move_coarse(file, ring, slots, count, move, err) : STRATA_OK;
        for (size_t i = 0; ring == file->rings && status == STRATA_OK && i < count; i++)
            status = move_point(move, &file->name, slots[i].time_s, slots[i].value, err);
        free(slots);
        TRY(status);
    }
    TRY(sink_flush(move->sink, err));
    if (misplaced == 0)
        return STRATA_OK;
    return move_settle(move,
                       error_set(err, STRATA_CORRUPT, "the time is not on the archive's step"), err,
                       "%s: %zu of its slots", input, misplaced);
}

/* Graphite spells a tagged series `name;tag=value`, and in a file's name a dot as _DOT_. */
static strata_status parse_name(struct whisper *file, char *text, strata_error *err)
{
    strata_label labels[NAME_MAX_LABELS];
    size_t count = 0;
    if (strchr(text, ';') != NULL) {
        for (char *dot = text; (dot = strstr(dot, "_DOT_")) != NULL;) {
            *dot++ = '.';
            memmove(dot, dot + 4, strlen(dot + 4) + 1);
        }
    }
    const char *metric = strsep(&text, ";");
    for (char *value; (value = strsep(&text, ";")) != NULL;) {
        const char *tag = strsep(&value, "=");
        if (value == NULL)
            return error_set(err, STRATA_INVALID, "its name is not of the form name;tag=value");
        TRY(name_add_label(labels, &count, (strata_label){tag, value}, err));
    }
    return name_build(metric, labels, count, &file->arena, &file->name, err);
}

static strata_status prepare(struct whisper *file, const char *path, const char *series,
                             struct move *move, strata_error *err)
{
    static const char *const endings[] = {".gz", ".zst", ".wsp", NULL};
    if (series == NULL && strcmp(path, "-") == 0)
        return error_set(err, STRATA_INVALID, "give --name to name its series");
    char *text = series != NULL ? arena_strdup(&file->arena, series)
                                : move_stem(&file->arena, path, endings);
    if (text == NULL)
        return error_memory(err);

    struct byte_source *packed, *source;
    TRY(byte_source_open_file(path, &packed, err));
    strata_status status = unwrap_compression(packed, &source, err);
    if (status == STRATA_OK) {
        status = load(file, source, err);
        byte_source_close(source);
    }
    byte_source_close(packed);
    TRY(status);
    TRY(parse_name(file, text, err));
    return move_claim(move, &file->name, path, err);
}

static void release(struct whisper *file)
{
    buffer_free(&file->bytes);
    arena_free(&file->arena);
}

static strata_status move_file(const char *path, struct move *move, strata_error *err)
{
    struct whisper file = {0};
    strata_status status = prepare(&file, path, move->name, move, err);
    if (status == STRATA_OK)
        status = move_rings(&file, path, move, err);
    else
        error_prefix(err, "%s", path);
    release(&file);
    return status;
}

static int compare_entries(const FTSENT **a, const FTSENT **b)
{
    return strcmp((*a)->fts_name, (*b)->fts_name);
}

/* Links are followed, as Graphite follows them; fts notices a loop. */
static FTS *walk(const char *root)
{
    char *roots[] = {(char *)root, NULL};
    return fts_open(roots, FTS_LOGICAL | FTS_NOCHDIR, compare_entries);
}

static bool is_whisper(const FTSENT *entry)
{
    const char *ending = strrchr(entry->fts_name, '.');
    return entry->fts_info == FTS_F && ending != NULL && strcmp(ending, ".wsp") == 0;
}

static bool is_tree(const char *root)
{
    FTS *tree = walk(root);
    if (tree == NULL)
        return false;
    const FTSENT *entry;
    while ((entry = fts_read(tree)) != NULL && !is_whisper(entry))
        continue;
    bool found = entry != NULL;
    (void)fts_close(tree);
    return found;
}

/* The directories above a tagged series are hashes, and no part of its name. */
static void spell_path(const FTSENT *entry, struct buffer *out)
{
    if (entry->fts_level > 1 && (entry->fts_info != FTS_F || !strchr(entry->fts_name, ';'))) {
        spell_path(entry->fts_parent, out);
        buffer_byte(out, '.');
    }
    buffer_append(out, entry->fts_name,
                  entry->fts_namelen - (entry->fts_info == FTS_F ? strlen(".wsp") : 0));
}

static strata_status move_entry(const FTSENT *entry, struct move *move, strata_error *err)
{
    struct buffer spelling = {0};
    if (move->name != NULL)
        buffer_printf(&spelling, "%s.", move->name);
    spell_path(entry, &spelling);
    const char *series = buffer_text(&spelling);

    struct whisper file = {0};
    strata_status status =
        spelling.failed ? error_memory(err) : prepare(&file, entry->fts_path, series, move, err);
    status = status == STRATA_OK ? move_rings(&file, entry->fts_path, move, err)
                                 : move_settle(move, status, err, "%s", entry->fts_path);
    release(&file);
    buffer_free(&spelling);
    return status;
}

static strata_status move_tree(const char *root, struct move *move, strata_error *err)
{
    FTS *tree = walk(root);
    if (tree == NULL)
        return error_system(err, errno, "cannot list %s", root);
    strata_status status = STRATA_OK;
    for (const FTSENT *entry; status == STRATA_OK && (entry = fts_read(tree)) != NULL;) {
        if (entry->fts_info == FTS_DNR || entry->fts_info == FTS_ERR || entry->fts_info == FTS_NS)
            status = error_system(err, entry->fts_errno, "cannot read %s", entry->fts_path);
        else if (is_whisper(entry))
            status = move_entry(entry, move, err);
    }
    (void)fts_close(tree);
    return status;
}

static bool is_directory(const char *path)
{
    struct stat about;
    return stat(path, &about) == 0 && S_ISDIR(about.st_mode);
}

bool whisper_recognises(const char *path)
{
    if (is_directory(path))
        return is_tree(path);
    FILE *file = fopen(path, "rbe");
    if (file == NULL)
        return false;
    char start[HEADER_BYTES + ARCHIVE_BYTES];
    size_t size = fread(start, 1, sizeof start, file);
    (void)fclose(file);
    return has_header((struct span){start, size});
}

strata_status whisper_move(const char *path, struct move *move, strata_error *err)
{
    if (!is_directory(path))
        return move_file(path, move, err);
    if (!is_tree(path))
        return error_set(err, STRATA_INVALID, "there is no *.wsp file in or below %s", path);
    return move_tree(path, move, err);
}
