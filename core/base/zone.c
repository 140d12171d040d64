/* A zone is a table of spans, each with one offset. Times past the table's 400-year cycle are
 * folded back into it, so every look-up is one binary search. */
#include "base/zone.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/calendar.h"
#include "base/duration.h"
#include "base/text.h"

enum {
    ZONE_NAME_MAX_BYTES = 255,
    ZONE_FILE_MAX_BYTES = 1 << 20
};

struct zone {
    struct zone *next;
    struct tzif table;
    int64_t max_offset_ms;
    bool is_named; /* what zone_find() gives for its name */
    char name[];
};

static pthread_mutex_t loaded_lock = PTHREAD_MUTEX_INITIALIZER;
static struct zone *loaded;

/* With no dot and no leading slash, a name stays inside the directory. "localtime" is a link out
 * of it, and would give a store other buckets on another machine. */
bool zone_is_name(const char *name)
{
    for (const char *at = name; *at != '\0'; at++) {
        if (!text_is_letter(*at) && !text_is_digit(*at) && strchr("/_+-", *at) == NULL)
            return false;
    }
    return text_is_letter(name[0]) && strlen(name) <= ZONE_NAME_MAX_BYTES &&
           strcmp(name, "localtime") != 0;
}

static strata_status unknown_zone(const char *name, strata_error *err)
{
    return error_set(err, STRATA_INVALID,
                     "unknown time zone \"%s\": use \"UTC\" or a name such as \"Europe/Berlin\"",
                     text_excerpt(name, strlen(name)).text);
}

/* These two give 0 or an errno value. */
static int read_all(int file, struct buffer *out)
{
    struct stat about;
    if (fstat(file, &about) != 0)
        return errno;
    if (!S_ISREG(about.st_mode) || about.st_size > ZONE_FILE_MAX_BYTES)
        return ENOENT;
    size_t size = (size_t)about.st_size;
    if (buffer_reserve(out, size) == NULL)
        return ENOMEM;
    while (out->size < size) {
        ssize_t got = read(file, out->data + out->size, size - out->size);
        if (got == 0)
            break;
        if (got > 0)
            out->size += (size_t)got;
        else if (errno != EINTR)
            return errno;
    }
    return 0;
}

