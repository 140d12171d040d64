/* What belongs to no one object: the version, statuses, bytes, and the checks of arguments. */
#include <stdlib.h>
#include <string.h>

#include "api/db.h"

const char *strata_version(void)
{
    return STRATA_VERSION;
}

const char *strata_status_name(strata_status status)
{
    static const char *const names[] = {
        [STRATA_OK] = "ok",
        [STRATA_DONE] = "done",
        [STRATA_REFUSED] = "refused",
        [STRATA_INVALID] = "invalid",
        [STRATA_SCHEMA] = "schema",
        [STRATA_NOT_FOUND] = "not_found",
        [STRATA_BUSY] = "busy",
        [STRATA_READ_ONLY] = "read_only",
        [STRATA_IO] = "io",
        [STRATA_FULL] = "full",
        [STRATA_CORRUPT] = "corrupt",
        [STRATA_NO_MEMORY] = "no_memory",
        [STRATA_LIMIT] = "limit",
        [STRATA_CANCELLED] = "cancelled",
        [STRATA_UNSUPPORTED] = "unsupported",
        [STRATA_EVALUATION] = "evaluation",
        [STRATA_TIMEOUT] = "timeout",
    };
    return (size_t)status < ARRAY_LENGTH(names) ? names[status] : "unknown";
}

void strata_bytes_free(strata_bytes *bytes)
{
    if (bytes == NULL)
        return;
    free(bytes->data);
    *bytes = (strata_bytes){NULL, 0};
}

strata_status take_struct(void *own, size_t own_size, const void *given, const char *initializer,
                          strata_error *err)
{
    enum {
        LARGEST_STRUCT = 4096
    };
    size_t size;
    if (given == NULL)
        return STRATA_OK;
    memcpy(&size, given, sizeof size);
    if (size <= sizeof size || size > LARGEST_STRUCT)
        return error_set(err, STRATA_INVALID, "the struct's size is not set: start it from %s",
                         initializer);
    for (size_t i = own_size; i < size; i++)
        if (((const uint8_t *)given)[i] != 0)
            return error_set(err, STRATA_UNSUPPORTED,
                             "the struct sets a field that Strata %s does not have",
                             STRATA_VERSION);
    memcpy(own, given, size < own_size ? size : own_size);
    return STRATA_OK;
}

strata_status take_flags(uint64_t flags, uint64_t known, strata_error *err)
{
    if ((flags & ~known) == 0)
        return STRATA_OK;
    return error_set(err, STRATA_INVALID, "the flags 0x%llx do not apply to this call",
                     (unsigned long long)(flags & ~known));
}
