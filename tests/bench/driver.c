#include "driver.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static char **arguments;

int driver_main(int argc, char **argv, const struct mode *modes)
{
    for (; argc > 1 && modes->name != NULL; modes++) {
        if (strcmp(modes->name, argv[1]) == 0) {
            arguments = argv + 2;
            modes->run();
            return 0;
        }
    }
    die("usage: %s MODE KEY=VALUE...; ./run bench --verbose shows examples", argv[0]);
}

void die(const char *format, ...)
{
    va_list args;
    va_start(args, format);
    vfprintf(stderr, format, args);
    va_end(args);
    fputc('\n', stderr);
    _Exit(1);
}

void *allocate(size_t count, size_t item_size)
{
    void *memory = calloc(count > 0 ? count : 1, item_size);
    if (memory == NULL)
        die("out of memory");
    return memory;
}

const char *option_text(const char *key, const char *fallback)
{
    size_t length = strlen(key);
    for (char **argument = arguments; *argument != NULL; argument++) {
        if (strncmp(*argument, key, length) == 0 && (*argument)[length] == '=')
            return *argument + length + 1;
    }
    if (fallback == NULL)
        die("%s=VALUE is required", key);
    return fallback;
}

int64_t option_integer(const char *key, int64_t fallback)
{
    const char *text = option_text(key, "");
    char *end;
    int64_t value = strtoll(text, &end, 10);
    if (*end != '\0')
        die("%s=%s is not a whole number", key, text);
    return end == text ? fallback : value;
}

size_t option_count(const char *key, size_t fallback)
{
    int64_t value = option_integer(key, (int64_t)fallback);
    if (value < 1)
        die("%s must be 1 or more", key);
    return (size_t)value;
}

void figure(const char *key, double value)
{
    printf("%s %.17g\n", key, value);
}

void figure_exact(const char *key, uint64_t value)
{
    printf("%s %llu\n", key, (unsigned long long)value);
}

static double seconds_of(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

double seconds_now(void)
{
    return seconds_of(CLOCK_MONOTONIC);
}

double seconds_of_processor(void)
{
    return seconds_of(CLOCK_PROCESS_CPUTIME_ID);
}

void sleep_ms(int64_t duration_ms)
{
    nanosleep(&(struct timespec){duration_ms / 1000, duration_ms % 1000 * 1000000}, NULL);
}

double memory_bytes(const char *field)
{
    FILE *status = fopen("/proc/self/status", "r");
    char line[256];
    while (status != NULL && fgets(line, sizeof line, status) != NULL) {
        if (strncmp(line, field, strlen(field)) == 0) {
            fclose(status);
            return strtod(line + strlen(field) + 1, NULL) * 1024;
        }
    }
    die("cannot read %s from /proc/self/status", field);
}

static int ascending(const void *left, const void *right)
{
    double a = *(const double *)left, b = *(const double *)right;
    return (a > b) - (a < b);
}

double quantile(double *samples, size_t count, double share)
{
    if (count == 0)
        die("nothing was timed");
    qsort(samples, count, sizeof *samples, ascending);
    size_t index = (size_t)(share * (double)count);
    return samples[index < count ? index : count - 1];
}
