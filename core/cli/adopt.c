/* The store is built under another name and renamed when it is whole, so one that has its name is
 * complete, and an interrupted attempt is simply thrown away. A lock on the directory itself, which
 * needs no file and ends with its process, keeps a second attempt waiting. */
#include "cli/adopt.h"

#include <errno.h>
#include <fcntl.h>
#include <fts.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/timestamp.h"
#include "cli/terminal.h"
#include "migrate/timeless.h"

#define STORE_NAME "strata-store"

enum {
    DAMAGED_SHOWN = 50
};

struct adoption {
    const char *path, *store;
    char partial[PATH_MAX];
    int directory;
    int64_t now_ms;
    struct timeless *timeless;
    struct move move;
    uint64_t points, faults;
};

static bool holds(const char *path, const char *name)
{
    char whole[PATH_MAX];
    return snprintf(whole, sizeof whole, "%s/%s", path, name) < (int)sizeof whole &&
           access(whole, F_OK) == 0;
}

/* Add up the sizes of the files in a tree, or with `bytes` NULL remove it. Follows no link. */
static strata_status sweep(const char *root, uint64_t *bytes, strata_error *err)
{
    char *roots[] = {(char *)root, NULL};
    FTS *tree = fts_open(roots, FTS_PHYSICAL | FTS_NOCHDIR, NULL);
    if (tree == NULL)
        return error_system(err, errno, "cannot list %s", root);
    strata_status status = STRATA_OK;
    for (const FTSENT *entry; status == STRATA_OK && (entry = fts_read(tree)) != NULL;) {
        if (bytes != NULL)
            *bytes += entry->fts_info == FTS_F ? (uint64_t)entry->fts_statp->st_size : 0;
        else if (entry->fts_info != FTS_D && remove(entry->fts_path) != 0 && errno != ENOENT)
            status = error_system(err, errno, "cannot remove %s", entry->fts_path);
    }
    (void)fts_close(tree);
    return status;
}

static int64_t adoption_clock(void *context)
{
    return ((const struct adoption *)context)->now_ms;
}

static void on_fault(void *context, const char *input, uint64_t line, const char *cause)
{
    struct adoption *adoption = context;
    (void)line;
    if (++adoption->faults <= DAMAGED_SHOWN)
        say("%s: %s", input, cause);
}

static void on_note(void *context, const char *input, const char *text)
{
    (void)context;
    say("%s: note: %s", input, text);
}

static void on_batch_written(void *context)
{
    const struct adoption *adoption = context;
    (void)progress_show(NULL, "rows moved", adoption->move.tally.rows, 0);
}

static strata_status fill(struct adoption *adoption, strata_db *db, strata_error *err)
{
    struct sink_listener listener = {.bad_line = on_fault,
                                     .note = on_note,
                                     .batch_written = on_batch_written,
                                     .context = adoption};
    struct move *move = &adoption->move;
    TRY(sink_open(db, &listener, &move->sink, err));
    sink_begin(move->sink, adoption->path);
    strata_status status = timeless_move(adoption->timeless, move, err);
    move_report_refusals(move);

    const struct sink_tally *tally = sink_tally(move->sink);
    adoption->points = tally->stored;
    for (size_t i = 0; i < tally->outcome_count; i++)
        say("%s: refused %s: %s", adoption->path, counted(tally->outcomes[i].count, "point").text,
            tally->outcomes[i].description);
    adoption->faults += tally->outcome_count;
    sink_close(move->sink);
    TRY(status);

    strata_maintenance maintenance = STRATA_MAINTENANCE_INIT;
    maintenance.progress = progress_show;
    return strata_maintain(db, &maintenance, NULL, err);
}

/* With no schema, so that nothing is too old to be kept. */
static strata_status build(struct adoption *adoption, strata_error *err)
{
    strata_options options = STRATA_OPTIONS_INIT;
    options.flags = STRATA_OPEN_MANUAL | STRATA_OPEN_NO_CONTROL;
    options.clock = adoption_clock;
    options.context = adoption;
    strata_db *db;
    TRY(sweep(adoption->partial, NULL, err));
    TRY(strata_open(adoption->partial, &options, &db, err));
    strata_status status = fill(adoption, db, err);
    strata_status closed = strata_close(db, status == STRATA_OK ? err : NULL);
    TRY(status);
    TRY(closed);
    if (rename(adoption->partial, adoption->store) != 0 || fsync(adoption->directory) != 0)
        return error_system(err, errno, "cannot rename %s", adoption->partial);
    return STRATA_OK;
}

