#include "store/logs.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/buffer.h"

/* Both kinds of file are blocks of frames: a CRC-32C, a 16-bit length, a type and the bytes. */
enum {
    BLOCK = 32768,
    SECTOR = 512,
    HEADER = 7,
    TYPE_AT = 6,
    FRAME_WHOLE = 1,
    FRAME_FIRST = 2,
    FRAME_LAST = 4,
    BATCH_HEADER = 12 /* of a log's record: its first sequence number, and how many it takes */
};

struct survey {
    uint32_t crc_table[256];
    /* By the MANIFEST. A flush first syncs the logs before the one that it names. */
    uint64_t next_file, oldest_needed, oldest_unsynced;
    uint64_t newest_table;
    uint8_t batch[BATCH_HEADER];
    size_t batch_size;
    uint8_t block[BLOCK];
};

static void fill_crc_table(uint32_t *table)
{
    for (uint32_t byte = 0; byte < 256; byte++) {
        table[byte] = byte;
        for (int bit = 0; bit < 8; bit++)
            table[byte] = table[byte] >> 1 ^ ((table[byte] & 1) ? 0x82F63B78 : 0);
    }
}

static uint32_t crc_add(const uint32_t *table, uint32_t crc, uint8_t byte)
{
    return table[(crc ^ byte) & 0xFF] ^ crc >> 8;
}

static uint32_t crc_finish(uint32_t crc)
{
    return (~crc >> 15 | ~crc << 17) + 0xA282EAD8;
}

static uint32_t little_32(const uint8_t *at)
{
    return (uint32_t)(at[0] | at[1] << 8 | at[2] << 16) | (uint32_t)at[3] << 24;
}

static bool crc_matches(uint32_t crc, const uint8_t *frame)
{
    return little_32(frame) == crc_finish(crc);
}

static size_t frame_size(const uint8_t *frame)
{
    return HEADER + (size_t)(frame[4] | frame[5] << 8);
}

static bool is_sound(const struct survey *survey, const uint8_t *frame, size_t room)
{
    if (room < HEADER || frame_size(frame) > room || frame[TYPE_AT] < FRAME_WHOLE ||
        frame[TYPE_AT] > FRAME_LAST)
        return false;
    uint32_t crc = UINT32_MAX;
    for (size_t i = TYPE_AT, size = frame_size(frame); i < size; i++)
        crc = crc_add(survey->crc_table, crc, frame[i]);
    return crc_matches(crc, frame);
}

/* An unfinished frame runs past the end of the file, or into sectors that were never written. */
static bool is_unfinished(const struct survey *survey, size_t at, size_t size)
{
    const uint8_t *frame = survey->block + at;
    size_t zeros = size;
    while (zeros > at && survey->block[zeros - 1] == 0)
        zeros--;
    if (zeros == at)
        return true;
    uint32_t crc = UINT32_MAX;
    for (size_t i = TYPE_AT; i < size - at; i++) {
        crc = crc_add(survey->crc_table, crc, frame[i]);
        /* It is all there, and only its length is wrong. */
        if (crc_matches(crc, frame) && size - (at + i + 1) < HEADER)
            return false;
    }
    size_t end = at + frame_size(frame);
    return end > size || (zeros + SECTOR - 1) / SECTOR * SECTOR < end;
}

static void raise_to(uint64_t *number, uint64_t value)
{
    *number = value > *number ? value : *number;
}

/* An edit of the MANIFEST starts with tagged numbers. */
static void note_edit(struct survey *survey, const uint8_t *frame)
{
    enum {
        TAG_COMPARATOR = 1,
        TAG_LOG = 2,
        TAG_NEXT_FILE = 3,
        TAG_PREVIOUS_LOG = 9,
        TAG_OLDEST_LOG = 10,
        TAG_LAST_FAMILY = 203
    };
    struct reader in = reader_of(frame + HEADER, frame_size(frame) - HEADER);
    for (;;) {
        uint64_t tag = reader_varint(&in);
        uint64_t value = reader_varint(&in);
        if (in.failed)
            return;
        if (tag == TAG_COMPARATOR)
            reader_bytes(&in, value);
        else if (tag == TAG_LOG)
            raise_to(&survey->oldest_unsynced, value);
        else if (tag == TAG_NEXT_FILE)
            raise_to(&survey->next_file, value);
        else if (tag == TAG_OLDEST_LOG)
            raise_to(&survey->oldest_needed, value);
        else if (tag != TAG_PREVIOUS_LOG && tag != TAG_LAST_FAMILY)
            return;
    }
}

