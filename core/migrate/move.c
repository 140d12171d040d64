#include "migrate/move.h"

#include <stdio.h>

void move_claims_free(struct move_claims *claims)
{
    table_free(&claims->owners);
    arena_free(&claims->texts);
}

void move_report_refusals(struct move *move)
{
    if (move->tally.refused == 0)
        return;
    strata_error err;
    error_write(&err, STRATA_INVALID, "buckets refused: %llu; the first: %s",
                (unsigned long long)move->tally.refused, move->tally.refusal);
    (void)sink_settle(move->sink, STRATA_INVALID, 0, &err);
}

strata_status move_settle(struct move *move, strata_status status, strata_error *err,
                          const char *format, ...)
{
    if (status == STRATA_OK)
        return STRATA_OK;
    char part[700];
    va_list args;
    va_start(args, format);
    (void)vsnprintf(part, sizeof part, format, args);
    va_end(args);
    error_prefix(err, "%s", part);
    if (status != STRATA_CORRUPT && status != STRATA_INVALID && status != STRATA_LIMIT &&
        status != STRATA_UNSUPPORTED)
        return status;
    return sink_settle(move->sink, STRATA_INVALID, 0, err);
}

static strata_status claim_spelling(struct move_claims *claims, const char *spelling,
                                    const char *file, strata_error *err)
{
    const char *owner = table_get(&claims->owners, spelling, strlen(spelling));
    if (owner != NULL && strcmp(owner, file) != 0)
        return error_set(err, STRATA_INVALID,
                         "it would overwrite the series %s, from %s: name their directory, "
                         "or import each with its own --name",
                         text_excerpt(spelling, strlen(spelling)).text, owner);
    const char *key = arena_strdup(&claims->texts, spelling);
    char *value = arena_strdup(&claims->texts, file);
    if (key == NULL || value == NULL || !table_put(&claims->owners, key, strlen(key), value))
        return error_memory(err);
    return STRATA_OK;
}

strata_status move_claim(struct move *move, const struct name *name, const char *file,
                         strata_error *err)
{
    strata_series *series;
    strata_db *db = sink_db(move->sink);
    TRY(strata_series_resolve_labels(db, name->metric, name->labels, name->label_count, &series,
                                     err));
    strata_status status = move->claims != NULL
                               ? claim_spelling(move->claims, strata_series_text(series), file, err)
                               : STRATA_OK;
    strata_series_release(db, series);
    return status;
}

strata_status move_point(struct move *move, const struct name *name, int64_t time_s, double value,
                         strata_error *err)
{
    strata_point point = {.time_ms = time_s * 1000, .value.number = value, .type = STRATA_FLOAT};
    TRY(sink_series_labels(move->sink, name->metric, name->labels, name->label_count, &point.series,
                           err));
    return sink_point(move->sink, &point, 0, err);
}

strata_status move_buckets(struct move *move, const struct name *name, int64_t width_s,
                           const strata_bucket *buckets, size_t count, strata_error *err)
{
    if (count == 0)
        return STRATA_OK;
    strata_series *series;
    TRY(sink_flush(move->sink, err));
    TRY(sink_series_labels(move->sink, name->metric, name->labels, name->label_count, &series,
                           err));
    strata_report *report;
    bool checking = sink_checking(move->sink);
    strata_status status =
        strata_import_buckets(sink_db(move->sink), series, width_s * 1000, buckets, count,
                              checking ? STRATA_DRY_RUN : 0, &report, err);
    if (status != STRATA_OK && status != STRATA_REFUSED)
        return status;

    struct move_tally *tally = &move->tally;
    if (status == STRATA_REFUSED && tally->refusal[0] == '\0')
        (void)snprintf(tally->refusal, sizeof tally->refusal, "%.590s", err->message);
    tally->stored += (uint64_t)strata_report_integer(report, "stored", 0);
    tally->covered += (uint64_t)strata_report_integer(report, "covered", 0);
    tally->refused += (uint64_t)strata_report_integer(report, "refused", 0);
    strata_report_free(report);
    if (!checking || status != STRATA_OK)
        return STRATA_OK;

    /* A dry run leaves no series, so a point stands for it in the check of types and max_series. */
    strata_point witness = {series, sink_now(move->sink), {.number = 0}, STRATA_FLOAT};
    return sink_point(move->sink, &witness, 0, err);
}

char *move_stem(struct arena *arena, const char *path, const char *const *endings)
{
    const char *slash = strrchr(path, '/');
    char *stem = arena_strdup(arena, slash != NULL ? slash + 1 : path);
    for (; stem != NULL && *endings != NULL; endings++) {
        char *dot = strrchr(stem, '.');
        if (dot != NULL && dot != stem && strcasecmp(dot, *endings) == 0)
            *dot = '\0';
    }
    return stem;
}
