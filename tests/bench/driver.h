/* What the benchmark's programs share. Each takes a mode and KEY=VALUE arguments, prints lines of
 * "KEY NUMBER", and exits with a message at the first failure. */
#ifndef STRATA_BENCH_DRIVER_H
#define STRATA_BENCH_DRIVER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct mode {
    const char *name;
    void (*run)(void);
};

/* `modes` ends with a NULL name. */
int driver_main(int argc, char **argv, const struct mode *modes);
_Noreturn void die(const char *format, ...) __attribute__((format(printf, 1, 2)));
void *allocate(size_t count, size_t item_size); /* zeroed */

/* A NULL fallback makes the argument required. */
const char *option_text(const char *key, const char *fallback);
int64_t option_integer(const char *key, int64_t fallback);
size_t option_count(const char *key, size_t fallback); /* at least 1 */

void figure(const char *key, double value);
void figure_exact(const char *key, uint64_t value);

double seconds_now(void);
double seconds_of_processor(void);
void sleep_ms(int64_t duration_ms);

/* The bytes of a field of /proc/self/status, such as "VmHWM". */
double memory_bytes(const char *field);

/* Sorts `samples`. */
double quantile(double *samples, size_t count, double share);

#endif
