/* Decoding entropy-coded bins: a row at a time, or with AVX2 eight at a time. */
#include "codec/bins.h"
#include "codec/kernels.h"

enum {
    VECTOR_BITS = 30 /* eight rows of so many lie within one 32-byte load */
};

static bool read_model(struct reader *in, struct model *model)
{
    unsigned first = reader_byte(in);
    model->log = first & ~(unsigned)WIDE;
    model->lanes = (first & WIDE) != 0 ? WIDE_LANES : LANES;
    if (model->log < MIN_LOG || model->log > MAX_LOG)
        return false;
    struct bin bin = {0};
    model->count = 0;
    for (size_t left = (size_t)1 << model->log; left > 0; left -= bin.weight) {
        uint64_t header = reader_varint(in);
        bin.lower = model->count > 0 ? bin_end(&bin) : 0;
        if ((header & 1) != 0)
            bin.lower += unfold(reader_varint(in));
        if ((header & 2) != 0)
            bin.width = reader_byte(in);
        if (in->failed || header >> 2 >= left || bin.width > 64 || model->count == MAX_BINS)
            return false;
        bin.weight = (header >> 2) + 1;
        model->bins[model->count++] = bin;
    }
    return true;
}

bool bins_suit_vectors(const struct model *model)
{
    for (size_t i = 0; i < model->count; i++) {
        const struct bin *bin = &model->bins[i];
        if (most_bits(model, bin) > VECTOR_BITS || bin->lower - model->bins[0].lower > INT32_MAX)
            return false;
    }
    return model->log <= USUAL_MAX_LOG;
}

/* What a decoder does in each state. One array a member makes a state its own index. */
struct table {
    uint64_t lower[1 << MAX_LOG];
    uint16_t next[1 << MAX_LOG];
    uint8_t state_bits[1 << MAX_LOG];
    uint8_t all_bits[1 << MAX_LOG];
    unsigned log, widest;
};

ALWAYS_INLINE void build_table(const struct model *model, struct table *table)
{
    size_t states = (size_t)1 << model->log;
    uint8_t owners[1 << MAX_LOG];
    uint16_t turns[MAX_BINS];
    memset(owners, 0, states);
    deal_states(model, owners);
    memset(turns, 0, sizeof turns);
    table->log = model->log;
    table->widest = 0;
    for (size_t bin = 0; bin < model->count; bin++) {
        turns[bin] = (uint16_t)model->bins[bin].weight;
        unsigned bits = most_bits(model, &model->bins[bin]);
        table->widest = bits > table->widest ? bits : table->widest;
    }
    unsigned log = model->log;
    for (size_t state = 0; state < states; state++) {
        const struct bin *bin = &model->bins[owners[state]];
        size_t turn = turns[owners[state]]++;
        unsigned bits = log + (unsigned)__builtin_clzll(turn) - 63;
        table->lower[state] = bin->lower;
        table->next[state] = (uint16_t)((turn << bits) - states);
        table->state_bits[state] = (uint8_t)bits;
        table->all_bits[state] = (uint8_t)(bits + bin->width);
    }
}

struct cursor {
    const uint8_t *bytes;
    size_t position, end;
    size_t lanes[WIDE_LANES];
};

/* Rounds of LANES rows, `per_load` rows to a load. Returns how many rows that made. */
ALWAYS_INLINE size_t read_rounds(const struct table *restrict table, struct cursor *restrict at,
                                 size_t count, size_t lanes, size_t per_load, bool offsets,
                                 uint64_t *restrict words)
{
    const uint8_t *bytes = at->bytes;
    size_t position = at->position;
    size_t states[WIDE_LANES];
    for (size_t lane = 0; lane < lanes; lane++)
        states[lane] = at->lanes[lane];
    size_t i = 0;
    for (; i + LANES <= count && position <= at->end; i += LANES) {
        size_t first = i & (lanes - LANES);
        uint64_t window = 0;
#pragma GCC unroll 4
        for (size_t lane = 0; lane < LANES; lane++) {
            if (lane % per_load == 0)
                window = bits_peek(bytes, position);
            size_t state = states[first + lane];
            unsigned state_bits = table->state_bits[state];
            unsigned all_bits = offsets ? table->all_bits[state] : state_bits;
            size_t next = table->next[state] + low_bits(window, state_bits);
            words[i + lane] =
                table->lower[state] + (offsets ? low_bits(window, all_bits) >> state_bits : 0);
            /* Keeps the compiler from pairing lanes in vectors, which is slower. */
            __asm__("" : "+r"(next), "+r"(window));
            states[first + lane] = next;
            window >>= all_bits;
            position += all_bits;
        }
    }
    for (size_t lane = 0; lane < lanes; lane++)
        at->lanes[lane] = states[lane];
    at->position = position;
    return i;
}

