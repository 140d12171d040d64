/* A status code with a message that gains context on its way up. */
#ifndef STRATA_BASE_ERROR_H
#define STRATA_BASE_ERROR_H

#include "strata.h"

#define PRINTF_LIKE(text, first) __attribute__((format(printf, text, first)))

/* Name the files of a folder without it. */
void error_omit_folder(strata_error *err, const char *folder);

/* Return early from a function that has nothing to release. */
#define TRY(call)                          \
    do {                                   \
        strata_status try_status = (call); \
        if (try_status != STRATA_OK)       \
            return try_status;             \
    } while (0)

/* `err` may be NULL everywhere. */
void error_write(strata_error *err, strata_status status, const char *format, ...)
    PRINTF_LIKE(3, 4);

/* Evaluates to `status`. A macro, so that the compiler and the analyser see that. */
#define error_set(err, status, ...) (error_write(err, status, __VA_ARGS__), (strata_status)(status))
#define error_memory(err) error_set(err, STRATA_NO_MEMORY, "out of memory")

/* Put "context: " before the message. */
void error_prefix(strata_error *err, const char *format, ...) PRINTF_LIKE(2, 3);

/* "what: strerror", with the status that fits `code`, an errno value. */
strata_status error_system(strata_error *err, int code, const char *format, ...) PRINTF_LIKE(3, 4);

#endif
