/* What a fuzz target supplies, and what all of them use. A broken property aborts. */
#ifndef STRATA_FUZZ_FUZZ_H
#define STRATA_FUZZ_FUZZ_H

#include <stdlib.h>
#include <string.h>

#include "base/buffer.h"

/* Run one input, and return whether the parser accepted it. */
bool fuzz_target(struct reader in);

_Noreturn void fuzz_fail(const char *file, int line, const char *what);
#define CHECK(condition) ((condition) ? (void)0 : fuzz_fail(__FILE__, __LINE__, #condition))

/* The error to pass to a call within ACCEPTS() or MUST(). */
extern strata_error fuzz_err;

/* Whether a call succeeded. If not, it must have said why, and not have blamed the memory. */
#define ACCEPTS(call) (fuzz_forget(), fuzz_accepts(call, __FILE__, __LINE__))
#define MUST(call) (ACCEPTS(call) ? (void)0 : fuzz_fail(__FILE__, __LINE__, fuzz_err.message))
void fuzz_forget(void);
bool fuzz_accepts(strata_status status, const char *file, int line);

/* One of `count` choices, by the next byte. The digits mean themselves, so seeds can be typed. */
unsigned fuzz_choice(struct reader *in, unsigned count);

/* The text before the next `end`, or all the rest. Release it with free(). */
char *fuzz_text(struct reader *in, char end);

/* A copy with no room to spare, so that a read past its end is caught. Release it with free(). */
void *fuzz_copy(const void *bytes, size_t size);

bool fuzz_same_bytes(const struct buffer *a, const struct buffer *b);
bool fuzz_same_value(strata_type type, strata_value a, strata_value b);

/* The path of `name` in a directory that goes at exit, valid until the next call. */
const char *fuzz_path(const char *name);
const char *fuzz_file(const char *name, const void *bytes, size_t size);

#endif