static bool ends_well(const struct cursor *at)
{
    size_t states = 0;
    for (size_t lane = 0; lane < WIDE_LANES; lane++)
        states |= at->lanes[lane];
    return states == 0 && (at->position + 7) / 8 == at->end / 8;
}

ALWAYS_INLINE size_t read_most(const struct model *model, const struct table *table,
                               struct cursor *at, size_t count, size_t lanes, uint64_t *words)
{
    unsigned offsets = 0;
    for (size_t bin = 0; bin < model->count; bin++)
        offsets |= model->bins[bin].width;
    if (offsets == 0)
        return read_rounds(table, at, count, lanes, 4, false, words);
    if (table->widest <= PEEK_BITS / 4)
        return read_rounds(table, at, count, lanes, 4, true, words);
    if (table->widest <= PEEK_BITS / 2)
        return read_rounds(table, at, count, lanes, 2, true, words);
    return table->widest <= PEEK_BITS ? read_rounds(table, at, count, lanes, 1, true, words) : 0;
}

ALWAYS_INLINE bool read_rows(const struct model *model, struct table *table, struct cursor at,
                             size_t count, uint64_t *words)
{
    build_table(model, table);
    /* A loop for each number of lanes lets four stay in registers. */
    size_t i = model->lanes == LANES ? read_most(model, table, &at, count, LANES, words)
                                     : read_most(model, table, &at, count, WIDE_LANES, words);
    for (; i < count && at.position <= at.end; i++) {
        size_t *lane = &at.lanes[i & (model->lanes - 1)];
        size_t state = *lane;
        unsigned bits = table->state_bits[state];
        *lane = table->next[state] + bits_take(at.bytes, &at.position, bits);
        words[i] =
            table->lower[state] + bits_take(at.bytes, &at.position, table->all_bits[state] - bits);
    }
    return i == count && ends_well(&at);
}
WITH_AVX2(bool, read_rows,
          (const struct model *model, struct table *table, struct cursor at, size_t count,
           uint64_t *words),
          return read_rows(model, table, at, count, words))

#ifdef AVX2
/* A state's entry holds, from the low end: all the bits that its row takes, those of them that
 * lead to the next state, the least next state, and the bin's mark. */
enum {
    STATE_BITS_AT = 5,
    NEXT_AT = 9,
    MARK_AT = NEXT_AT + USUAL_MAX_LOG,
    TURN_BITS = MARK_AT - STATE_BITS_AT
};

struct entries {
    uint32_t of_state[1 << USUAL_MAX_LOG];
    uint32_t distances[MAX_BINS]; /* of each bin from the first */
    bool near; /* a mark is the distance itself, which saves a lookup, and not the bin's number */
};

ALWAYS_INLINE AVX2 __m256i field(__m256i lanes, int at, int width)
{
    return _mm256_and_si256(_mm256_srli_epi32(lanes, at), _mm256_set1_epi32((1 << width) - 1));
}

ALWAYS_INLINE AVX2 __m256i low_lanes(__m256i lanes, __m256i widths)
{
    return _mm256_andnot_si256(_mm256_sllv_epi32(_mm256_set1_epi32(-1), widths), lanes);
}

