/* Choosing the step of a chart. A range may be open, or mostly empty, so the time that the data
 * covers is found by counting it in coarse buckets, and then in finer ones. */
#include "base/calendar.h"
#include "base/duration.h"
#include "cli/query.h"
#include "formats/chart.h"

enum {
    MAX_ROUNDS = 6
};

/* Of the series that a chart has room for. */
struct extent {
    int64_t from_ms, to_ms;
    double most; /* points in one series; NaN if a tier keeps no count */
    bool warned;
};

/* Gives up once a series has more than `enough` raw points. */
static strata_status survey(strata_db *db, const strata_query *query, size_t enough,
                            struct extent *extent, strata_error *err)
{
    *extent = (struct extent){.from_ms = INT64_MAX, .to_ms = INT64_MIN};
    strata_cursor *cursor;
    TRY(strata_cursor_open(db, query, &cursor, err));
    const strata_rows *rows;
    strata_status status;
    size_t series = 0;
    double points = 0;
    while ((status = strata_cursor_next(cursor, &rows, err)) == STRATA_OK) {
        if (rows->first && ++series > CHART_MAX_LINES)
            break;
        points = rows->first ? 0 : points;
        for (size_t i = 0; i < rows->count; i++)
            points += query->step != NULL ? rows->columns[0].numbers[i] : 1;
        extent->most = points <= extent->most ? extent->most : points;
        int64_t end_ms = rows->times_ms[rows->count - 1] + rows->widths_ms[rows->count - 1];
        extent->from_ms = rows->times_ms[0] < extent->from_ms ? rows->times_ms[0] : extent->from_ms;
        extent->to_ms = end_ms > extent->to_ms ? end_ms : extent->to_ms;
        if (query->step == NULL && points > (double)enough)
            break;
    }
    extent->warned = strata_cursor_warning(cursor, 0) != NULL;
    strata_cursor_close(cursor);
    extent->from_ms = query->from_ms > extent->from_ms ? query->from_ms : extent->from_ms;
    extent->to_ms = query->to_ms < extent->to_ms ? query->to_ms : extent->to_ms;
    return status == STRATA_DONE ? STRATA_OK : status;
}

strata_status query_choose_step(strata_db *db, strata_query *query, size_t points,
                                strata_error *err)
{
    strata_query probe = *query;
    probe.aggregates = probe.by = NULL;
    probe.flags = 0;
    struct extent extent;
    if (query->aggregates == NULL && query->by == NULL &&
        (query->source == NULL || strcmp(query->source, "raw") == 0)) {
        TRY(survey(db, &probe, 2 * points, &extent, err));
        if (!extent.warned && extent.most <= 2.0 * (double)points)
            return STRATA_OK;
    }

    probe.aggregates = "count";
    int64_t end_ms = query->to_ms != STRATA_TIME_MAX ? query->to_ms : strata_now(db);
    int64_t guess_ms = saturating_subtract(end_ms, query->from_ms) / (int64_t)points;
    const char *step = guess_ms > 0 && guess_ms < 28 * DAY_MS ? chart_round_step(guess_ms) : "1mo";
    for (int round = 0; round < MAX_ROUNDS && step != probe.step; round++) {
        probe.step = step;
        TRY(survey(db, &probe, 0, &extent, err));
        if (extent.from_ms >= extent.to_ms)
            break;
        /* A step shorter than the time between points would add nothing, and leave rates empty. */
        size_t rows = extent.most < (double)points ? (size_t)extent.most : points;
        int64_t width_ms = (extent.to_ms - extent.from_ms) / (int64_t)(rows > 2 ? rows : 2);
        step = chart_round_step(width_ms);
    }
    query->step = step;
    return STRATA_OK;
}