static void summarise(const struct adoption *adoption)
{
    const struct move_tally *tally = &adoption->move.tally;
    say("Moved %s: %s and %s; finer data covers the other %s.", counted(tally->rows, "row").text,
        counted(adoption->points, "point").text, counted(tally->stored, "bucket").text,
        counted(tally->covered, "bucket").text);

    uint64_t before = timeless_bytes(adoption->timeless), after = 0;
    (void)sweep(adoption->store, &after, NULL);
    if (after < before)
        say("Space: %s before, %s now; %s (%.0f%%) saved once you remove the originals.",
            text_bytes(before).text, text_bytes(after).text, text_bytes(before - after).text,
            100.0 * (double)(before - after) / (double)before);
    else
        say("Space: %s before, %s now; none saved.", text_bytes(before).text,
            text_bytes(after).text);
    say("The originals are unchanged, and %s now opens %s.", adoption->path, adoption->store);
    if (adoption->faults > 0)
        say("warning: %s could not be moved, so keep the originals. Once they are mended, run: "
            "strata import %s %s",
            counted(adoption->faults, "part").text, adoption->path, adoption->path);
}

static strata_status migrate(struct adoption *adoption, strata_error *err)
{
    if (flock(adoption->directory, LOCK_EX | LOCK_NB) != 0) {
        if (errno == EWOULDBLOCK)
            say("Waiting for another process to finish migrating %s.", adoption->path);
        if (flock(adoption->directory, LOCK_EX) != 0)
            return error_system(err, errno, "cannot lock %s to migrate it", adoption->path);
    }
    if (holds(adoption->store, "STRATA"))
        return STRATA_OK;
    TRY(timeless_open(adoption->path, &adoption->timeless, err));
    if (faccessat(adoption->directory, ".", W_OK, AT_EACCESS) != 0)
        return error_set(
            err, STRATA_IO,
            "%s is a Timeless store, and cannot be migrated in place because it is "
            "not writable; move it to a store elsewhere with: strata import NEW_DIR %s",
            adoption->path, adoption->path);

    say("Migrating the Timeless store %s, once.", adoption->path);
    strata_status status = build(adoption, err);
    if (status != STRATA_OK) {
        (void)sweep(adoption->partial, NULL, NULL);
        error_prefix(err, "%s is not migrated, and is unchanged", adoption->path);
        return status;
    }
    summarise(adoption);
    return STRATA_OK;
}

strata_status adopt_directory(const struct invocation *call, const char *path, char out[PATH_MAX],
                              strata_error *err)
{
    out[0] = '\0';
    if (path == NULL || path[0] == '\0' || holds(path, "STRATA"))
        return STRATA_OK;
    bool migrated = holds(path, STORE_NAME "/STRATA");
    if (!migrated && !timeless_is_store(path))
        return STRATA_OK;

    /* A --now in the past must not make data look as if it came from the future. */
    struct adoption adoption = {.path = path, .store = out, .now_ms = timestamp_system_now()};
    if (call->options[OPTION_NOW] != NULL && call->now_ms > adoption.now_ms)
        adoption.now_ms = call->now_ms;
    (void)snprintf(out, PATH_MAX, "%s%s" STORE_NAME, path,
                   path[strlen(path) - 1] == '/' ? "" : "/");
    if (migrated)
        return STRATA_OK;
    if (snprintf(adoption.partial, PATH_MAX, "%s.partial", out) >= PATH_MAX)
        return error_system(err, ENAMETOOLONG, "cannot migrate %s", path);
    adoption.directory = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (adoption.directory < 0)
        return error_system(err, errno, "cannot open %s", path);
    strata_status status = migrate(&adoption, err);
    timeless_close(adoption.timeless);
    close(adoption.directory);
    return status;
}
