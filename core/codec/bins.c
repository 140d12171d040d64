/* Entropy-coded bins, after pcodec: a row is its bin, in the bits that the bin's frequency earns,
 * and then its offset in the bin as it is.
 *
 * Bins are coded with tabled asymmetric numeral systems. Four states take turns on one bit string,
 * so that a decoder has four lookups in flight.
 */
#include "codec/binning.h"
#include "codec/column.h"
#include "codec/kernels.h"

enum {
    LANES = 4,
    MIN_LOG = 4,
    MAX_LOG = 12,
    USUAL_MAX_LOG = 10 /* keeps a decoder's table in the first-level cache */
};

/* The weights of the bins add up to the 2^log states. */
struct model {
    struct bin bins[MAX_BINS];
    size_t count;
    unsigned log;
};

/* Deal the states out to the bins, scattered. */
static void deal_states(const struct model *model, uint8_t *owners)
{
    size_t states = (size_t)1 << model->log;
    size_t stride = states / 2 + states / 8 + 3;
    size_t state = 0;
    for (size_t bin = 0; bin < model->count; bin++) {
        for (size_t left = model->bins[bin].weight; left > 0; left--) {
            owners[state] = (uint8_t)bin;
            state = (state + stride) & (states - 1);
        }
    }
}

/* Turn counts of rows into shares of the states. */
static void share_states(struct model *model, size_t rows)
{
    unsigned for_rows = bit_length(rows / 8);
    unsigned for_bins = bit_length(model->count) + 2;
    model->log = (unsigned)smaller(for_rows > for_bins ? for_rows : for_bins, USUAL_MAX_LOG);
    model->log = model->log < MIN_LOG ? MIN_LOG : model->log;
    size_t states = (size_t)1 << model->log;
    double counts[MAX_BINS];
    size_t given = 0;
    for (size_t i = 0; i < model->count; i++) {
        counts[i] = (double)model->bins[i].weight;
        size_t share = (model->bins[i].weight * states + rows / 2) / rows;
        given += model->bins[i].weight = share > 0 ? share : 1;
    }
    /* Rounding leaves some over or short: move each where it costs least. */
    while (given != states) {
        double sign = given < states ? 1 : -1;
        double most = -1e300;
        struct bin *best = model->bins;
        for (size_t i = 0; i < model->count; i++) {
            double weight = (double)model->bins[i].weight;
            double gain = sign * counts[i] / (weight + sign / 2);
            if (weight + sign > 0 && gain > most) {
                most = gain;
                best = &model->bins[i];
            }
        }
        best->weight = given < states ? best->weight + 1 : best->weight - 1;
        given = given < states ? given + 1 : given - 1;
    }
}

static uint64_t bin_end(const struct bin *bin)
{
    return bin->width < 64 ? bin->lower + (UINT64_C(1) << bin->width) : bin->lower;
}

static void write_model(const struct model *model, struct buffer *out)
{
    put_byte(out, model->log);
    struct bin previous = {0};
    for (size_t i = 0; i < model->count; previous = model->bins[i++]) {
        const struct bin *bin = &model->bins[i];
        uint64_t gap = bin->lower - (i > 0 ? bin_end(&previous) : 0);
        bool resized = bin->width != previous.width;
        put_varint(out, (bin->weight - 1) << 2 | (resized ? 2U : 0U) | (gap != 0));
        if (gap != 0)
            put_varint(out, fold(gap));
        if (resized)
            put_byte(out, bin->width);
    }
}

