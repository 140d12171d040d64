/* Entropy-coded bins, after pcodec: a row is its bin, in the bits that the bin's frequency earns,
 * and then its offset in the bin as it is.
 *
 * Bins are coded with tabled asymmetric numeral systems. Several states take turns on one bit
 * string, so that a decoder has as many lookups in flight.
 */
#include "codec/bins.h"

#include "codec/column.h"
#include "codec/kernels.h"

enum {
    WIDE_BYTES = 1024 /* from which the first states of more lanes are a small share */
};

/* Turn counts of rows into shares of the states. */
static void share_states(struct model *model, size_t rows)
{
    unsigned for_rows = bit_length(rows / 16);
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

/* More lanes decode faster, where vectors can hold them and the column is large enough to pay. */
static size_t choose_lanes(const struct model *model, size_t rows)
{
    size_t bits = 0; /* of as many rows as there are states, roughly */
    for (const struct bin *bin = model->bins; bin < model->bins + model->count; bin++)
        bits += bin->weight * most_bits(model, bin);
    bool large = (rows * bits >> model->log) / 8 >= WIDE_BYTES;
    return large && bins_suit_vectors(model) ? WIDE_LANES : LANES;
}

static void write_model(const struct model *model, struct buffer *out)
{
    put_byte(out, model->log | (model->lanes == WIDE_LANES ? WIDE : 0U));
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
                              size_t lanes[WIDE_LANES])
{
    size_t states = (size_t)1 << model->log;
    uint8_t owners[1 << USUAL_MAX_LOG];
    uint16_t owned[1 << USUAL_MAX_LOG] = {0}; /* the states of each bin in turn, ascending */
    size_t ends[MAX_BINS] = {0};
    memset(owners, 0, states);
    deal_states(model, owners);
    for (size_t bin = 0, total = 0; bin < model->count; total += model->bins[bin++].weight)
        ends[bin] = total;
    for (size_t state = 0; state < states; state++)
        owned[ends[owners[state]]++] = (uint16_t)state;

    for (size_t i = count; i-- > 0;) {
        size_t weight = model->bins[steps[i].bin].weight;
        size_t state = states + lanes[i & (model->lanes - 1)];
        unsigned width = model->log + 1 - bit_length(weight);
        width -= state >> width < weight;
        steps[i].bits = (uint16_t)low_bits(state, width);
        steps[i].width = (uint8_t)width;
        lanes[i & (model->lanes - 1)] = owned[ends[steps[i].bin] + (state >> width) - 2 * weight];
    }
}

ALWAYS_INLINE uint8_t *write_rows(const struct model *model, const uint64_t *words, size_t count,
                                  struct step *steps, struct bit_writer writer)
{
    size_t lanes[WIDE_LANES] = {0};
    find_bins(model, words, count, steps);
    find_steps(model, count, steps, lanes);
    for (size_t lane = 0; lane < model->lanes; lane++)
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
    model.lanes = choose_lanes(&model, count);
    write_model(&model, out);
    size_t start = out->size;
    struct bit_writer writer = {room_for(out, count * 10 + PADDING), 0, 0};
    if (writer.at == NULL)
        return false;
    out->size = (size_t)(RUN(codec, write_rows, &model, words, count, steps, writer) - out->data);
    prefix_length(out, start);
    return true;
}

const struct algorithm column_bins = {"bins", encode, bins_decode, NULL, NULL};
