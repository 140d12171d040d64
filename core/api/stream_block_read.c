/* Bytes to a stream block. Nothing in them is trusted, even once the checksum holds. */
#include <stdlib.h>

#include "api/stream_block.h"
#include "codec/column.h"

/* A function that gives false or NULL met damage, or set codec->starved. */
struct decoder {
    struct codec *codec;
    struct reader in;
    struct block_content *content;
    struct arena lists; /* of one part of a stream */
};

static void *checked(struct decoder *decoder, void *memory)
{
    decoder->codec->starved |= memory == NULL;
    return memory;
}

static bool spend(struct decoder *decoder, uint64_t count, uint64_t cells_each)
{
    if (count > (BLOCK_MAX_CELLS - decoder->content->cells) / cells_each)
        return false;
    decoder->content->cells += count * cells_each;
    return true;
}

static size_t page_rows(size_t done, size_t count)
{
    return count - done < BLOCK_PAGE_ROWS ? count - done : BLOCK_PAGE_ROWS;
}

static uint64_t *get_words(struct decoder *decoder, size_t count)
{
    uint64_t *words = checked(decoder, arena_alloc(&decoder->lists, count * 8 + PADDING));
    for (size_t done = 0; words != NULL && done < count; done += BLOCK_PAGE_ROWS)
        if (!column_decode(decoder->codec, &decoder->in, page_rows(done, count), words + done))
            return NULL;
    return words;
}

static strata_value *get_texts(struct decoder *decoder, size_t count)
{
    strata_value *texts = checked(decoder, arena_alloc(&decoder->lists, count * 8 + PADDING));
    for (size_t done = 0; texts != NULL && done < count; done += BLOCK_PAGE_ROWS)
        if (!column_decode_texts(decoder->codec, &decoder->in, page_rows(done, count), texts + done,
                                 &decoder->content->arena))
            return NULL;
    for (size_t i = 0; texts != NULL && i < count; i++)
        if ((i == 0 || texts[i].text != texts[i - 1].text) && !block_text_is_valid(texts[i].text))
            return NULL;
    return texts;
}

/* Fill every `stride`th cell. With a quotient, cell i belongs to the stream's row i. */
static bool get_cells(struct decoder *decoder, strata_scalar *cells, size_t stride, size_t count,
                      const struct block_stream *stream, const struct quotient *quotient)
{
    size_t counts[STRATA_TEXT + 1] = {0};
    const uint64_t *types = get_words(decoder, count);
    if (types == NULL)
        return false;
    for (size_t i = 0; i < count; i++) {
        if (types[i] <= STRATA_TEXT)
            counts[types[i]]++;
        else if (types[i] != UINT64_MAX)
            return false;
    }
    bool has_own = quotient != NULL && quotient->numerator == 0;
    const uint64_t *own = get_words(decoder, has_own ? counts[STRATA_FLOAT] : 0);
    const uint64_t *words[STRATA_TEXT];
    for (size_t type = 0; type < STRATA_TEXT; type++)
        if ((words[type] = get_words(decoder, counts[type])) == NULL)
            return false;
    const strata_value *texts = get_texts(decoder, counts[STRATA_TEXT]);
    if (own == NULL || texts == NULL)
        return false;

    for (size_t i = 0; i < count; i++) {
        strata_scalar *cell = &cells[i * stride];
        *cell = (strata_scalar){STRATA_UNKNOWN, {0}};
        if (types[i] == STRATA_TEXT)
            *cell = (strata_scalar){STRATA_TEXT, *texts++};
        if (types[i] >= STRATA_TEXT)
            continue;
        uint64_t word = *words[types[i]]++;
        if (types[i] == STRATA_BOOLEAN && word > 1)
            return false;
        if (types[i] == STRATA_FLOAT && quotient != NULL)
            word += quotient_guess(*quotient, stream, &stream->rows[i], has_own ? *own++ : 0);
        *cell = (strata_scalar){(strata_type)types[i], {.integer = (int64_t)word}};
    }
    arena_free(&decoder->lists);
    return true;
}

