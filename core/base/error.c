#include "base/error.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

/* A message cut to fit must not end in part of a UTF-8 character. */
static void trim_partial_character(strata_error *err)
{
    size_t end = strlen(err->message);
    if (end + 1 < sizeof err->message)
        return;
    while (end > 0 && ((unsigned char)err->message[end - 1] & 0xC0) == 0x80)
        end--;
    if (end > 0 && (unsigned char)err->message[end - 1] >= 0xC0)
        err->message[end - 1] = '\0';
}

void error_write(strata_error *err, strata_status status, const char *format, ...)
{
    if (err == NULL)
        return;
    char message[sizeof err->message]; /* an argument may be the old message */
    va_list args;
    va_start(args, format);
    (void)vsnprintf(message, sizeof message, format, args);
    va_end(args);
    memcpy(err->message, message, strlen(message) + 1);
    err->status = status;
    trim_partial_character(err);
}

void error_prefix(strata_error *err, const char *format, ...)
{
    if (err == NULL)
        return;
    char context[sizeof err->message / 2];
    va_list args;
    va_start(args, format);
    (void)vsnprintf(context, sizeof context, format, args);
    va_end(args);
    error_write(err, err->status, "%s: %s", context, err->message);
}

void error_omit_folder(strata_error *err, const char *folder)
{
    size_t length = strlen(folder);
    for (char *at = err->message; (at = strstr(at, folder)) != NULL;)
        if (at[length] == '/')
            memmove(at, at + length + 1, strlen(at + length));
        else
            at++;
}

strata_status error_system(strata_error *err, int code, const char *format, ...)
{
    char what[768];
    char cause[128];
    va_list args;
    va_start(args, format);
    (void)vsnprintf(what, sizeof what, format, args);
    va_end(args);

    strata_status status = STRATA_IO;
    if (code == ENOENT)
        status = STRATA_NOT_FOUND;
    else if (code == ENOSPC || code == EDQUOT)
        status = STRATA_FULL;
    else if (code == ENOMEM)
        status = STRATA_NO_MEMORY;
    return error_set(err, status, "%s: %s", what, strerror_r(code, cause, sizeof cause));
}
