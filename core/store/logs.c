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
    FRAME_LAST = 4
};

struct survey {
    uint32_t crc_table[256];
    uint64_t next_file; /* by the MANIFEST */
    uint64_t oldest_log, newest_table;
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

static uint32_t crc_add(const struct survey *survey, uint32_t crc, uint8_t byte)
{
    return survey->crc_table[(crc ^ byte) & 0xFF] ^ crc >> 8;
}

static bool crc_matches(uint32_t crc, const uint8_t *frame)
{
    uint32_t stored = (uint32_t)(frame[0] | frame[1] << 8 | frame[2] << 16) | (uint32_t)frame[3]
                                                                                  << 24;
    return stored == (~crc >> 15 | ~crc << 17) + 0xA282EAD8;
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
        crc = crc_add(survey, crc, frame[i]);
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
        crc = crc_add(survey, crc, frame[i]);
        /* It is all there, and only its length is wrong. */
        if (crc_matches(crc, frame) && size - (at + i + 1) < HEADER)
            return false;
    }
    size_t end = at + frame_size(frame);
    return end > size || (zeros + SECTOR - 1) / SECTOR * SECTOR < end;
}

/* An edit of the MANIFEST starts with tagged fields, among them the next file's number. */
static void note_edit(struct survey *survey, const uint8_t *frame)
{
    enum {
        TAG_COMPARATOR = 1,
        TAG_LOG = 2,
        TAG_NEXT_FILE = 3,
        TAG_PREVIOUS_LOG = 9
    };
    struct reader in = reader_of(frame + HEADER, frame_size(frame) - HEADER);
    for (;;) {
        uint64_t tag = reader_varint(&in);
        uint64_t value = reader_varint(&in);
        if (tag == TAG_COMPARATOR)
            reader_bytes(&in, value);
        else if (tag == TAG_NEXT_FILE && value > survey->next_file)
            survey->next_file = value;
        else if (tag != TAG_LOG && tag != TAG_PREVIOUS_LOG)
            return;
    }
}

static strata_status check_frames(struct survey *survey, int fd, bool is_manifest,
                                  strata_error *err)
{
    long long bad = -1;
    ssize_t got = BLOCK;
    for (off_t offset = 0; got == BLOCK; offset += BLOCK) {
        if ((got = pread(fd, survey->block, BLOCK, offset)) < 0)
            return error_system(err, errno, "cannot read it");
        size_t size = (size_t)got;
        for (size_t at = 0; at + HEADER <= size;) {
            const uint8_t *frame = survey->block + at;
            bool sound = is_sound(survey, frame, size - at);
            bool is_first_bad = !sound && bad < 0;
            if (is_first_bad)
                bad = (long long)offset + (long long)at;
            if (sound ? bad >= 0 : is_first_bad && !is_unfinished(survey, at, size))
                return error_set(err, STRATA_CORRUPT, "the record at byte %lld is damaged", bad);
            if (sound && is_manifest && frame[TYPE_AT] <= FRAME_FIRST)
                note_edit(survey, frame);
            at += sound ? frame_size(frame) : 1;
        }
    }
    return STRATA_OK;
}

/* A file that cannot be opened was just retired by the writer, or is RocksDB's to report. */
static strata_status check_file(struct survey *survey, const struct directory *directory,
                                const char *name, bool is_manifest, strata_error *err)
{
    int fd = openat(directory->fd, name, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return STRATA_OK;
    strata_status status = check_frames(survey, fd, is_manifest, err);
    close(fd);
    if (status != STRATA_OK)
        error_prefix(err, "cannot open the store '%s': %s", directory->path, name);
    return status;
}

static strata_status check_all(struct survey *survey, const struct directory *directory,
                               DIR *listing, strata_error *err)
{
    char manifest[64] = "";
    int fd = openat(directory->fd, "CURRENT", O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return STRATA_OK;
    ssize_t size = read(fd, manifest, sizeof manifest - 1);
    close(fd);
    manifest[size > 0 ? size - 1 : 0] = '\0';
    for (const struct dirent *entry; (entry = readdir(listing)) != NULL;) {
        char *suffix;
        uint64_t number = strtoull(entry->d_name, &suffix, 10);
        bool is_numbered = suffix - entry->d_name >= 6;
        if (is_numbered && strcmp(suffix, ".sst") == 0 && number > survey->newest_table)
            survey->newest_table = number;
        if (is_numbered && strcmp(suffix, ".log") == 0) {
            survey->oldest_log = number < survey->oldest_log ? number : survey->oldest_log;
            TRY(check_file(survey, directory, entry->d_name, false, err));
        }
    }
    /* Last, so that it knows of whatever a running writer did to the files listed. */
    TRY(check_file(survey, directory, manifest, true, err));
    /* A crash may leave a table that the MANIFEST has not heard of, but then also the log. */
    if (survey->next_file > 0 && survey->newest_table >= survey->next_file &&
        survey->oldest_log >= survey->next_file)
        return error_set(err, STRATA_CORRUPT, "cannot open the store '%s': %s has lost its end",
                         directory->path, manifest);
    return STRATA_OK;
}

strata_status logs_check(const struct directory *directory, strata_error *err)
{
    if (directory->path == NULL)
        return STRATA_OK;
    DIR *listing = opendir(directory->path);
    if (listing == NULL)
        return error_system(err, errno, "cannot list the store '%s'", directory->path);
    struct survey *survey = calloc(1, sizeof *survey);
    if (survey != NULL) {
        fill_crc_table(survey->crc_table);
        survey->oldest_log = UINT64_MAX;
    }
    strata_status status =
        survey != NULL ? check_all(survey, directory, listing, err) : error_memory(err);
    free(survey);
    closedir(listing);
    return status;
}
