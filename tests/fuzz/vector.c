/* Vectors. The input is one without its checksum. */
#define XXH_INLINE_ALL
#include <xxhash.h>

#include "strata_codec.h"
#include "support/fuzz.h"

enum {
    HEADER_BYTES = 5,
    MAX_ROWS = 2100 /* a few bytes may rightly stand for millions, which would only be slow */
};

static void check_round_trip(const strata_vector *vector)
{
    strata_compressor *compressor;
    bool taken = true;
    MUST(strata_compressor_open(vector->codec, vector->type, &compressor, &fuzz_err));
    for (size_t i = 0; i < vector->count && taken; i++)
        taken = ACCEPTS(vector->nulls[i]
                            ? strata_compressor_append_null(compressor, &fuzz_err)
                            : strata_compressor_append(compressor, vector->values[i], &fuzz_err));
    CHECK(taken || vector->type == STRATA_TEXT);
    if (taken) {
        strata_bytes bytes;
        strata_iterator *iterator;
        strata_value value;
        int is_null;
        MUST(strata_compressor_finish(compressor, &bytes, &fuzz_err));
        MUST(strata_iterator_open(bytes.data, bytes.size, STRATA_REVERSE, &iterator, &fuzz_err));
        for (size_t i = vector->count; i-- > 0;) {
            CHECK(strata_iterator_next(iterator, &value, &is_null) == STRATA_OK);
            CHECK(is_null == vector->nulls[i]);
            CHECK(fuzz_same_value(vector->type, value, vector->values[i]));
        }
        CHECK(strata_iterator_next(iterator, &value, NULL) == STRATA_DONE);
        strata_iterator_close(iterator);
        strata_bytes_free(&bytes);
    }
    strata_compressor_close(compressor);
}

bool fuzz_target(struct reader in)
{
    struct buffer sealed = {0};
    buffer_append(&sealed, in.at, reader_left(&in));
    buffer_u64(&sealed, XXH3_64bits(in.at, reader_left(&in)));
    void *bytes = fuzz_copy(sealed.data, sealed.size);
    in = reader_of(bytes, sealed.size);
    reader_bytes(&in, HEADER_BYTES);
    uint64_t count = reader_varint(&in);
    strata_vector *vector;
    bool accepted = (count <= MAX_ROWS || count > STRATA_VECTOR_MAX_ROWS) &&
                    ACCEPTS(strata_vector_decode(bytes, sealed.size, &vector, &fuzz_err));
    if (accepted) {
        check_round_trip(vector);
        strata_vector_free(vector);
    }
    buffer_free(&sealed);
    free(bytes);
    return accepted;
}
