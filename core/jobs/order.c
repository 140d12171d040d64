#include "jobs/order.h"

#include "base/report.h"
#include "base/text.h"
#include "jobs/backup.h"
#include "jobs/reload.h"
#include "jobs/space.h"
#include "jobs/streams.h"
#include "rollup/erase.h"

/* A stream outlives its series, so a delete must reach it even where none is left. */
static strata_status erase_from_streams(struct store *store, const struct order *order,
                                        strata_report *report, strata_error *err)
{
    struct work *work;
    uint64_t buckets = 0;
    struct span range = {order->arguments.from_ms, order->arguments.to_ms};
    TRY(work_new(store, store_now(store), &work, err));
    work->dry = (order->arguments.flags & STRATA_DRY_RUN) != 0;
    strata_status status = streams_erase(work, order->selector, range, &buckets, err);
    if (buckets > 0)
        report_line(report, "%s %s of streams", work->dry ? "would delete" : "deleted",
                    text_count(buckets, "bucket").text);
    report_integer(report, (int64_t)buckets, "stream_buckets");
    work_free(work);
    return status;
}

static strata_status run(struct jobs *jobs, const struct order *order, strata_report *report,
                         strata_error *err)
{
    const strata_maintenance *arguments = &order->arguments;
    bool dry = (arguments->flags & STRATA_DRY_RUN) != 0;
    if (order->kind == ORDER_BACKUP)
        return backup(jobs->store, order->selector, report, err);
    if (!dry)
        TRY(store_writable(jobs->store, err));
    if (order->kind == ORDER_RELOAD)
        return reload(jobs, order->schema, dry, report, err);
    if (order->kind == ORDER_MAINTAIN)
        return pass_run(jobs, arguments, false, report, err);
    TRY(erase(jobs->store, order->selector, arguments->from_ms, arguments->to_ms, dry, report,
              err));
    TRY(erase_from_streams(jobs->store, order, report, err));
    strata_error cause;
    if (!dry && space_reclaim(jobs, RECLAIM_LAZY, &cause) != STRATA_OK)
        report_line(report, "%s", cause.message);
    return STRATA_OK;
}

strata_status order_run(struct jobs *jobs, const struct order *order, strata_report **report,
                        strata_error *err)
{
    strata_report *made = report_new();
    if (made == NULL)
        return error_memory(err);
    return report_finish(made, run(jobs, order, made, err), report, err);
}

/* A schema travels as its text, so the holder needs no right to read the sender's files. */
void order_encode(const struct order *order, struct buffer *out)
{
    const strata_maintenance *arguments = &order->arguments;
    const char *name = order->selector != NULL ? order->selector : arguments->compaction;
    buffer_varint(out, order->kind);
    buffer_varint(out, arguments->flags);
    buffer_signed(out, arguments->from_ms);
    buffer_signed(out, arguments->to_ms);
    buffer_string(out, name != NULL ? name : "");
    if (order->kind == ORDER_RELOAD)
        sources_encode(order->schema, out);
}

strata_status order_decode(struct reader *in, struct order *out, strata_error *err)
{
    uint64_t kind = reader_varint(in);
    *out = (struct order){.arguments = STRATA_MAINTENANCE_INIT};
    out->arguments.flags = reader_varint(in);
    out->arguments.from_ms = reader_signed(in);
    out->arguments.to_ms = reader_signed(in);
    out->selector = reader_string(in);
    out->arguments.compaction = out->selector[0] != '\0' ? out->selector : NULL;
    /* A later program may ask for more than this one knows, and must not get something else. */
    if (in->failed || kind < ORDER_RELOAD || kind > ORDER_BACKUP ||
        out->arguments.flags >= STRATA_ONLY_EXPIRE << 1 ||
        (kind != ORDER_RELOAD && reader_left(in) > 0))
        return error_set(err, STRATA_UNSUPPORTED,
                         "the process that holds the store, with Strata %s, does not know this "
                         "request",
                         STRATA_VERSION);
    out->kind = (enum order_kind)kind;
    return kind == ORDER_RELOAD ? sources_decode(in, &out->schema, err) : STRATA_OK;
}
