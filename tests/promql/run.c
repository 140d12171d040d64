/* promql_scripts [--tiers] [--skips] SCRIPT_OR_DIRECTORY...
 *
 * Runs PromQL test scripts, each against stores in memory. With --tiers the data is rolled up after
 * each load; --skips lists the cases that are skipped. Exits with 1 if a case fails, and with 77 if
 * a path does not exist.
 *
 * Native histogram samples are left out of the store. A case is skipped only if it does not pass,
 * and either selects a series that had some or uses a feature that is refused as unsupported.
 */
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "script.h"

#define NOW_MS INT64_C(4000000000000)
#define TIERS                                 \
    "tier 'seconds' { resolution = '10s' }\n" \
    "tier 'minutes' { resolution = '5m' }\n"  \
    "policy 'all' { match = '*', aggregates = { 'increase', 'stddev', 'first' } }"

enum outcome {
    PASSED,
    FAILED,
    SKIPPED_NATIVE,
    SKIPPED_EXPERIMENTAL,
    OUTCOMES
};

/* A series that was not loaded whole. */
struct omission {
    struct name name;
    enum outcome reason;
};

struct runner {
    bool has_tiers, lists_skips;
    strata_db *db;
    struct omission *omissions;
    size_t omission_count, omission_capacity;
    size_t counts[OUTCOMES];
};

static int64_t fixed_clock(void *context)
{
    (void)context;
    return NOW_MS;
}

static strata_status open_store(struct runner *runner, strata_error *err)
{
    strata_options options = STRATA_OPTIONS_INIT;
    options.flags = STRATA_OPEN_MANUAL;
    options.clock = fixed_clock;
    options.schema_text = runner->has_tiers ? TIERS : "raw { retention = 'forever' }";
    return runner->db != NULL ? STRATA_OK : strata_open(NULL, &options, &runner->db, err);
}

static strata_status clear(struct runner *runner, strata_error *err)
{
    strata_status status = strata_close(runner->db, err);
    runner->db = NULL;
    runner->omission_count = 0;
    return status;
}

static strata_status omit(struct runner *runner, struct name name, enum outcome reason,
                          strata_error *err)
{
    if (!ARRAY_RESERVE(runner->omissions, runner->omission_capacity, runner->omission_count + 1))
        return error_memory(err);
    runner->omissions[runner->omission_count++] = (struct omission){name, reason};
    return STRATA_OK;
}

/* load_with_nhcb also makes a native histogram NAME of the buckets NAME_bucket. */
static strata_status omit_converted(struct runner *runner, const struct name *name,
                                    struct arena *arena, strata_error *err)
{
    const char *ending = strrchr(name->metric, '_');
    if (ending == NULL || strcmp(ending, "_bucket") != 0)
        return STRATA_OK;
    struct labelset *labels = arena_alloc(arena, sizeof *labels);
    const char *metric = arena_text(arena, name->metric, (size_t)(ending - name->metric));
    if (labels == NULL || metric == NULL)
        return error_memory(err);
    labelset_copy(labels, name);
    labelset_remove(labels, "le");
    labels->name.metric = metric;
    return omit(runner, labels->name, SKIPPED_NATIVE, err);
}

static strata_status write_line(strata_db *db, const struct line *line, struct steps times,
                                strata_error *err)
{
    strata_series *series;
    TRY(strata_series_resolve(db, line->text, &series, err));
    strata_point *points = calloc(line->count + 1, sizeof *points);
    size_t count = 0;
    for (size_t i = 0; i < line->count && points != NULL; i++)
        if (line->cells[i].kind == CELL_NUMBER)
            points[count++] = (strata_point){
                series, steps_time(times, i), {.number = line->cells[i].number}, STRATA_FLOAT};
    strata_status status =
        points != NULL ? strata_write_batch(db, points, count, NULL, err) : error_memory(err);
    free(points);
    strata_series_release(db, series);
    return status;
}

static strata_status load(struct runner *runner, const struct command *command, struct arena *arena,
                          strata_error *err)
{
    for (size_t i = 0; i < command->line_count; i++) {
        const struct line *line = &command->lines[i];
        if (line->has_histogram || line->is_start_times)
            TRY(omit(runner, line->name,
                     line->has_histogram ? SKIPPED_NATIVE : SKIPPED_EXPERIMENTAL, err));
        if (command->adds_histograms)
            TRY(omit_converted(runner, &line->name, arena, err));
        TRY(write_line(runner->db, line, command->cell_times, err));
    }
    return runner->has_tiers ? strata_maintain(runner->db, NULL, NULL, err) : STRATA_OK;
}