/* Plain loads, as the gather instruction is slower on many processors. */
ALWAYS_INLINE AVX2 __m256i look_up(const uint32_t *table, const uint32_t at[8])
{
    __m256i lanes[8];
    for (size_t i = 0; i < 8; i++)
        lanes[i] = _mm256_set1_epi32((int)table[at[i]]);
    __m256i low = _mm256_blend_epi32(_mm256_blend_epi32(lanes[0], lanes[1], 0x02),
                                     _mm256_blend_epi32(lanes[2], lanes[3], 0x08), 0x0C);
    __m256i high = _mm256_blend_epi32(_mm256_blend_epi32(lanes[4], lanes[5], 0x20),
                                      _mm256_blend_epi32(lanes[6], lanes[7], 0x80), 0xC0);
    return _mm256_blend_epi32(low, high, 0xF0);
}

ALWAYS_INLINE AVX2 void build_entries(const struct model *model, struct entries *entries)
{
    size_t states = (size_t)1 << model->log;
    uint8_t dealt[(1 << USUAL_MAX_LOG) + 32]; /* the bins, in the order of dealing */
    uint32_t drafts[MAX_BINS];                /* the bin's width, its turn and its mark */
    uint32_t seen = 0;
    memset(dealt, 0, states);
    memset(drafts, 0, sizeof drafts);
    for (size_t bin = 0, at = 0; bin < model->count; at += model->bins[bin++].weight) {
        for (size_t done = 0; done < model->bins[bin].weight; done += 32)
            memset(dealt + at + done, (int)bin, 32);
    }
    for (size_t bin = 0; bin < model->count; bin++)
        seen |= entries->distances[bin] = (uint32_t)(model->bins[bin].lower - model->bins[0].lower);
    entries->near = seen >> (32 - MARK_AT) == 0;
    for (uint32_t bin = 0; bin < model->count; bin++)
        drafts[bin] = model->bins[bin].width | (uint32_t)model->bins[bin].weight << STATE_BITS_AT |
                      (entries->near ? entries->distances[bin] : bin) << MARK_AT;
    size_t back = odd_inverse(deal_stride(states));
#pragma GCC unroll 8
    for (size_t state = 0; state < states; state++) {
        uint32_t *draft = &drafts[dealt[state * back & (states - 1)]];
        entries->of_state[state] = *draft;
        *draft += 1 << STATE_BITS_AT;
    }
    for (size_t state = 0; state < states; state += 8) {
        __m256i draft = _mm256_loadu_si256((const void *)(entries->of_state + state));
        __m256i turn = field(draft, STATE_BITS_AT, TURN_BITS);
        /* A float's exponent is the logarithm. */
        __m256i exponent = _mm256_srli_epi32(_mm256_castps_si256(_mm256_cvtepi32_ps(turn)), 23);
        __m256i bits = _mm256_sub_epi32(_mm256_set1_epi32((int)model->log + 127), exponent);
        __m256i next = _mm256_sllv_epi32(turn, bits) ^ _mm256_set1_epi32((int)states);
        __m256i entry = _mm256_add_epi32(draft ^ _mm256_slli_epi32(turn, STATE_BITS_AT), bits);
        entry |= _mm256_slli_epi32(bits, STATE_BITS_AT) | _mm256_slli_epi32(next, NEXT_AT);
        _mm256_storeu_si256((void *)(entries->of_state + state), entry);
    }
}

/* The next `widths` bits for each of eight lanes in turn, with others above them. */
ALWAYS_INLINE AVX2 __m256i take_lanes(const uint8_t *bytes, size_t *position, __m256i widths)
{
    __m256i ends = _mm256_add_epi32(widths, _mm256_slli_si256(widths, 4));
    ends = _mm256_add_epi32(ends, _mm256_slli_si256(ends, 8));
    __m256i halves = _mm256_shuffle_epi32(ends, 0xFF);
    ends = _mm256_add_epi32(ends, _mm256_permute2x128_si256(halves, halves, 0x08));
    __m256i starts =
        _mm256_add_epi32(ends, _mm256_sub_epi32(_mm256_set1_epi32((int)(*position & 7)), widths));
    const uint8_t *at = bytes + *position / 8;
    *position += (uint32_t)_mm256_extract_epi32(ends, 7);
    __m256i places = _mm256_srli_epi32(starts, 5);
    __m256i shifts = field(starts, 0, 5);
    __m256i low = _mm256_permutevar8x32_epi32(_mm256_loadu_si256((const void *)at), places);
    __m256i high = _mm256_permutevar8x32_epi32(_mm256_loadu_si256((const void *)(at + 4)), places);
    return _mm256_srlv_epi32(low, shifts) |
           _mm256_sllv_epi32(high, _mm256_sub_epi32(_mm256_set1_epi32(32), shifts));
}

