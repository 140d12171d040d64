/* Every key in a store; docs/format.md gives the values. Integers are big-endian, and times have
 * their sign bit flipped, so that keys sort by them. */
#ifndef STRATA_STORE_KEYS_H
#define STRATA_STORE_KEYS_H

#include <string.h>

#include "store/kv.h"

enum key_tag {
    /* SPACE_META */
    KEY_ALERT = 'A', /* + name */
    KEY_COUNTERS = 'C',
    KEY_FORWARD = 'F', /* + id + part: see outbox.h */
    KEY_STREAM = 'G',  /* + level */
    KEY_JOB = 'J',     /* + name */
    KEY_LAYOUT = 'L',  /* the format version, the schema and its tiers */
    KEY_SEALED = 'P',  /* how much of the journal is in chunks */
    KEY_COHORT = 'g',  /* + level + hash */
    KEY_SERIES = 'n',  /* + series */
    KEY_STATE = 's',   /* + series */
    /* SPACE_CHUNKS */
    KEY_CHUNK = 'c', /* + level + series + the time of the last row */
    KEY_TIMES = 't', /* + hash */
    /* SPACE_JOURNAL */
    KEY_RECORD = 'r' /* + sequence */
};

enum {
    LEVEL_RAW = 0,
    KEY_CHUNK_PREFIX = 7
};

static inline struct key key_of(enum key_tag tag)
{
    struct key key;
    key.bytes[0] = (uint8_t)tag;
    key.size = 1;
    return key;
}

static inline struct key key_with(struct key key, uint64_t value, size_t bytes)
{
    while (bytes-- > 0)
        key.bytes[key.size++] = (uint8_t)(value >> (8 * bytes));
    return key;
}

static inline struct key key_named(enum key_tag tag, const char *name)
{
    struct key key = key_of(tag);
    size_t length = strnlen(name, KEY_MAX - 2);
    memcpy(key.bytes + 1, name, length);
    key.size += length;
    return key;
}

static inline struct key key_series(enum key_tag tag, uint32_t series)
{
    return key_with(key_of(tag), series, 4);
}

#define KEY_SIGN (UINT64_C(1) << 63)

static inline struct key key_chunk(uint16_t level, uint32_t series, int64_t last_ms)
{
    struct key key = key_with(key_with(key_of(KEY_CHUNK), level, 2), series, 4);
    return key_with(key, (uint64_t)last_ms ^ KEY_SIGN, 8);
}

/* Read the next part of a key. */
static inline uint64_t key_part(struct reader *key, size_t bytes)
{
    uint64_t value = 0;
    const uint8_t *at = reader_bytes(key, bytes);
    for (size_t i = 0; at != NULL && i < bytes; i++)
        value = value << 8 | at[i];
    return value;
}

#endif