/* Gives each row its group, flags and cells, and counts those of one step. */
static bool get_groups(struct decoder *decoder, struct block_stream *stream, size_t *regular)
{
    const uint64_t *sizes = get_words(decoder, stream->group_count);
    const uint64_t *flags = get_words(decoder, stream->row_count);
    if (sizes == NULL || flags == NULL)
        return false;
    size_t row = 0;
    for (size_t group = 0; group < stream->group_count; group++) {
        if (sizes[group] == 0 || sizes[group] > stream->row_count - row)
            return false;
        stream->group_ends[group] = row + sizes[group];
        for (; row < stream->group_ends[group]; row++) {
            if (flags[row] > BLOCK_ROW_FLAGS)
                return false;
            stream->rows[row] = (struct block_row){0, 0, (uint32_t)group,
                                                   (uint32_t)(row * stream->head.column_count),
                                                   (uint8_t)flags[row]};
            *regular += (flags[row] & STRATA_ROW_RESIZED) == 0;
        }
    }
    return row == stream->row_count;
}

struct steps {
    int64_t start_ms;
    uint64_t buckets, width_ms;
    uint64_t *ends_ms; /* of a calendar's buckets, from the start */
};

static bool get_steps(struct decoder *decoder, struct steps *steps)
{
    const uint64_t longest_ms = 5 * (uint64_t)STRATA_TIME_LIMIT / 2;
    steps->start_ms = reader_signed(&decoder->in);
    steps->buckets = reader_varint(&decoder->in);
    steps->width_ms = reader_varint(&decoder->in);
    if (steps->start_ms < -STRATA_TIME_LIMIT || steps->start_ms > STRATA_TIME_LIMIT)
        return false;
    if (steps->width_ms > 0)
        return steps->buckets <= longest_ms / steps->width_ms;
    if (!spend(decoder, steps->buckets, 1) ||
        (steps->ends_ms = get_words(decoder, steps->buckets)) == NULL)
        return false;
    for (uint64_t i = 0, end_ms = 0; i < steps->buckets; i++) {
        if (steps->ends_ms[i] > longest_ms - end_ms)
            return false;
        steps->ends_ms[i] = end_ms += steps->ends_ms[i];
    }
    return true;
}

static int64_t step_start(const struct steps *steps, uint64_t bucket)
{
    if (steps->width_ms > 0 || bucket == 0)
        return steps->start_ms + (int64_t)(bucket * steps->width_ms);
    return steps->start_ms + (int64_t)steps->ends_ms[bucket - 1];
}

static bool get_presence(struct decoder *decoder, struct block_stream *stream, size_t regular)
{
    struct steps steps = {0};
    if (!get_steps(decoder, &steps))
        return false;
    uint8_t mode = reader_byte(&decoder->in);
    bool bitmap = mode == PRESENCE_BITMAP;
    if (mode > PRESENCE_GAPS || (bitmap && steps.buckets > 4 * regular / stream->group_count))
        return false;
    size_t count = bitmap ? steps.buckets * stream->group_count : regular;
    const uint64_t *words = get_words(decoder, count);
    if (words == NULL)
        return false;
    size_t ones = 0;
    for (size_t i = 0; bitmap && i < count; i++)
        ones += words[i] <= 1 ? words[i] : regular + 1;
    if (bitmap && ones != regular)
        return false;

    uint64_t bucket = 0;
    for (size_t i = 0; i < stream->row_count; i++) {
        struct block_row *row = &stream->rows[i];
        if (i > 0 && row->group != row[-1].group)
            bucket = 0;
        if (row->flags & STRATA_ROW_RESIZED)
            continue;
        uint64_t gap = bitmap ? 0 : *words++;
        while (bitmap && bucket + gap < steps.buckets &&
               words[row->group * steps.buckets + bucket + gap] == 0)
            gap++;
        if (gap >= steps.buckets - bucket)
            return false;
        bucket += gap + 1;
        row->time_ms = step_start(&steps, bucket - 1);
        row->width_ms = step_start(&steps, bucket) - row->time_ms;
    }
    return true;
}

