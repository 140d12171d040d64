/* What RocksDB would misread in its logs. It takes damage for a crash: it stops at the first bad
 * record of a log, and at the end of a MANIFEST that was cut, and a writer then deletes all that
 * came after. And where a power cut took whole records from the end of one log, it goes on with the
 * next as if nothing were missing. */
#ifndef STRATA_STORE_LOGS_H
#define STRATA_STORE_LOGS_H

#include <sys/types.h>

#include "store/directory.h"

struct log {
    char name[32];
    uint64_t number;
    uint64_t first, next;     /* the sequence numbers of its whole records; 0 if it has none */
    off_t bytes, whole_bytes; /* in all, and in those up to any damage */
    bool is_gone;             /* it is retired, and RocksDB will not read it */
    bool is_debris;           /* it holds only part of a write that failed */
    bool is_cut;              /* it is damaged, or a later log does not follow on from it */
};

static inline bool log_needs_mending(const struct log *log)
{
    return log->is_cut || log->is_debris;
}

/* Oldest first. */
struct logs {
    struct log *items;
    size_t count, capacity;
    bool needs_mending;
};

/* STRATA_CORRUPT unless a crash could have left the logs and the MANIFEST as they are. Either way
 * the caller frees `out->items`. */
strata_status logs_check(const struct directory *directory, struct logs *out, strata_error *err);

/* End each log that is cut with a torn record, at which RocksDB does stop, and empty any debris. */
strata_status logs_mend(const struct directory *directory, const struct logs *logs,
                        strata_error *err);

/* Once a writer has opened the store, these are in tables. RocksDB leaves the empty ones. */
strata_status logs_retire(const struct directory *directory, const struct logs *logs,
                          strata_error *err);

/* Append to a MANIFEST the edit that takes a table out of it. */
strata_status manifest_drop_table(int fd, uint32_t family, unsigned level, uint64_t number,
                                  strata_error *err);

#endif
