/* Big-endian numbers at a place that the caller has checked. */
#ifndef STRATA_MIGRATE_BIG_ENDIAN_H
#define STRATA_MIGRATE_BIG_ENDIAN_H

#include <stdint.h>
#include <string.h>

static inline uint32_t big_u32(const uint8_t *at)
{
    return (uint32_t)at[0] << 24 | (uint32_t)at[1] << 16 | (uint32_t)at[2] << 8 | at[3];
}

static inline double big_double(const uint8_t *at)
{
    uint64_t bits = (uint64_t)big_u32(at) << 32 | big_u32(at + 4);
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

#endif