/* FAILED, unless the query selects a series that was not loaded whole. */
static enum outcome excuse(const struct runner *runner, const strata_promql *query)
{
    struct tree tree = {query->expression, query->step_ms > 0 ? query->from_ms : query->to_ms,
                        query->to_ms, query->step_ms, .root = NULL};
    enum outcome outcome = FAILED;
    const struct node *node = tree_parse(&tree, NULL) == STRATA_OK ? tree.selectors : NULL;
    for (; node != NULL; node = node->next_selector) {
        for (size_t i = 0; i < runner->omission_count; i++) {
            bool matches = false;
            (void)selector_matches(node->selector, &runner->omissions[i].name, &matches, NULL);
            outcome = matches ? runner->omissions[i].reason : outcome;
        }
    }
    tree_free(&tree);
    return outcome;
}

static void evaluate(struct runner *runner, const char *path, const struct command *command)
{
    strata_error err;
    strata_status status = command_check(runner->db, command, &err);
    enum outcome outcome = PASSED;
    if (status == STRATA_UNSUPPORTED)
        outcome = strstr(err.message, "native") != NULL ? SKIPPED_NATIVE : SKIPPED_EXPERIMENTAL;
    else if (status != STRATA_OK)
        outcome = excuse(runner, &command->query);
    runner->counts[outcome]++;
    if (outcome == FAILED || (outcome != PASSED && runner->lists_skips))
        printf("%s:%zu: %s %s: %s\n", path, command->line_number,
               outcome == FAILED ? "FAILED" : "skipped", command->query.expression, err.message);
}

static strata_status run_commands(struct runner *runner, const char *path, struct script *script,
                                  strata_error *err)
{
    struct command command;
    strata_status status;
    while ((status = script_next(script, &command, err)) == STRATA_OK) {
        TRY(command.kind == COMMAND_CLEAR ? clear(runner, err) : open_store(runner, err));
        if (command.kind == COMMAND_LOAD)
            TRY(load(runner, &command, &script->arena, err));
        if (command.kind == COMMAND_EVAL)
            evaluate(runner, path, &command);
    }
    return status == STRATA_DONE ? clear(runner, err) : status;
}

static void print_counts(const char *subject, const size_t counts[OUTCOMES])
{
    printf("%s: %zu passed, %zu failed; skipped %zu for native histograms, %zu for experimental "
           "features\n",
           subject, counts[PASSED], counts[FAILED], counts[SKIPPED_NATIVE],
           counts[SKIPPED_EXPERIMENTAL]);
}

static void run_file(struct runner *runner, const char *path, size_t totals[OUTCOMES])
{
    char *text = NULL;
    size_t capacity = 0;
    FILE *file = fopen(path, "r");
    bool is_read = file != NULL && getdelim(&text, &capacity, '\0', file) > 0;
    struct script script = {.at = text};
    strata_error err = {STRATA_IO, "cannot read the script, or it is empty"};
    memset(runner->counts, 0, sizeof runner->counts);
    if (!is_read || run_commands(runner, path, &script, &err) != STRATA_OK) {
        printf("%s:%zu: FAILED: %s\n", path, script.line_number, err.message);
        runner->counts[FAILED]++;
        (void)clear(runner, NULL);
    }
    print_counts(path, runner->counts);
    for (size_t i = 0; i < OUTCOMES; i++)
        totals[i] += runner->counts[i];
    if (file != NULL)
        fclose(file);
    arena_free(&script.arena);
    free(text);
}

static void run_directory(struct runner *runner, const char *path, size_t totals[OUTCOMES])
{
    struct buffer pattern = {0};
    glob_t found = {0};
    buffer_printf(&pattern, "%s/*.test", path);
    if (glob(buffer_text(&pattern), 0, NULL, &found) == 0)
        for (size_t i = 0; i < found.gl_pathc; i++)
            run_file(runner, found.gl_pathv[i], totals);
    globfree(&found);
    buffer_free(&pattern);
}

int main(int argc, char **argv)
{
    struct runner runner = {0};
    size_t totals[OUTCOMES] = {0};
    bool is_absent_path = false;
    for (int i = 1; i < argc; i++) {
        struct stat facts;
        if (strcmp(argv[i], "--tiers") == 0) {
            runner.has_tiers = true;
        } else if (strcmp(argv[i], "--skips") == 0) {
            runner.lists_skips = true;
        } else if (stat(argv[i], &facts) != 0) {
            printf("skipped: %s does not exist\n", argv[i]);
            is_absent_path = true;
        } else {
            (S_ISDIR(facts.st_mode) ? run_directory : run_file)(&runner, argv[i], totals);
        }
    }
    free(runner.omissions);
    print_counts("in all", totals);
    return totals[FAILED] > 0 ? 1 : is_absent_path ? 77 : totals[PASSED] == 0;
}
