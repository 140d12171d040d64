/* The control socket. After a first byte of 0 comes an order, which is served over a socket pair on
 * the sample store; after 1, the report of an answer. */
#include <sys/socket.h>
#include <unistd.h>

#include "api/db.h"
#include "base/report.h"
#include "jobs/control.h"
#include "support/sample.h"

static bool try_report(struct reader in)
{
    strata_report *report = report_decode(&in);
    if (report == NULL)
        return false;
    struct buffer first = {0};
    struct buffer second = {0};
    report_encode(report, &first);
    in = reader_of(first.data, first.size);
    strata_report *again = report_decode(&in);
    CHECK(again != NULL && reader_left(&in) == 0);
    report_encode(again, &second);
    CHECK(fuzz_same_bytes(&first, &second));
    strata_report_free(report);
    strata_report_free(again);
    buffer_free(&first);
    buffer_free(&second);
    return true;
}

static bool serve(strata_db *db, struct reader order)
{
    static uint8_t answer[1 << 18];
    struct buffer message = {0};
    int ends[2];
    buffer_u64(&message, reader_left(&order));
    buffer_append(&message, order.at, reader_left(&order));
    CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    CHECK(write(ends[0], message.data, message.size) == (ssize_t)message.size);
    CHECK(shutdown(ends[0], SHUT_WR) == 0);
    control_serve(&db->jobs, ends[1]);
    ssize_t size = recv(ends[0], answer, sizeof answer, MSG_WAITALL);
    CHECK(size > 0 && close(ends[0]) == 0);
    buffer_free(&message);

    struct reader in = reader_of(answer, (size_t)size);
    uint64_t stated = reader_u64(&in);
    CHECK(stated == reader_left(&in));
    bool done = reader_varint(&in) == STRATA_OK;
    CHECK(done ? try_report(in) : reader_string(&in)[0] != '\0');
    return done;
}

static bool try_order(struct reader in)
{
    struct order order;
    struct reader rest = in;
    bool decoded = ACCEPTS(order_decode(&rest, &order, &fuzz_err));
    schema_release(order.schema);
    if (!decoded || order.kind == ORDER_BACKUP) /* which would write wherever the input says */
        return decoded;
    strata_db *db = sample_open(sample_image());
    CHECK(db != NULL);
    bool done = serve(db, in);
    MUST(strata_verify(db, NULL, &fuzz_err));
    MUST(strata_close(db, &fuzz_err));
    return done;
}

bool fuzz_target(struct reader in)
{
    return fuzz_choice(&in, 2) == 0 ? try_order(in) : try_report(in);
}
