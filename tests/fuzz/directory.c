/* The files that Strata reads before RocksDB opens a store. The first byte chooses one, and the
 * second whether the frames of a log or MANIFEST get the right CRC. */
#include <stdio.h>

#include "store/logs.h"
#include "support/fuzz.h"

static void fix_frames(uint8_t *bytes, size_t size)
{
    enum {
        TYPE_AT = 6,
        HEADER = 7
    };
    for (size_t at = 0, end; at + HEADER <= size; at = end) {
        if ((end = at + HEADER + (size_t)(bytes[at + 4] | bytes[at + 5] << 8)) > size)
            return;
        uint32_t crc = UINT32_MAX;
        for (size_t i = at + TYPE_AT; i < end; i++) {
            crc ^= bytes[i];
            for (int bit = 0; bit < 8; bit++)
                crc = crc >> 1 ^ (0x82F63B78 & (0 - (crc & 1)));
        }
        crc = (~crc >> 15 | ~crc << 17) + 0xA282EAD8;
        for (size_t i = 0; i < 4; i++)
            bytes[at + i] = (uint8_t)(crc >> 8 * i);
    }
}

bool fuzz_target(struct reader in)
{
    /* CURRENT is not among them, as it could name any file on the machine. */
    static const struct {
        const char *name, *usual;
    } files[] = {{"STRATA", "Strata store, format 1\n"},
                 {"HOLDER", ""},
                 {"000009.log", ""},
                 {"MANIFEST-000005", ""}};
    static bool prepared;
    for (size_t i = 0; !prepared && i < ARRAY_LENGTH(files); i++)
        fuzz_file(files[i].name, files[i].usual, strlen(files[i].usual));
    if (!prepared) {
        fuzz_file("CURRENT", "MANIFEST-000005\n", strlen("MANIFEST-000005\n"));
        fuzz_file("000008.sst", "", 0);
        uint8_t later[] = {0, 0, 0, 0, 12, 0, 1, /* from 4 */ 4, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0};
        fix_frames(later, sizeof later);
        fuzz_file("000010.log", later, sizeof later);
    }
    prepared = true;

    unsigned chosen = fuzz_choice(&in, ARRAY_LENGTH(files));
    bool fixed = fuzz_choice(&in, 2);
    uint8_t *bytes = fuzz_copy(in.at, reader_left(&in));
    if (fixed)
        fix_frames(bytes, reader_left(&in));
    fuzz_file(files[chosen].name, bytes, reader_left(&in));
    free(bytes);

    struct directory directory;
    char holder[DIRECTORY_HOLDER_SIZE];
    bool accepted =
        ACCEPTS(directory_open(&directory, fuzz_path(""), STRATA_OPEN_READ_ONLY, &fuzz_err));
    if (accepted) {
        CHECK(strchr(directory_holder(&directory, holder), '\n') == NULL);
        CHECK(chosen == 0 || directory_is_marked(&directory));
        struct logs logs;
        accepted = ACCEPTS(logs_check(&directory, &logs, &fuzz_err));
        for (size_t i = 0; i < logs.count; i++)
            CHECK(logs.needs_mending || !logs.items[i].is_cut || !accepted);
        free(logs.items);
        CHECK(accepted || fuzz_err.status == STRATA_CORRUPT);
    }
    directory_close(&directory);
    fuzz_file(files[chosen].name, files[chosen].usual, strlen(files[chosen].usual));
    return accepted;
}