static bool read_model(struct reader *in, struct model *model)
{
    model->log = reader_byte(in);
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

/* One row's bin, and the bits that lead from its state to its lane's next. */
struct step {
    uint16_t bits;
    uint8_t width, bin;
};

ALWAYS_INLINE void find_bins(const struct model *model, const uint64_t *words, size_t count,
                             struct step *steps)
{
    int64_t lowers[MAX_BINS];
    size_t size = (size_t)1 << bit_length(model->count - 1);
    for (size_t i = 0; i < size; i++)
        lowers[i] = (int64_t)model->bins[smaller(i, model->count - 1)].lower;
    for (size_t i = 0; i < count; i++) {
        size_t bin = 0;
        for (size_t half = size / 2; half > 0; half /= 2)
            bin += half & (0 - (size_t)(lowers[bin + half] <= (int64_t)words[i]));
        steps[i].bin = (uint8_t)smaller(bin, model->count - 1);
    }
}

/* The coder runs from the last row to the first, and ends in the states that a decoder starts in.
 */
ALWAYS_INLINE void find_steps(const struct model *model, size_t count, struct step *steps,
                              size_t lanes[LANES])
{
    size_t states = (size_t)1 << model->log;
    uint8_t owners[1 << USUAL_MAX_LOG];
    uint16_t owned[1 << USUAL_MAX_LOG] = {0}; /* the states of each bin in turn, ascending */
    size_t ends[MAX_BINS] = {0};
    deal_states(model, owners);
    for (size_t bin = 0, total = 0; bin < model->count; total += model->bins[bin++].weight)
        ends[bin] = total;
    for (size_t state = 0; state < states; state++)
        owned[ends[owners[state]]++] = (uint16_t)state;

    for (size_t i = count; i-- > 0;) {
        size_t weight = model->bins[steps[i].bin].weight;
        size_t state = states + lanes[i % LANES];
        unsigned width = model->log + 1 - bit_length(weight);
        width -= state >> width < weight;
        steps[i].bits = (uint16_t)low_bits(state, width);
        steps[i].width = (uint8_t)width;
        lanes[i % LANES] = owned[ends[steps[i].bin] + (state >> width) - 2 * weight];
    }
}

ALWAYS_INLINE uint8_t *write_rows(const struct model *model, const uint64_t *words, size_t count,
                                  struct step *steps, struct bit_writer writer)
{
    size_t lanes[LANES] = {0};
    find_bins(model, words, count, steps);
    find_steps(model, count, steps, lanes);
    for (size_t lane = 0; lane < LANES; lane++)
        bits_put_short(&writer, lanes[lane], model->log);
    for (size_t i = 0; i < count; i++) {
        const struct bin *bin = &model->bins[steps[i].bin];
        bits_put_short(&writer, steps[i].bits, steps[i].width);
        bits_put(&writer, words[i] - bin->lower, bin->width);
    }
    return bits_end(&writer);
}
WITH_AVX2(uint8_t *, write_rows,
          (const struct model *model, const uint64_t *words, size_t count, struct step *steps,
           struct bit_writer writer),
          return write_rows(model, words, count, steps, writer))

static bool encode(struct codec *codec, const uint64_t *words, size_t count, struct plan plan,
                   struct buffer *out)
{
    (void)plan;
    struct model model;
    model.count = binning_choose(codec, words, count, model.bins);
    struct step *steps = scratch_take(codec, count, sizeof *steps);
    if (model.count == 0 || steps == NULL)
        return false;
    share_states(&model, count);
    write_model(&model, out);
    size_t start = out->size;
    struct bit_writer writer = {room_for(out, count * 10 + PADDING), 0, 0};
    if (writer.at == NULL)
        return false;
    out->size = (size_t)(RUN(codec, write_rows, &model, words, count, steps, writer) - out->data);
    prefix_length(out, start);
    return true;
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
    size_t turns[MAX_BINS];
    deal_states(model, owners);
    table->log = model->log;
    table->widest = 0;
    for (size_t bin = 0; bin < model->count; bin++) {
        turns[bin] = model->bins[bin].weight;
        unsigned bits = model->log + 1 - bit_length(turns[bin]) + model->bins[bin].width;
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
    size_t lanes[LANES];
};

/* Whole rounds of the lanes, `per_load` rows to a load. Returns how many rows that made. */
ALWAYS_INLINE size_t read_rounds(const struct table *restrict table, struct cursor *cursor,
                                 size_t count, size_t per_load, bool offsets,
                                 uint64_t *restrict words)
{
    struct cursor at = *cursor;
    size_t i = 0;
    for (; i + LANES <= count && at.position <= at.end; i += LANES) {
        uint64_t window = 0;
#pragma GCC unroll 4
        for (size_t lane = 0; lane < LANES; lane++) {
            if (lane % per_load == 0)
                window = bits_peek(at.bytes, at.position);
            size_t state = at.lanes[lane];
            unsigned state_bits = table->state_bits[state];
            unsigned all_bits = offsets ? table->all_bits[state] : state_bits;
            at.lanes[lane] = table->next[state] + low_bits(window, state_bits);
            words[i + lane] =
                table->lower[state] + (offsets ? low_bits(window, all_bits) >> state_bits : 0);
            /* Keeps the compiler from pairing lanes in vectors, which is slower. */
            __asm__("" : "+r"(at.lanes[lane]), "+r"(window));
            window >>= all_bits;
            at.position += all_bits;
        }
    }
    *cursor = at;
    return i;
}

ALWAYS_INLINE bool read_rows(const struct model *model, struct table *table, struct cursor at,
                             size_t count, uint64_t *words)
{
    build_table(model, table);
    for (size_t lane = 0; lane < LANES; lane++)
        at.lanes[lane] = bits_take(at.bytes, &at.position, table->log);
    unsigned offsets = 0;
    for (size_t bin = 0; bin < model->count; bin++)
        offsets |= model->bins[bin].width;
    size_t i = 0;
    if (offsets == 0)
        i = read_rounds(table, &at, count, 4, false, words);
    else if (table->widest <= PEEK_BITS / 4)
        i = read_rounds(table, &at, count, 4, true, words);
    else if (table->widest <= PEEK_BITS / 2)
        i = read_rounds(table, &at, count, 2, true, words);
    else if (table->widest <= PEEK_BITS)
        i = read_rounds(table, &at, count, 1, true, words);
    for (; i < count && at.position <= at.end; i++) {
        size_t state = at.lanes[i % LANES];
        unsigned bits = table->state_bits[state];
        at.lanes[i % LANES] = table->next[state] + bits_take(at.bytes, &at.position, bits);
        words[i] =
            table->lower[state] + bits_take(at.bytes, &at.position, table->all_bits[state] - bits);
    }
    return i == count && (at.position + 7) / 8 == at.end / 8 &&
           (at.lanes[0] | at.lanes[1] | at.lanes[2] | at.lanes[3]) == 0;
}
WITH_AVX2(bool, read_rows,
          (const struct model *model, struct table *table, struct cursor at, size_t count,
           uint64_t *words),
          return read_rows(model, table, at, count, words))

static bool decode(struct codec *codec, struct reader *in, size_t count, uint64_t *words)
{
    struct model model;
    if (!read_model(in, &model))
        return false;
    size_t size = reader_varint(in);
    struct cursor cursor = {scratch_padded(codec, in, size), 0, size * 8, {0}};
    struct table *table = scratch_take(codec, 1, sizeof *table);
    return cursor.bytes != NULL && table != NULL &&
           RUN(codec, read_rows, &model, table, cursor, count, words);
}

const struct algorithm column_bins = {"bins", encode, decode, NULL, NULL};