static void note_record(struct survey *survey, const uint8_t *frame, off_t end, struct log *log)
{
    uint8_t type = frame[TYPE_AT];
    if (type <= FRAME_FIRST)
        survey->batch_size = 0;
    for (size_t i = HEADER; i < frame_size(frame) && survey->batch_size < BATCH_HEADER; i++)
        survey->batch[survey->batch_size++] = frame[i];
    if ((type != FRAME_WHOLE && type != FRAME_LAST) || survey->batch_size < BATCH_HEADER)
        return;
    uint64_t sequence = little_32(survey->batch) | (uint64_t)little_32(survey->batch + 4) << 32;
    log->first = log->next == 0 ? sequence : log->first;
    log->next = sequence + little_32(survey->batch + 8);
    log->whole_bytes = end;
}

/* `log` is NULL for a MANIFEST. */
static strata_status check_frames(struct survey *survey, int fd, struct log *log, strata_error *err)
{
    long long bad = -1;
    ssize_t got = BLOCK;
    for (off_t offset = 0; got == BLOCK; offset += BLOCK) {
        if ((got = pread(fd, survey->block, BLOCK, offset)) < 0)
            return error_system(err, errno, "cannot read it");
        size_t size = (size_t)got;
        if (log != NULL)
            log->bytes = offset + got;
        for (size_t at = 0; at + HEADER <= size;) {
            const uint8_t *frame = survey->block + at;
            bool sound = is_sound(survey, frame, size - at);
            bool is_first_bad = !sound && bad < 0;
            if (is_first_bad)
                bad = (long long)offset + (long long)at;
            if (sound ? bad >= 0 : is_first_bad && !is_unfinished(survey, at, size))
                return error_set(err, STRATA_CORRUPT, "the record at byte %lld is damaged", bad);
            at += sound ? frame_size(frame) : 1;
            if (sound && log != NULL)
                note_record(survey, frame, offset + (off_t)at, log);
            else if (sound && frame[TYPE_AT] <= FRAME_FIRST)
                note_edit(survey, frame);
        }
    }
    return STRATA_OK;
}

/* A file that cannot be opened was just retired by the writer, or is RocksDB's to report. */
static strata_status check_file(struct survey *survey, const struct directory *directory,
                                const char *name, struct log *log, strata_error *err)
{
    int fd = openat(directory->fd, name, O_RDONLY | O_CLOEXEC);
    if (log != NULL)
        log->is_gone = fd < 0;
    if (fd < 0)
        return STRATA_OK;
    strata_status status = check_frames(survey, fd, log, err);
    close(fd);
    if (status != STRATA_OK)
        error_prefix(err, "cannot open the store '%s': %s", directory->path, name);
    return status;
}

static int compare_logs(const void *a, const void *b)
{
    uint64_t left = ((const struct log *)a)->number, right = ((const struct log *)b)->number;
    return (left > right) - (left < right);
}

static strata_status list_files(struct survey *survey, DIR *listing, struct logs *logs,
                                strata_error *err)
{
    for (const struct dirent *entry; (entry = readdir(listing)) != NULL;) {
        struct log log = {.number = strtoull(entry->d_name, NULL, 10)};
        if (directory_is_numbered(entry->d_name, "", ".sst") && log.number > survey->newest_table)
            survey->newest_table = log.number;
        if (!directory_is_numbered(entry->d_name, "", ".log") ||
            strlen(entry->d_name) >= sizeof log.name)
            continue;
        if (!ARRAY_RESERVE(logs->items, logs->capacity, logs->count + 1))
            return error_memory(err);
        memcpy(log.name, entry->d_name, strlen(entry->d_name) + 1);
        logs->items[logs->count++] = log;
    }
    if (logs->count > 1)
        qsort(logs->items, logs->count, sizeof *logs->items, compare_logs);
    return STRATA_OK;
}

/* A log is cut if the next record in a later one is not the one that would follow its last. One
 * with no record goes by the log before it. With none before, it has lost them all, unless it was
 * synced as it is: then its first write failed, and RocksDB must not stop at what that left. */
static void find_cuts(const struct survey *survey, struct logs *logs)
{
    uint64_t next = 0;
    for (size_t i = 0; i < logs->count; i++) {
        struct log *log = &logs->items[i];
        size_t later = i + 1;
        while (later < logs->count && logs->items[later].next == 0)
            later++;
        next = log->next != 0 ? log->next : next;
        if (next == 0 && log->number < survey->oldest_unsynced)
            log->is_debris = log->bytes > 0 && !log->is_cut;
        else if (!log->is_gone && later < logs->count)
            log->is_cut |= logs->items[later].first > next;
        logs->needs_mending |= log_needs_mending(log);
    }
}

static strata_status check_logs(struct survey *survey, const struct directory *directory,
                                struct logs *logs, strata_error *err)
{
    strata_status status = STRATA_OK;
    for (size_t i = 0; i < logs->count && status == STRATA_OK; i++) {
        struct log *log = &logs->items[i];
        log->is_gone = log->number < survey->oldest_needed;
        if (!log->is_gone)
            status = check_file(survey, directory, log->name, log, err);
        log->is_cut = status == STRATA_CORRUPT;
    }
    find_cuts(survey, logs);
    return status;
}

