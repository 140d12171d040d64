/* Stream blocks, read and printed. After a first byte of 0 comes the plain body of one, and after 1
 * all of it but the checksum. */
#include "api/stream_block.h"
#include "formats/block_print.h"
#include "support/fuzz.h"

enum {
    MAX_PRINTED_ROWS = 200
};

static strata_status discard(void *context, struct span text, strata_error *err)
{
    (void)context, (void)text, (void)err;
    return STRATA_OK;
}

static size_t count_rows(strata_stream_block *block, size_t stream)
{
    size_t count = 0;
    size_t group = 0;
    const strata_rows *rows;
    for (; ACCEPTS(strata_stream_block_group(block, stream, group, NULL, &rows, &fuzz_err));
         group++) {
        CHECK(rows->count > 0);
        CHECK(rows->column_count == strata_stream_block_head(block, stream)->column_count);
        for (size_t i = 0; i < rows->count; i++)
            CHECK(rows->widths_ms[i] > 0 && (i == 0 || rows->times_ms[i] > rows->times_ms[i - 1]));
        count += rows->count;
    }
    CHECK(group == strata_stream_block_group_count(block, stream));
    return count;
}

static void print(strata_stream_block *block, size_t stream)
{
    struct output output = {.send = discard};
    struct block_print job = {block, &stream, 1, &output};
    MUST(block_print_table(&job, &fuzz_err));
    MUST(block_print_csv(&job, &fuzz_err));
    MUST(block_print_json(&job, &fuzz_err));
    buffer_free(&output.text);
}

bool fuzz_target(struct reader in)
{
    struct buffer sealed = {0};
    if (fuzz_choice(&in, 2) == 0) {
        buffer_append(&sealed, BLOCK_MAGIC, BLOCK_MAGIC_SIZE);
        buffer_byte(&sealed, STRATA_STREAM_BLOCK_VERSION);
        buffer_varint(&sealed, reader_left(&in));
        buffer_varint(&sealed, 0);
    }
    buffer_append(&sealed, in.at, reader_left(&in));
    buffer_u64(&sealed, block_checksum(sealed.data, sealed.size));
    void *bytes = fuzz_copy(sealed.data, sealed.size);
    strata_stream_block *block;
    bool accepted = ACCEPTS(strata_stream_block_decode(bytes, sealed.size, &block, &fuzz_err));
    free(bytes);
    buffer_free(&sealed);
    for (size_t i = 0; accepted && strata_stream_block_head(block, i) != NULL; i++)
        if (count_rows(block, i) <= MAX_PRINTED_ROWS)
            print(block, i);
    strata_stream_block_free(block);
    return accepted;
}
