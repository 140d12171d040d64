/* strata advise */
#include "base/report.h"
#include "cli/arguments.h"
#include "cli/terminal.h"
#include "formats/report_write.h"

/* Each kind of file adds its lines and facts to the report. */
static strata_status advise(const struct invocation *call, strata_report *report, strata_error *err)
{
    (void)report;
    return error_set(err, STRATA_INVALID, "cannot advise on %s", call->operands[0]);
}

enum exit_status command_advise(struct invocation *call)
{
    strata_error err;
    strata_report *report = report_new();
    strata_status status = report != NULL ? advise(call, report, &err) : error_memory(&err);
    status = report_finish(report, status, &report, &err);
    if (status != STRATA_OK)
        return fail(&err);

    struct output output = stdout_open();
    report_write_text(report, &output.text);
    strata_report_free(report);
    return stdout_close(&output, STRATA_OK, &err);
}
