/* The body of a tier chunk: what every bucket has, then a section for each field.
 *
 * Sections carry their lengths and lie in the order of their bits, so a reader passes over those it
 * does not need, and a new field is a new section at the end.
 */
#include "codec/kernels.h"
#include "codec/sections.h"

enum {
    TEXT_FIELDS = FIELD_FIRST | FIELD_LAST,
    FIELD_COUNT = 10,
    UNSTORED_FIELDS_SHIFT = 16 /* the bits from here up are the caller's own */
};

/* A field leans only on those before it here. */
static const enum field DECODING_ORDER[FIELD_COUNT] = {
    FIELD_MIN,  FIELD_MAX,     FIELD_LAST,   FIELD_FIRST,  FIELD_SUM,
    FIELD_RISE, FIELD_MOMENTS, FIELD_SKETCH, FIELD_STATES, FIELD_OPENING};

_Static_assert(FIELD_ALL == (1 << FIELD_COUNT) - 1, "every field has a section");

static strata_status check_known(uint64_t fields, uint64_t flags, strata_error *err)
{
    if (fields <= FIELD_ALL && flags <= BUCKET_STORED_FLAGS)
        return STRATA_OK;
    return error_set(
        err, STRATA_UNSUPPORTED,
        "a bucket has parts that this version does not know (fields %#llx, flags %#llx)",
        (unsigned long long)fields, (unsigned long long)flags);
}

/* The columns of fields, flags and counts. Sets *all to the fields that any bucket has. */
static strata_status put_shapes(const struct tier_rows *rows, uint32_t *all, struct buffer *out,
                                strata_error *err)
{
    size_t count = rows->count;
    uint64_t *words = scratch_words(rows->codec, 3 * count);
    if (words == NULL)
        return error_memory(err);
    for (size_t i = 0; i < count; i++) {
        const struct bucket *bucket = &rows->buckets[i];
        uint32_t fields = bucket->fields % (UINT32_C(1) << UNSTORED_FIELDS_SHIFT);
        TRY(check_known(fields, bucket->flags, err));
        fields = (fields & ~(uint32_t)FIELD_STATES) | (bucket->states != NULL ? FIELD_STATES : 0);
        fields &= rows->type == STRATA_TEXT ? TEXT_FIELDS : FIELD_ALL;
        if (bucket->count < 1)
            return error_set(err, STRATA_INVALID, "a bucket must hold at least one point");
        if ((fields & FIELD_SKETCH) != 0 && bucket->sketch == NULL)
            return error_set(err, STRATA_INVALID, "a bucket lacks the sketch that it claims");
        *all |= fields;
        words[i] = fields;
        words[count + i] = bucket->flags;
        words[2 * count + i] = (uint64_t)bucket->count;
    }
    for (size_t column = 0; column < 3; column++)
        column_encode(rows->codec, words + column * count, count, rows->plan, out);
    return STRATA_OK;
}

static strata_status put_body(const struct tier_rows *rows, const struct grid *grid,
                              struct buffer *out, strata_error *err)
{
    uint32_t all = 0;
    TRY(put_shapes(rows, &all, out, err));
    rows->codec->taken = 0;
    if (!starts_encode(rows, grid, out))
        return error_set(err, STRATA_INVALID, "the buckets of a chunk must ascend on its grid");
    rows->codec->taken = 0;
    spans_encode(rows, out);
    for (uint32_t field = 1; field <= all; field <<= 1) {
        if ((all & field) == 0)
            continue;
        size_t start = out->size;
        rows->codec->taken = 0;
        if (field == FIELD_SKETCH)
            sketches_encode(rows, out);
        else if (field == FIELD_STATES)
            states_encode(rows, out);
        else if (field == FIELD_OPENING)
            openings_encode(rows, out);
        else
            aggregate_encode(rows, field, all, out);
        prefix_length(out, start);
    }
    return STRATA_OK;
}

strata_status chunk_encode_buckets(struct codec *codec, strata_type type, const struct grid *grid,
                                   const struct bucket *buckets, size_t count, enum effort effort,
                                   struct buffer *out, strata_error *err)
{
    struct tier_rows rows = {codec, type, buckets, count, {effort, false, 0}, NULL, NULL};
    size_t start = out->size;
    codec_begin(codec);
    strata_status status = count > 0 ? put_body(&rows, grid, out, err) : STRATA_OK;
    if (status == STRATA_OK)
        return codec_encoded(codec, out, start, err);
    out->size = start;
    return status;
}

