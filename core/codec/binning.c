/* The sorted words are cut into slices of about equal weight, and neighbouring slices are then
 * joined wherever that saves bits, by dynamic programming. */
#include "codec/binning.h"

#include "codec/kernels.h"

/* Slice i is sorted[ends[i], ends[i + 1]). Equal words share a slice. */
static size_t cut_slices(const uint64_t *sorted, size_t count, size_t ends[MAX_BINS + 1])
{
    size_t usual = count / smaller(16 + count / 32, MAX_BINS / 2) + 1;
    size_t slices = 0;
    ends[0] = 0;
    for (size_t at = 0; at < count; ends[++slices] = at) {
        /* Slices shrink toward both tails, where outliers would widen their neighbours. */
        size_t size = smaller(usual, smaller(at, (count - at) / 2) + 1);
        size_t end = slices + 1 == MAX_BINS ? count : smaller(at + size, count);
        size_t from = end - 1;
        while (from > at && sorted[from - 1] == sorted[from])
            from--;
        while (end < count && sorted[end] == sorted[end - 1])
            end++;
        /* A frequent word gets a slice to itself. */
        at = from > at && end - from > size / 2 && slices + 1 < MAX_BINS ? from : end;
    }
    return slices;
}

/* Within 0.002, and the same on every machine. */
ALWAYS_INLINE float rough_log2(float number)
{
    int32_t bits;
    memcpy(&bits, &number, sizeof bits);
    float fraction = (float)(bits & 0x7FFFFF) * 0x1p-23F;
    float curve = fraction * (1 - fraction) * (0.4208F - 0.1563F * fraction);
    return (float)((bits >> 23) - 127) + fraction + curve;
}

/* For each number of leading slices, the slice at which its last bin best starts. */
ALWAYS_INLINE void join_slices(const uint64_t *sorted, const size_t *ends, size_t slices,
                               size_t *starts)
{
    uint64_t lowers[MAX_BINS];
    float before[MAX_BINS];
    float least[MAX_BINS + 1] = {0};
    float log_count = rough_log2((float)ends[slices]);
    for (size_t end = 1; end <= slices; end++) {
        lowers[end - 1] = sorted[ends[end - 1]];
        before[end - 1] = (float)ends[end - 1];
        uint64_t upper = sorted[ends[end] - 1];
        int32_t widths[MAX_BINS];
        float costs[MAX_BINS];
        costs[0] = 0; /* always set below, which the compiler cannot see */
        for (size_t start = 0; start < end; start++)
            widths[start] = (int32_t)bit_length(upper - lowers[start]);
        for (size_t start = 0; start < end; start++) {
            float weight = (float)ends[end] - before[start];
            float width = (float)widths[start];
            float header = 20 + width;
            costs[start] =
                least[start] + header + weight * (width + log_count - rough_log2(weight));
        }
        size_t best = 0;
        float cheapest = costs[0];
        for (size_t start = 1; start < end; start++) {
            best = costs[start] < cheapest ? start : best;
            cheapest = costs[start] < cheapest ? costs[start] : cheapest;
        }
        least[end] = cheapest;
        starts[end] = best;
    }
}
WITH_AVX2(void, join_slices,
          (const uint64_t *sorted, const size_t *ends, size_t slices, size_t *starts),
          join_slices(sorted, ends, slices, starts))

size_t binning_choose(struct codec *codec, const uint64_t *words, size_t count,
                      struct bin bins[MAX_BINS])
{
    const uint64_t *sorted = words_sorted(codec, words, count);
    if (sorted == NULL)
        return 0;
    size_t ends[MAX_BINS + 1];
    size_t starts[MAX_BINS + 1];
    size_t slices = cut_slices(sorted, count, ends);
    RUN(codec, join_slices, sorted, ends, slices, starts);

    size_t total = 0;
    for (size_t end = slices; end > 0; end = starts[end])
        total++;
    for (size_t end = slices, at = total; end > 0; end = starts[end]) {
        size_t from = ends[starts[end]];
        bins[--at] = (struct bin){sorted[from], ends[end] - from,
                                  bit_length(sorted[ends[end] - 1] - sorted[from])};
    }
    return total;
}