/* Eight rows, whose `states` move on. */
ALWAYS_INLINE AVX2 void read_eight(const struct entries *entries, __m256i base, uint32_t *states,
                                   const uint8_t *bytes, size_t *position, uint64_t *words)
{
    __m256i entry = look_up(entries->of_state, states);
    __m256i all_bits = field(entry, 0, STATE_BITS_AT);
    __m256i state_bits = field(entry, STATE_BITS_AT, NEXT_AT - STATE_BITS_AT);
    __m256i window = take_lanes(bytes, position, all_bits);
    _mm256_storeu_si256((void *)states,
                        field(entry, NEXT_AT, USUAL_MAX_LOG) | low_lanes(window, state_bits));
    __m256i rows = _mm256_srli_epi32(entry, MARK_AT);
    if (!entries->near) {
        uint32_t bins[8];
        _mm256_storeu_si256((void *)bins, rows);
        __asm__("" : "+m"(bins)); /* loading them back is cheaper than extracting them */
        rows = look_up(entries->distances, bins);
    }
    rows = _mm256_add_epi32(rows, _mm256_srlv_epi32(low_lanes(window, all_bits), state_bits));
    __m256i first = _mm256_cvtepu32_epi64(_mm256_castsi256_si128(rows));
    __m256i second = _mm256_cvtepu32_epi64(_mm256_extracti128_si256(rows, 1));
    _mm256_storeu_si256((void *)words, _mm256_add_epi64(first, base));
    _mm256_storeu_si256((void *)(words + 4), _mm256_add_epi64(second, base));
}

static AVX2 bool read_vectors(const struct model *model, struct cursor at, size_t count,
                              uint64_t *words)
{
    struct entries entries;
    build_entries(model, &entries);
    _Alignas(32) uint32_t states[WIDE_LANES];
    for (size_t lane = 0; lane < WIDE_LANES; lane++)
        states[lane] = (uint32_t)at.lanes[lane];
    __m256i base = _mm256_set1_epi64x((int64_t)model->bins[0].lower);
    size_t position = at.position;
    size_t i = 0;
    for (; i + 8 <= count && position <= at.end; i += 8)
        read_eight(&entries, base, states + i % WIDE_LANES, at.bytes, &position, words + i);
    for (; i < count && position <= at.end; i++) {
        uint32_t entry = entries.of_state[states[i % WIDE_LANES]];
        unsigned bits = (unsigned)low_bits(entry >> STATE_BITS_AT, NEXT_AT - STATE_BITS_AT);
        uint64_t taken = bits_take(at.bytes, &position, (unsigned)low_bits(entry, STATE_BITS_AT));
        uint32_t mark = entry >> MARK_AT;
        states[i % WIDE_LANES] =
            (uint32_t)(low_bits(entry >> NEXT_AT, USUAL_MAX_LOG) + low_bits(taken, bits));
        words[i] = model->bins[0].lower + (entries.near ? mark : entries.distances[mark]) +
                   (taken >> bits);
    }
    at.position = position;
    for (size_t lane = 0; lane < WIDE_LANES; lane++)
        at.lanes[lane] = states[lane];
    return i == count && ends_well(&at);
}
#endif

bool bins_decode(struct codec *codec, struct reader *in, size_t count, uint64_t *words)
{
    struct model model;
    if (!read_model(in, &model))
        return false;
    size_t size = reader_varint(in);
    struct cursor at = {scratch_padded(codec, in, size), 0, size * 8, {0}};
    if (at.bytes == NULL)
        return false;
    for (size_t lane = 0; lane < model.lanes; lane++)
        at.lanes[lane] = bits_take(at.bytes, &at.position, model.log);
#ifdef AVX2
    if (codec->avx2 && model.lanes == WIDE_LANES && bins_suit_vectors(&model))
        return read_vectors(&model, at, count, words);
#endif
    struct table *table = scratch_take(codec, 1, sizeof *table);
    return table != NULL && RUN(codec, read_rows, &model, table, at, count, words);
}