static strata_status read_shapes(const struct tier_rows *rows, struct reader *in, uint32_t *all,
                                 strata_error *err)
{
    struct codec *codec = rows->codec;
    const uint64_t *fields = column_decode_scratch(codec, in, rows->count);
    const uint64_t *flags = column_decode_scratch(codec, in, rows->count);
    const uint64_t *counts = column_decode_scratch(codec, in, rows->count);
    if (fields == NULL || flags == NULL || counts == NULL)
        return codec_decoded(codec, false, "buckets", err);
    uint64_t any_fields = 0;
    uint64_t any_flags = 0;
    bool whole = true;
    for (size_t i = 0; i < rows->count; i++) {
        struct bucket *bucket = &rows->decoded[i];
        any_fields |= fields[i];
        any_flags |= flags[i];
        bucket->fields = (uint32_t)fields[i];
        bucket->flags = (uint32_t)flags[i];
        bucket->count = (int64_t)counts[i];
        whole &= bucket->count > 0;
    }
    TRY(check_known(any_fields, any_flags, err));
    *all = (uint32_t)any_fields;
    whole &= rows->type != STRATA_TEXT || (*all & ~(uint32_t)TEXT_FIELDS) == 0;
    return codec_decoded(codec, whole, "buckets", err);
}

/* Find the sections of `all`, and decode those of `wanted` and whatever they lean on. */
static bool read_sections(const struct tier_rows *rows, struct reader *in, uint32_t all,
                          uint32_t wanted)
{
    struct reader sections[FIELD_COUNT] = {0};
    for (unsigned bit = 0; bit < FIELD_COUNT; bit++) {
        if ((all >> bit & 1) == 0)
            continue;
        uint64_t size = reader_varint(in);
        const uint8_t *bytes = reader_bytes(in, size);
        if (bytes == NULL)
            return false;
        sections[bit] = reader_of(bytes, size);
    }
    if (all & wanted & FIELD_OPENING)
        wanted |= FIELD_FIRST | FIELD_MIN;
    for (size_t i = FIELD_COUNT; i-- > 0;) {
        enum field field = DECODING_ORDER[i];
        if ((all & wanted & field) != 0 && field < FIELD_SKETCH)
            wanted |= aggregate_needs(sections[__builtin_ctz(field)]);
    }
    for (size_t i = 0; i < FIELD_COUNT; i++) {
        enum field field = DECODING_ORDER[i];
        if ((all & wanted & field) == 0)
            continue;
        struct reader *section = &sections[__builtin_ctz(field)];
        rows->codec->taken = 0;
        bool whole = field == FIELD_SKETCH    ? sketches_decode(rows, section)
                     : field == FIELD_STATES  ? states_decode(rows, section)
                     : field == FIELD_OPENING ? openings_decode(rows, section)
                                              : aggregate_decode(rows, field, section);
        if (!whole || section->failed || reader_left(section) > 0)
            return false;
    }
    return true;
}

strata_status chunk_decode_buckets(struct codec *codec, struct reader *in, strata_type type,
                                   const struct grid *grid, int64_t first_start_ms, size_t count,
                                   uint32_t fields, struct bucket *buckets, struct arena *texts,
                                   strata_error *err)
{
    if (count == 0)
        return STRATA_OK;
    struct tier_rows rows = {codec, type, buckets, count, {0}, buckets, texts};
    uint32_t all = 0;
    memset(buckets, 0, count * sizeof *buckets);
    codec_begin(codec);
    TRY(read_shapes(&rows, in, &all, err));
    codec->taken = 0;
    bool whole = starts_decode(&rows, grid, first_start_ms, in) && spans_decode(&rows, in) &&
                 read_sections(&rows, in, all, fields);
    strata_status status = codec_decoded(codec, whole, "buckets", err);
    for (size_t i = 0; status != STRATA_OK && i < count; i++)
        bucket_release(&buckets[i]);
    for (size_t i = 0; (all & ~fields) != 0 && i < count; i++)
        buckets[i].fields &= fields;
    return status;
}