static int read_file_at(int directory, const char *name, struct buffer *out)
{
    int file = openat(directory, name, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (file < 0)
        return errno;
    int code = read_all(file, out);
    (void)close(file);
    return code;
}

static strata_status read_zone_file(const char *name, struct buffer *out, strata_error *err)
{
    const char *path = secure_getenv("TZDIR");
    if (path == NULL || *path == '\0')
        path = "/usr/share/zoneinfo";
    int directory = open(path, O_RDONLY | O_CLOEXEC | O_DIRECTORY);
    if (directory < 0 && errno == ENOENT)
        return error_set(err, STRATA_INVALID,
                         "cannot load time zone \"%s\": %s is missing; install tzdata or set TZDIR",
                         name, path);
    if (directory < 0)
        return error_system(err, errno, "cannot load time zone \"%s\" from %s", name, path);
    int code = read_file_at(directory, name, out);
    (void)close(directory);
    if (code == ENOENT || code == ENOTDIR)
        return unknown_zone(name, err);
    return code == 0 ? STRATA_OK : error_system(err, code, "cannot load time zone \"%s\"", name);
}

static int64_t common_divisor(int64_t a, int64_t b)
{
    while (b != 0) {
        int64_t rest = a % b;
        a = b;
        b = rest;
    }
    return llabs(a);
}

/* A day starts at midnight, or at the change if the clocks jump over midnight. */
static void measure_grains(struct tzif *table)
{
    int64_t grain_ms = DAY_MS;
    table->spans[table->count - 1].grain_ms = (int32_t)grain_ms;
    for (size_t i = table->count - 1; i > 0; i--) {
        const struct tzif_span *after = &table->spans[i];
        struct tzif_span *before = &table->spans[i - 1];
        int64_t jump_ms = (int64_t)after->offset_ms - before->offset_ms;
        int64_t to_midnight_ms = floor_mod(-(after->from_ms + before->offset_ms), DAY_MS);
        grain_ms = common_divisor(grain_ms, jump_ms);
        if (to_midnight_ms < jump_ms)
            grain_ms = common_divisor(grain_ms, to_midnight_ms);
        before->grain_ms = (int32_t)grain_ms;
    }
    for (size_t i = table->cycle; i > 0 && i < table->count; i++)
        table->spans[i].grain_ms = table->spans[table->cycle].grain_ms;
}

static bool is_same(const struct zone *zone, const char *name, const struct tzif *table)
{
    return zone->table.count == table->count && zone->table.cycle == table->cycle &&
           strcmp(zone->name, name) == 0 &&
           memcmp(zone->table.spans, table->spans, table->count * sizeof *table->spans) == 0;
}

/* Needs the lock. */
static strata_status keep(const char *name, struct tzif table, size_t most, struct zone **out,
                          strata_error *err)
{
    size_t count = 0;
    measure_grains(&table);
    for (*out = loaded; *out != NULL && !is_same(*out, name, &table); *out = (*out)->next)
        count++;
    size_t name_size = strlen(name) + 1;
    struct zone *zone = *out == NULL && count < most ? malloc(sizeof *zone + name_size) : NULL;
    if (zone == NULL) {
        free(table.spans);
        if (*out == NULL && count >= most)
            return error_set(err, STRATA_LIMIT,
                             "this process has met %zu different rules for time zones", most);
        return *out != NULL ? STRATA_OK : error_memory(err);
    }
    *zone = (struct zone){loaded, table, INT64_MIN, false};
    memcpy(zone->name, name, name_size);
    for (size_t i = 0; i < table.count; i++) {
        if (table.spans[i].offset_ms > zone->max_offset_ms)
            zone->max_offset_ms = table.spans[i].offset_ms;
    }
    *out = loaded = zone;
    return STRATA_OK;
}

strata_status zone_keep(const char *name, struct tzif table, size_t most, const struct zone **out,
                        strata_error *err)
{
    struct zone *zone;
    (void)pthread_mutex_lock(&loaded_lock);
    strata_status status = keep(name, table, most, &zone, err);
    (void)pthread_mutex_unlock(&loaded_lock);
    *out = zone;
    return status;
}

static strata_status load(const char *name, struct zone **out, strata_error *err)
{
    struct buffer file = {0};
    struct tzif table = {0};
    strata_status status = read_zone_file(name, &file, err);
    if (status == STRATA_OK) {
        status = tzif_parse(file.data, file.size, &table, err);
        if (status != STRATA_OK)
            error_prefix(err, "cannot load time zone \"%s\"", name);
    }
    buffer_free(&file);
    TRY(status);
    TRY(keep(name, table, SIZE_MAX, out, err));
    (*out)->is_named = true;
    return STRATA_OK;
}

strata_status zone_find(const char *name, const struct zone **out, strata_error *err)
{
    *out = NULL;
    if (text_is_word(name, strlen(name), "UTC") || strcmp(name, "Etc/UTC") == 0)
        return STRATA_OK;
    if (!zone_is_name(name))
        return unknown_zone(name, err);

    (void)pthread_mutex_lock(&loaded_lock);
    struct zone *zone = loaded;
    while (zone != NULL && !(zone->is_named && strcmp(zone->name, name) == 0))
        zone = zone->next;
    strata_status status = zone != NULL ? STRATA_OK : load(name, &zone, err);
    (void)pthread_mutex_unlock(&loaded_lock);
    *out = zone;
    return status;
}

void zone_stand_in(const struct zone *zone)
{
    const struct zone *found;
    if (zone == NULL || zone_find(zone->name, &found, NULL) != STRATA_INVALID)
        return;
    (void)pthread_mutex_lock(&loaded_lock);
    for (struct zone *each = loaded; each != NULL; each = each->next)
        each->is_named |= each == zone;
    (void)pthread_mutex_unlock(&loaded_lock);
}

const struct tzif *zone_table(const struct zone *zone)
{
    return &zone->table;
}

const char *zone_name(const struct zone *zone)
{
    return zone != NULL ? zone->name : "UTC";
}

struct zone_span zone_span_at(const struct zone *zone, int64_t time_ms)
{
    if (zone == NULL)
        return (struct zone_span){STRATA_TIME_MIN, STRATA_TIME_MAX, 0, DAY_MS};
    return zone_table_span(&zone->table, time_ms);
}

struct zone_span zone_table_span(const struct tzif *table, int64_t time_ms)
{
    int64_t folded_ms = time_ms;
    int64_t cycle_ms = table->spans[table->cycle].from_ms;
    bool folded = table->cycle > 0 && time_ms >= cycle_ms + TZIF_CYCLE_MS;
    if (folded)
        folded_ms = cycle_ms + floor_mod(time_ms % TZIF_CYCLE_MS - cycle_ms, TZIF_CYCLE_MS);

    const struct tzif_span *span = table->spans;
    for (size_t left = table->count; left > 1; left -= left / 2)
        span += span[left / 2].from_ms <= folded_ms ? left / 2 : 0;

    bool last = span == &table->spans[table->count - 1];
    struct zone_span found = {span->from_ms, last ? STRATA_TIME_MAX : span[1].from_ms,
                              span->offset_ms, span->grain_ms};
    if (folded) {
        found.from_ms = time_ms - (folded_ms - found.from_ms);
        found.to_ms = saturating_add(time_ms, saturating_subtract(found.to_ms, folded_ms));
    }
    return found;
}

int64_t zone_offset_ms(const struct zone *zone, int64_t time_ms)
{
    return zone_span_at(zone, time_ms).offset_ms;
}

/* Both cases of the contract are the first instant at which the clock shows `local_ms` or later. */
int64_t zone_instant(const struct zone *zone, int64_t local_ms)
{
    if (zone == NULL)
        return local_ms;
    struct zone_span span = zone_span_at(zone, saturating_subtract(local_ms, zone->max_offset_ms));
    for (;;) {
        int64_t time_ms = saturating_subtract(local_ms, span.offset_ms);
        if (time_ms < span.to_ms || span.to_ms == STRATA_TIME_MAX)
            return time_ms > span.from_ms ? time_ms : span.from_ms;
        span = zone_span_at(zone, span.to_ms);
    }
}

int64_t zone_latest_local_ms(const struct zone *zone, int64_t time_ms)
{
    if (zone == NULL)
        return time_ms;
    struct zone_span span = zone_span_at(zone, time_ms);
    int64_t latest_ms = saturating_add(time_ms, span.offset_ms);
    while (span.from_ms != STRATA_TIME_MIN &&
           saturating_add(span.from_ms - 1, zone->max_offset_ms) > latest_ms) {
        span = zone_span_at(zone, span.from_ms - 1);
        int64_t shown_ms = saturating_add(span.to_ms - 1, span.offset_ms);
        if (shown_ms > latest_ms)
            latest_ms = shown_ms;
    }
    return latest_ms;
}