static bool get_rows(struct decoder *decoder, struct block_stream *stream)
{
    size_t regular = 0;
    if (!get_groups(decoder, stream, &regular) || !get_presence(decoder, stream, regular))
        return false;
    const uint64_t *times = get_words(decoder, stream->row_count - regular);
    const uint64_t *widths = get_words(decoder, stream->row_count - regular);
    if (times == NULL || widths == NULL)
        return false;
    for (size_t i = 0; i < stream->row_count; i++) {
        struct block_row *row = &stream->rows[i];
        if (row->flags & STRATA_ROW_RESIZED) {
            row->time_ms = (int64_t)*times++;
            row->width_ms = (int64_t)*widths++;
        }
        if (row->time_ms < -STRATA_TIME_LIMIT || row->time_ms > STRATA_TIME_LIMIT ||
            row->width_ms <= 0 || row->width_ms > STRATA_TIME_LIMIT ||
            (i > 0 && row->group == row[-1].group && row->time_ms <= row[-1].time_ms))
            return false;
    }
    arena_free(&decoder->lists);
    return true;
}

/* Plain columns come first, because quotients lean on them. */
static bool get_columns(struct decoder *decoder, struct block_stream *stream)
{
    size_t count = stream->head.column_count;
    struct reader sections[BLOCK_MAX_NAMES];
    uint8_t forms[BLOCK_MAX_NAMES];
    for (size_t i = 0; i < count; i++) {
        uint64_t size = reader_varint(&decoder->in);
        const uint8_t *bytes = reader_bytes(&decoder->in, size);
        if (bytes == NULL)
            return false;
        sections[i] = reader_of(bytes, size);
        if ((forms[i] = reader_byte(&sections[i])) > FORM_QUOTIENT)
            return false;
    }
    struct reader rest = decoder->in;
    for (unsigned form = FORM_PLAIN; form <= FORM_QUOTIENT; form++) {
        for (size_t i = 0; i < count; i++) {
            if (forms[i] != form)
                continue;
            decoder->in = sections[i];
            uint64_t operands[2] = {0};
            for (size_t j = 0; form == FORM_QUOTIENT && j < 2; j++) {
                operands[j] = reader_varint(&decoder->in);
                if (operands[j] > count ||
                    (operands[j] > 0 && forms[operands[j] - 1] != FORM_PLAIN))
                    return false;
            }
            struct quotient quotient = {operands[0], operands[1]};
            if (!get_cells(decoder, stream->cells + i, count, stream->row_count, stream,
                           form == FORM_QUOTIENT ? &quotient : NULL) ||
                reader_left(&decoder->in) > 0)
                return false;
        }
    }
    decoder->in = rest;
    return true;
}

static bool get_text(struct decoder *decoder, const char **out)
{
    *out = checked(decoder, arena_strdup(&decoder->content->arena, reader_string(&decoder->in)));
    return *out != NULL;
}

static bool get_names(struct decoder *decoder, const char *const **out, size_t *count)
{
    uint64_t stated = reader_varint(&decoder->in);
    if (stated > BLOCK_MAX_NAMES)
        return false;
    const char **names =
        checked(decoder, arena_alloc(&decoder->content->arena, (stated + 1) * sizeof *names));
    for (size_t i = 0; names != NULL && i < stated; i++)
        if (!get_text(decoder, &names[i]))
            return false;
    *out = names;
    *count = stated;
    return names != NULL;
}

