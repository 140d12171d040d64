#include "formats/rehearsal.h"

#include <stdlib.h>
#include <string.h>

#include "base/buffer.h"

static struct witness *find(const struct rehearsal *rehearsal, const strata_point *point)
{
    return table_get(&rehearsal->by_series, &point->series, sizeof(strata_series *));
}

static strata_status judge(strata_db *db, const strata_point *points, size_t count,
                           uint8_t *outcomes, strata_error *err)
{
    strata_status status = strata_write_check(db, points, count, outcomes, err);
    return status == STRATA_REFUSED ? STRATA_OK : status;
}

strata_status rehearsal_check(struct rehearsal *rehearsal, strata_db *db,
                              const strata_point *points, size_t count, uint8_t *outcomes,
                              strata_error *err)
{
    strata_point *all = malloc(2 * count * (sizeof *all + 1));
    if (all == NULL)
        return error_memory(err);
    uint8_t *all_outcomes = (uint8_t *)(all + 2 * count);
    size_t witnesses = 0;
    rehearsal->batch++;
    for (size_t i = 0; i < count; i++) {
        struct witness *witness = find(rehearsal, &points[i]);
        if (witness != NULL && witness->batch != rehearsal->batch) {
            witness->batch = rehearsal->batch;
            all[witnesses++] = witness->point;
        }
    }
    memcpy(all + witnesses, points, count * sizeof *all);
    strata_status status = judge(db, all, witnesses + count, all_outcomes, err);
    if (status == STRATA_OK)
        memcpy(outcomes, all_outcomes + witnesses, count);
    free(all);
    return status;
}

strata_status rehearsal_record(struct rehearsal *rehearsal, strata_db *db,
                               const strata_point *point, const char *input, uint64_t line,
                               strata_error *err)
{
    if (find(rehearsal, point) != NULL)
        return STRATA_OK;
    struct witness *witness = arena_alloc(&rehearsal->arena, sizeof *witness);
    if (witness == NULL || (rehearsal->count == rehearsal->capacity &&
                            !array_grow(&rehearsal->witnesses, &rehearsal->capacity,
                                        rehearsal->count + 1, sizeof(struct witness *))))
        return error_memory(err);
    *witness = (struct witness){*point, input, line, 0};
    if (point->type == STRATA_TEXT)
        witness->point.value.text = "";
    /* A handle of its own keeps the series at this address when the reader lets go of it. */
    TRY(strata_series_resolve(db, strata_series_text(point->series), &witness->point.series, err));
    rehearsal->witnesses[rehearsal->count++] = witness;
    if (!table_put(&rehearsal->by_series, &witness->point.series, sizeof(strata_series *), witness))
        return error_memory(err);
    return STRATA_OK;
}

strata_status rehearsal_check_all(struct rehearsal *rehearsal, strata_db *db, uint8_t **outcomes,
                                  strata_error *err)
{
    strata_point *points = calloc(rehearsal->count + 1, sizeof *points);
    *outcomes = calloc(rehearsal->count + 1, 1);
    strata_status status = points != NULL && *outcomes != NULL ? STRATA_OK : error_memory(err);
    for (size_t i = 0; status == STRATA_OK && i < rehearsal->count; i++)
        points[i] = rehearsal->witnesses[i]->point;
    if (status == STRATA_OK)
        status = judge(db, points, rehearsal->count, *outcomes, err);
    free(points);
    return status;
}

void rehearsal_free(struct rehearsal *rehearsal, strata_db *db)
{
    for (size_t i = 0; i < rehearsal->count; i++)
        strata_series_release(db, rehearsal->witnesses[i]->point.series);
    free(rehearsal->witnesses);
    table_free(&rehearsal->by_series);
    arena_free(&rehearsal->arena);
}
