#include "server/lane.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/duration.h"

/* Handles keep the names of series that are long gone in memory, so a lane does not last. */
#define LANE_LIFE_MS HOUR_MS

static void on_bad_line(void *context, const char *input, uint64_t line, const char *cause)
{
    (void)input;
    const struct lane *lane = context;
    struct receipt *receipt = lane->receipt;
    if (receipt->bad++ == 0)
        (void)snprintf(receipt->first_bad, sizeof receipt->first_bad, "%s %llu: %s", lane->unit,
                       (unsigned long long)line, cause);
}

void lane_free(struct lane *lane)
{
    if (lane == NULL)
        return;
    series_cache_clear(&lane->by_labels, sink_db(lane->sink));
    sink_close(lane->sink);
    free(lane);
}

static strata_status lane_ready(struct lane **place, strata_db *db, strata_error *err)
{
    int64_t now_ms = steady_ms();
    if (*place != NULL && now_ms - (*place)->opened_ms < LANE_LIFE_MS)
        return STRATA_OK;
    lane_free(*place);
    *place = NULL;
    struct lane *lane = calloc(1, sizeof *lane);
    if (lane == NULL)
        return error_memory(err);
    lane->opened_ms = now_ms;
    struct sink_listener listener = {.bad_line = on_bad_line, .context = lane};
    strata_status status = sink_open(db, &listener, &lane->sink, err);
    if (status == STRATA_OK)
        *place = lane;
    else
        free(lane);
    return status;
}

static void add_tally(const struct lane *lane)
{
    const struct sink_tally *tally = sink_tally(lane->sink);
    struct receipt *receipt = lane->receipt;
    for (size_t i = 0; i < tally->outcome_count && receipt->first_refusal[0] == '\0'; i++) {
        const struct sink_outcome *first = &tally->outcomes[i];
        if (first->outcome >= STRATA_REFUSED_FUTURE)
            (void)snprintf(receipt->first_refusal, sizeof receipt->first_refusal, "%s %llu: %s",
                           lane->unit, (unsigned long long)first->line, first->description);
    }
    receipt->stored += tally->stored;
    receipt->refused += tally->refused;
}

/* The log is told when failures begin and end, not of each. */
static void note_health(struct server *server, const strata_error *failure)
{
    if (atomic_exchange(&server->writes_failing, failure != NULL) == (failure != NULL))
        return;
    char message[sizeof failure->message + 64];
    if (failure != NULL)
        (void)snprintf(message, sizeof message, "error: writes are failing: %s", failure->message);
    server->options.log(failure != NULL ? message : "writes succeed again");
}

/* Agents retry a 5xx and drop what got a 4xx, so only the bytes' own faults get one. */
static void refuse(struct exchange *exchange, bool store_failed, const strata_error *err)
{
    unsigned status = MHD_HTTP_BAD_REQUEST;
    if (store_failed || err->status == STRATA_NO_MEMORY) {
        status = MHD_HTTP_SERVICE_UNAVAILABLE;
        note_health(exchange->server, err);
    } else if (err->status == STRATA_CANCELLED) {
        status = MHD_HTTP_CONTENT_TOO_LARGE;
    }
    exchange_refuse(exchange, status, "%s; points stored before that: %llu", err->message,
                    (unsigned long long)exchange->receipt.stored);
}

static void store_through(struct lane *lane, struct exchange *exchange, lane_read_fn read,
                          struct span bytes)
{
    strata_error err;
    lane->receipt = &exchange->receipt;
    sink_restart(lane->sink, "the body", exchange->receipt.now_ms);
    strata_status status = read(exchange, lane, bytes, &err);
    strata_status flushed = sink_flush(lane->sink, &err);
    add_tally(lane);
    if (status != STRATA_OK || flushed != STRATA_OK)
        refuse(exchange, sink_store_failed(lane->sink), &err);
    else if (sink_tally(lane->sink)->stored > 0)
        note_health(exchange->server, NULL);
}

void lane_store(struct exchange *exchange, const char *unit, lane_read_fn read, struct span bytes)
{
    struct server *server = exchange->server;
    strata_error err;
    exchange->deadline_ms = steady_ms() + WRITE_PATIENCE_MS;
    int slot = exchange_enter(exchange, &server->writes);
    if (slot < 0)
        return;
    if (lane_ready(&server->lanes[slot], server->options.db, &err) == STRATA_OK) {
        server->lanes[slot]->unit = unit;
        store_through(server->lanes[slot], exchange, read, bytes);
    } else {
        refuse(exchange, true, &err);
    }
    gate_leave(&server->writes, slot);
}

void lane_conclude(struct exchange *exchange)
{
    const struct receipt *receipt = &exchange->receipt;
    if (exchange->status != 0)
        return;
    exchange->status = MHD_HTTP_NO_CONTENT;
    if (receipt->refused + receipt->bad + receipt->histograms == 0)
        return;

    struct buffer causes = {0};
    if (receipt->refused > 0)
        buffer_printf(&causes, "; %llu refused, the first at %s",
                      (unsigned long long)receipt->refused, receipt->first_refusal);
    if (receipt->bad > 0)
        buffer_printf(&causes, "; %llu unreadable, the first at %s",
                      (unsigned long long)receipt->bad, receipt->first_bad);
    if (receipt->histograms > 0)
        buffer_printf(&causes, "; %llu refused because native histograms are not supported",
                      (unsigned long long)receipt->histograms);

    /* InfluxDB's clients know by these first words that a retry is no use. */
    exchange_refuse(exchange, MHD_HTTP_BAD_REQUEST, "partial write: %llu stored%s",
                    (unsigned long long)receipt->stored, buffer_text(&causes));
    buffer_free(&causes);
}