static bool get_stream(struct decoder *decoder, struct block_stream *stream)
{
    strata_stream_head *head = &stream->head;
    if (!get_text(decoder, &head->name) || !get_text(decoder, &head->query) ||
        !get_text(decoder, &head->step) || !get_text(decoder, &head->timezone) ||
        !get_names(decoder, &head->by, &head->by_count) ||
        !get_names(decoder, &head->columns, &head->column_count) ||
        block_check_head(decoder->content, head, NULL) != STRATA_OK)
        return false;
    uint64_t groups = reader_varint(&decoder->in);
    uint64_t rows = reader_varint(&decoder->in);
    if (groups == 0 || groups > rows)
        return groups == rows;
    if (!spend(decoder, groups, block_group_cells(head)) ||
        !spend(decoder, rows, block_row_cells(head)))
        return false;

    stream->group_count = groups;
    stream->row_count = rows;
    stream->keys = checked(decoder, calloc(groups * head->by_count + 1, sizeof *stream->keys));
    stream->rows = checked(decoder, calloc(rows, sizeof *stream->rows));
    stream->cells = checked(decoder, calloc(rows * head->column_count, sizeof *stream->cells));
    stream->group_ends =
        checked(decoder, arena_alloc(&decoder->content->arena, groups * sizeof(size_t)));
    if (decoder->codec->starved)
        return false;
    for (size_t i = 0; i < head->by_count; i++)
        if (!get_cells(decoder, stream->keys + i, head->by_count, groups, stream, NULL))
            return false;
    return get_rows(decoder, stream) && get_columns(decoder, stream);
}

static bool get_body(struct decoder *decoder)
{
    uint64_t size = reader_varint(&decoder->in);
    if (size == 0 || size > BLOCK_MAX_BODY_BYTES)
        return false;
    const uint8_t *body = blob_read(decoder->codec, &decoder->in, size);
    if (body == NULL || reader_left(&decoder->in) > 0)
        return false;
    decoder->in = reader_of(body, size);
    uint64_t count = reader_varint(&decoder->in);
    if (count > BLOCK_MAX_STREAMS)
        return false;
    for (uint64_t i = 0; i < count; i++) {
        struct block_stream *stream = checked(decoder, block_push_stream(decoder->content));
        if (stream == NULL || !get_stream(decoder, stream))
            return false;
    }
    return !decoder->in.failed && reader_left(&decoder->in) == 0;
}

static strata_status check_frame(const uint8_t *bytes, size_t size, strata_error *err)
{
    if (size == 0)
        return error_set(err, STRATA_INVALID, "this is empty, not a stream block");
    if (size <= BLOCK_MAGIC_SIZE || memcmp(bytes, BLOCK_MAGIC, BLOCK_MAGIC_SIZE) != 0)
        return error_set(err, STRATA_INVALID,
                         "this is not a stream block: those start with \"" BLOCK_MAGIC "\"");
    if (bytes[BLOCK_MAGIC_SIZE] != STRATA_STREAM_BLOCK_VERSION)
        return error_set(err, STRATA_UNSUPPORTED,
                         "the block is of version %d, and Strata %s reads version %d",
                         bytes[BLOCK_MAGIC_SIZE], STRATA_VERSION, STRATA_STREAM_BLOCK_VERSION);
    if (size > BLOCK_MAGIC_SIZE + 1 + 8) {
        struct reader tail = reader_of(bytes + size - 8, 8);
        if (reader_u64(&tail) == block_checksum(bytes, size - 8))
            return STRATA_OK;
    }
    return error_set(err, STRATA_CORRUPT,
                     "the block is damaged or cut short: its checksum does not match");
}

strata_status block_read(const uint8_t *bytes, size_t size, struct block_content *content,
                         strata_error *err)
{
    const size_t header = BLOCK_MAGIC_SIZE + 1;
    TRY(check_frame(bytes, size, err));
    struct decoder decoder = {
        codec_new(), reader_of(bytes + header, size - header - 8), content, {0}};
    if (decoder.codec == NULL)
        return error_memory(err);
    codec_begin(decoder.codec);
    bool whole = get_body(&decoder);
    bool starved = decoder.codec->starved;
    codec_free(decoder.codec);
    arena_free(&decoder.lists);
    if (starved)
        return error_memory(err);
    if (!whole)
        return error_set(err, STRATA_CORRUPT,
                         "the block is malformed, though its checksum matches");
    return STRATA_OK;
}
