#include "hooks/readings.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "api/db.h"

static strata_status add(struct readings *readings, strata_alert alert, strata_error *err)
{
    alert.value = NAN;
    TRY(alerts_add(&readings->names, &(struct alert_entry){alert, 0}, err));
    if (!ARRAY_RESERVE(readings->items, readings->capacity, readings->count + 1))
        return error_memory(err);
    readings->items[readings->count++] = (struct alert_reading){
        readings->names.items[readings->names.count - 1].alert, ABSENT, STRATA_UNKNOWN, NULL};
    return STRATA_OK;
}

static strata_status take_newest(struct readings *readings, const strata_rows *rows,
                                 strata_error *err)
{
    struct alert_reading *reading = &readings->items[readings->count - 1];
    const strata_column *column = &rows->columns[0];
    for (size_t row = rows->count; row-- > 0;) {
        strata_type type = column->types[row];
        if (type == STRATA_FLOAT && isnan(column->numbers[row]))
            continue; /* a missing reading */
        reading->presence = type == STRATA_UNKNOWN ? UNKNOWN : PRESENT;
        reading->type = type;
        reading->alert.value = column->numbers[row];
        if (type == STRATA_TEXT && (reading->text = arena_strdup(&readings->names.arena,
                                                                 column->values[row].text)) == NULL)
            return error_memory(err);
        break;
    }
    return STRATA_OK;
}

static strata_status read_cursor(strata_cursor *cursor, const char *name, struct readings *out,
                                 strata_error *err)
{
    const strata_rows *rows;
    strata_status status;
    while ((status = strata_cursor_next(cursor, &rows, err)) == STRATA_OK) {
        if (rows->first || out->count == 0)
            TRY(add(out,
                    (strata_alert){.name = name,
                                   .series = rows->series,
                                   .labels = rows->labels,
                                   .label_count = rows->label_count},
                    err));
        TRY(take_newest(out, rows, err));
    }
    const char *warning = strata_cursor_warning(cursor, 0);
    for (size_t i = 0; warning != NULL && out->doubt == NULL && i < out->count; i++)
        if (out->items[i].presence == UNKNOWN)
            out->doubt = arena_strdup(&out->names.arena, warning);
    return status == STRATA_DONE ? STRATA_OK : status;
}

static bool lists(const char *by, const char *label)
{
    size_t length = strlen(label);
    for (const char *at = by; at != NULL; at = strchr(at, ','), at += at != NULL)
        if (strncmp(at, label, length) == 0 && (at[length] == ',' || at[length] == '\0'))
            return true;
    return false;
}

/* Make a series' name into that of its group. */
static void keep_labels(struct name *name, const char *by, strata_label kept[NAME_MAX_LABELS + 1])
{
    size_t count = 0;
    bool metric_waits = lists(by, NAME_METRIC_LABEL);
    for (size_t i = 0; i <= name->label_count; i++) {
        bool ended = i == name->label_count;
        if (metric_waits && (ended || strcmp(name->labels[i].name, NAME_METRIC_LABEL) > 0)) {
            kept[count++] = (strata_label){NAME_METRIC_LABEL, name->metric};
            metric_waits = false;
        }
        if (!ended && lists(by, name->labels[i].name))
            kept[count++] = name->labels[i];
    }
    *name = (struct name){"", kept, count};
}

static strata_status add_known(const struct schema_alert *alert, const char *series,
                               struct readings *out, strata_error *err)
{
    strata_label kept[NAME_MAX_LABELS + 1];
    struct arena arena = {0};
    struct buffer text = {0};
    struct name name;
    strata_status status = name_parse(series, strlen(series), &arena, &name, err);
    if (status == STRATA_OK) {
        if (alert->query.by != NULL)
            keep_labels(&name, alert->query.by, kept);
        name_format(&name, &text);
        strata_alert known = {.name = alert->routine.name,
                              .series = buffer_text(&text),
                              .labels = name.labels,
                              .label_count = name.label_count};
        status = text.failed ? error_memory(err) : add(out, known, err);
    }
    buffer_free(&text);
    arena_free(&arena);
    return status;
}

/* Every series or group that the store knows, as absent; if it knows none, the selector. */
static strata_status add_all_known(strata_db *db, const struct schema_alert *alert,
                                   struct readings *out, strata_error *err)
{
    strata_list *list;
    TRY(strata_list_series(db, alert->query.selector, &list, err));
    strata_status status = STRATA_OK;
    for (size_t i = 0; i < strata_list_count(list) && status == STRATA_OK; i++)
        status = add_known(alert, strata_list_item(list, i), out, err);
    strata_list_free(list);
    if (status != STRATA_OK || out->count > 0)
        return status;
    return add(out, (strata_alert){.name = alert->routine.name, .series = alert->query.selector},
               err);
}

/* Within a series, the one that says most comes first. */
static int compare(const void *a, const void *b)
{
    const struct alert_reading *left = a;
    const struct alert_reading *right = b;
    int order = strcmp(left->alert.series, right->alert.series);
    return order != 0 ? order : (left->presence == ABSENT) - (right->presence == ABSENT);
}

static int is_closing(void *db, const char *phase, uint64_t done, uint64_t total)
{
    (void)phase, (void)done, (void)total;
    return ((strata_db *)db)->jobs.stopping;
}

static strata_status open_promql(strata_db *db, const struct schema_alert *alert, int64_t now_ms,
                                 strata_cursor **out, strata_error *err)
{
    strata_promql promql = STRATA_PROMQL_INIT;
    promql.expression = alert->query.promql;
    promql.to_ms = now_ms;
    promql.timeout_ms = alert->routine.time_limit_ms;
    promql.progress = is_closing;
    promql.context = db;
    return strata_cursor_open_promql(db, &promql, out, err);
}

strata_status readings_take(strata_db *db, const struct schema_alert *alert, int64_t now_ms,
                            const struct zone *zone, struct readings *out, strata_error *err)
{
    strata_query query = STRATA_QUERY_INIT;
    query.selector = alert->query.selector;
    query.from_ms = duration_before(now_ms, alert->query.window, zone) + 1;
    query.to_ms = now_ms + 1;
    query.step = alert->query.step;
    query.aggregates = alert->query.aggregate;
    query.by = alert->query.by;

    /* Listed before the query, so that a series born in between is not taken for absent. */
    if (alert->test == ALERT_ABSENT)
        TRY(add_all_known(db, alert, out, err));
    strata_cursor *cursor;
    TRY(alert->query.promql != NULL ? open_promql(db, alert, now_ms, &cursor, err)
                                    : strata_cursor_open(db, &query, &cursor, err));
    strata_status status = read_cursor(cursor, alert->routine.name, out, err);
    strata_cursor_close(cursor);
    if (status != STRATA_OK || out->count == 0)
        return status;

    qsort(out->items, out->count, sizeof *out->items, compare);
    size_t distinct = 1;
    for (size_t i = 1; i < out->count; i++)
        if (strcmp(out->items[i].alert.series, out->items[distinct - 1].alert.series) != 0)
            out->items[distinct++] = out->items[i];
    out->count = distinct;
    return STRATA_OK;
}

void readings_free(struct readings *readings)
{
    alerts_free(&readings->names);
    free(readings->items);
}
