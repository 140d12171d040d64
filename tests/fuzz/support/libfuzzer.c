/* A target as libFuzzer calls it, and a mutation that it lacks: replacing a whole varint or numeral
 * by one at the edge of some range, whatever their lengths. */
#include <inttypes.h>
#include <stdio.h>

#include "base/text.h"
#include "support/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);
size_t LLVMFuzzerCustomMutator(uint8_t *bytes, size_t size, size_t capacity, unsigned seed);
size_t LLVMFuzzerMutate(uint8_t *bytes, size_t size, size_t capacity);

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
    fuzz_target(reader_of(bytes, size));
    return 0;
}

static uint64_t edge_value(unsigned *seed)
{
    static const unsigned bits[] = {0, 7, 16, 31, 32, 40, 53, 60, 61, 62, 63, 64};
    unsigned bit = bits[(size_t)rand_r(seed) % ARRAY_LENGTH(bits)];
    uint64_t value = bit < 64 ? UINT64_C(1) << bit : 0;
    if (rand_r(seed) % 4 == 0) /* in seconds */
        value /= 1000;
    return value + (uint64_t)(rand_r(seed) % 5) - 2;
}

size_t LLVMFuzzerCustomMutator(uint8_t *bytes, size_t size, size_t capacity, unsigned seed)
{
    char edge[24];
    if (size == 0 || size + sizeof edge > capacity || rand_r(&seed) % 5 > 0)
        return LLVMFuzzerMutate(bytes, size, capacity);
    size_t from = (size_t)rand_r(&seed) % size;
    size_t to = from + 1;
    size_t length;
    if (text_is_digit((char)bytes[from])) {
        while (from > 0 && text_is_digit((char)bytes[from - 1]))
            from--;
        while (to < size && text_is_digit((char)bytes[to]))
            to++;
        length = (size_t)snprintf(edge, sizeof edge, "%" PRIu64, edge_value(&seed));
    } else {
        while (from > 0 && bytes[from - 1] >= 0x80)
            from--;
        while (to < size && bytes[to - 1] >= 0x80)
            to++;
        length = (size_t)(varint_put((uint8_t *)edge, edge_value(&seed)) - (uint8_t *)edge);
    }
    memmove(bytes + from + length, bytes + to, size - to);
    memcpy(bytes + from, edge, length);
    return size - (to - from) + length;
}
