/* Saved histories, without their checksum. One that is taken must leave a store that works. */
#define XXH_INLINE_ALL
#include <xxhash.h>

#include "support/sample.h"

static void restore(const void *bytes, size_t size)
{
    strata_db *db = sample_open(sample_image());
    strata_series *series;
    CHECK(db != NULL);
    MUST(strata_series_resolve(db, "moved", &series, &fuzz_err));
    MUST(strata_history_restore(db, series, bytes, size, 0, &fuzz_err));
    CHECK(sample_query(db, "moved"));
    MUST(strata_maintain(db, NULL, NULL, &fuzz_err));
    strata_bytes saved;
    if (!ACCEPTS(strata_history_save(db, "moved", &saved, &fuzz_err)))
        CHECK(fuzz_err.status == STRATA_NOT_FOUND);
    strata_bytes_free(&saved);
    MUST(strata_close(db, &fuzz_err));
}

/* A dry run comes first, as it needs no store of its own. */
bool fuzz_target(struct reader in)
{
    static strata_db *db;
    static strata_series *series;
    if (db == NULL) {
        CHECK((db = sample_open(sample_image())) != NULL);
        MUST(strata_series_resolve(db, "moved", &series, &fuzz_err));
    }
    struct buffer sealed = {0};
    buffer_append(&sealed, in.at, reader_left(&in));
    buffer_u64(&sealed, XXH3_64bits(in.at, reader_left(&in)));
    void *bytes = fuzz_copy(sealed.data, sealed.size);
    bool accepted =
        ACCEPTS(strata_history_restore(db, series, bytes, sealed.size, STRATA_DRY_RUN, &fuzz_err));
    if (accepted)
        restore(bytes, sealed.size);
    buffer_free(&sealed);
    free(bytes);
    return accepted;
}
