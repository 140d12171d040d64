/* A dictionary: the distinct words in order, and each row's place among them. As the order is that
 * of the values, rows that change gently have places that do. */
#include "codec/column.h"
#include "codec/kernels.h"

enum {
    MAX_ENTRIES = 1 << 15,
    MAX_PROBES = 64 /* more would mean words that defeat the hash */
};

struct distinct {
    uint64_t *entries; /* in order of appearance */
    size_t count, limit;
    uint16_t *slots; /* an entry's number plus 1, or 0 */
    unsigned slot_bits;
};

/* The number of the entry for `word`, added if new; SIZE_MAX if there is no room. */
ALWAYS_INLINE size_t intern(struct distinct *set, uint64_t word)
{
    size_t slot = ((word ^ word >> 32) * UINT64_C(0x9E3779B97F4A7C15)) >> (64 - set->slot_bits);
    for (int probe = 0; probe < MAX_PROBES; probe++, slot = low_bits(slot + 1, set->slot_bits)) {
        size_t held = set->slots[slot];
        if (held != 0 && set->entries[held - 1] == word)
            return held - 1;
        if (held == 0) {
            if (set->count == set->limit)
                break;
            set->entries[set->count++] = word;
            set->slots[slot] = (uint16_t)set->count;
            return set->count - 1;
        }
    }
    return SIZE_MAX;
}

/* Makes doubles sort as signed integers do, and undoes itself. */
static void flip_negatives(uint64_t *words, size_t count)
{
    for (size_t i = 0; i < count; i++)
        words[i] ^= (0 - (words[i] >> 63)) >> 1;
}

static uint64_t *sorted_entries(struct codec *codec, struct distinct *set, bool floats)
{
    size_t flipped = floats ? set->count : 0;
    flip_negatives(set->entries, flipped);
    uint64_t *sorted = words_sorted(codec, set->entries, set->count);
    flip_negatives(set->entries, flipped);
    if (sorted != NULL)
        flip_negatives(sorted, flipped);
    return sorted;
}

static bool encode(struct codec *codec, const uint64_t *words, size_t count, struct plan plan,
                   struct buffer *out)
{
    struct distinct set = {0};
    set.limit = smaller(count / (plan.effort == EFFORT_BEST ? 2 : 8) + 1, MAX_ENTRIES);
    set.slot_bits = bit_length(set.limit) + 2;
    set.entries = scratch_words(codec, set.limit);
    set.slots = scratch_take(codec, (size_t)1 << set.slot_bits, sizeof *set.slots);
    uint64_t *places = scratch_words(codec, count);
    uint64_t *ranks = scratch_words(codec, set.limit);
    if (set.entries == NULL || set.slots == NULL || places == NULL || ranks == NULL)
        return false;
    memset(set.slots, 0, sizeof *set.slots << set.slot_bits);
    for (size_t i = 0; i < count; i++) {
        places[i] = intern(&set, words[i]);
        if (places[i] == SIZE_MAX)
            return false;
    }
    const uint64_t *sorted = sorted_entries(codec, &set, plan.floats);
    if (sorted == NULL)
        return false;
    for (size_t rank = 0; rank < set.count; rank++)
        ranks[intern(&set, sorted[rank])] = rank;
    for (size_t i = 0; i < count; i++)
        places[i] = ranks[places[i]];

    plan = plan_without(plan, BAN(COLUMN_DICTIONARY));
    put_varint(out, set.count);
    column_encode(codec, sorted, set.count, plan, out);
    column_encode(codec, places, count, plan_integers(plan, 0), out);
    return true;
}

/* Finish the places and look them up, in one pass. False at a place that has no entry. */
ALWAYS_INLINE bool look_up(const uint64_t *entries, size_t size, struct pending pending,
                           size_t count, uint64_t *words)
{
    uint64_t place = pending.origin;
#pragma GCC unroll 8
    for (size_t i = 0; i < count; i++) {
        place = (pending.summed ? place : pending.origin) + words[i] * pending.factor;
        if (place >= size)
            return false;
        words[i] = entries[place];
    }
    return true;
}

static bool decode(struct codec *codec, struct reader *in, size_t count, uint64_t *words)
{
    uint64_t size = reader_varint(in);
    const uint64_t *entries = size <= count ? column_decode_scratch(codec, in, size) : NULL;
    struct pending pending;
    if (entries == NULL || !column_decode_pending(codec, in, count, words, &pending))
        return false;
    /* Constants give each usual case a loop of its own. */
    if (pending.factor != 1)
        return look_up(entries, size, pending, count, words);
    if (pending.summed)
        return look_up(entries, size, (struct pending){true, 1, 0}, count, words);
    return look_up(entries, size, (struct pending){false, 1, 0}, count, words);
}

const struct algorithm column_dictionary = {"dictionary", encode, decode, NULL, NULL};