static strata_status check_all(struct survey *survey, const struct directory *directory,
                               DIR *listing, struct logs *logs, strata_error *err)
{
    char manifest[64];
    directory_read_line(directory->fd, "CURRENT", manifest, sizeof manifest);
    if (manifest[0] == '\0')
        return STRATA_OK;
    /* In this order, so that the MANIFEST knows whatever a running writer did to those listed. */
    TRY(list_files(survey, listing, logs, err));
    strata_status status = check_file(survey, directory, manifest, NULL, err);
    TRY(check_logs(survey, directory, logs, err));
    TRY(status);
    /* A crash may leave a table that the MANIFEST has not heard of, but then also the log. */
    if (survey->next_file > 0 && survey->newest_table >= survey->next_file &&
        (logs->count == 0 || logs->items[0].number >= survey->next_file))
        return error_set(err, STRATA_CORRUPT, "cannot open the store '%s': %s has lost its end",
                         directory->path, manifest);
    return STRATA_OK;
}

strata_status logs_check(const struct directory *directory, struct logs *out, strata_error *err)
{
    *out = (struct logs){0};
    if (directory->path == NULL)
        return STRATA_OK;
    DIR *listing = opendir(directory->path);
    if (listing == NULL)
        return error_system(err, errno, "cannot list the store '%s'", directory->path);
    struct survey *survey = calloc(1, sizeof *survey);
    if (survey != NULL)
        fill_crc_table(survey->crc_table);
    strata_status status =
        survey != NULL ? check_all(survey, directory, listing, out, err) : error_memory(err);
    free(survey);
    closedir(listing);
    return status;
}

strata_status logs_mend(const struct directory *directory, const struct logs *logs,
                        strata_error *err)
{
    /* Longer than the padding at the end of a block, which is passed over. */
    static const uint8_t TORN[HEADER + 1] = {0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF};
    for (size_t i = 0; i < logs->count; i++) {
        const struct log *log = &logs->items[i];
        if (!log_needs_mending(log))
            continue;
        int fd = openat(directory->fd, log->name, O_WRONLY | O_APPEND | O_CLOEXEC);
        if (fd < 0 && errno == ENOENT)
            continue;
        errno = fd >= 0 ? ENOSPC : errno; /* for a write that is cut short */
        bool done = fd >= 0 && ftruncate(fd, log->whole_bytes) == 0 &&
                    (log->is_debris || write(fd, TORN, sizeof TORN) == sizeof TORN);
        int code = errno;
        if (fd >= 0)
            close(fd);
        if (!done)
            return error_system(err, code, "cannot end %s where it was cut", log->name);
    }
    return STRATA_OK;
}

strata_status logs_retire(const struct directory *directory, const struct logs *logs,
                          strata_error *err)
{
    bool any = false;
    for (size_t i = 0; i < logs->count; i++)
        any |= unlinkat(directory->fd, logs->items[i].name, 0) == 0;
    if (any && fsync(directory->fd) != 0 && errno != EINVAL)
        return error_system(err, errno, "cannot sync the store '%s'", directory->path);
    return STRATA_OK;
}

static void put_frame(struct buffer *out, uint8_t type, const uint8_t *bytes, size_t size)
{
    uint32_t table[256];
    fill_crc_table(table);
    uint32_t crc = crc_add(table, UINT32_MAX, type);
    for (size_t i = 0; i < size; i++)
        crc = crc_add(table, crc, bytes[i]);
    uint64_t header = crc_finish(crc) | (uint64_t)size << 32 | (uint64_t)type << 48;
    for (int i = 0; i < HEADER; i++)
        buffer_byte(out, (uint8_t)(header >> 8 * i));
    buffer_append(out, bytes, size);
}

strata_status manifest_drop_table(int fd, uint32_t family, unsigned level, uint64_t number,
                                  strata_error *err)
{
    enum {
        TAG_DELETED_FILE = 6,
        TAG_FAMILY = 200
    };
    uint8_t edit[32];
    uint8_t *end = varint_put(varint_put(varint_put(edit, TAG_DELETED_FILE), level), number);
    size_t size = (size_t)(varint_put(varint_put(end, TAG_FAMILY), family) - edit);
    size_t room = BLOCK - (size_t)lseek(fd, 0, SEEK_END) % BLOCK;
    struct buffer out = {0};
    if (room < HEADER) {
        while (room-- > 0)
            buffer_byte(&out, 0);
        room = BLOCK;
    }
    size_t first = room - HEADER < size ? room - HEADER : size;
    put_frame(&out, first == size ? FRAME_WHOLE : FRAME_FIRST, edit, first);
    if (first < size)
        put_frame(&out, FRAME_LAST, edit + first, size - first);
    strata_status status = buffer_status(&out, err);
    errno = ENOSPC;
    if (status == STRATA_OK && write(fd, out.data, out.size) != (ssize_t)out.size)
        status = error_system(err, errno, "cannot change the copy of the MANIFEST");
    buffer_free(&out);
    return status;
}
