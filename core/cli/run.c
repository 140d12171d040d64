/* strata run */
#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

#include "binding/host.h"
#include "cli/open.h"
#include "cli/terminal.h"

enum exit_status command_run(struct invocation *call)
{
    strata_error err;
    const char *script = call->operands[1];
    if (strcmp(script, "-") != 0 && access(script, R_OK) != 0) {
        error_system(&err, errno, "cannot read %s", script);
        return fail(&err);
    }

    /* A script may run for months, so it is a host like any other, with jobs in the background.
     * Under a stopped clock they would only make a replay unrepeatable. */
    strata_db *db;
    uint64_t flags = call->options[OPTION_NOW] != NULL ? STRATA_OPEN_MANUAL : 0;
    if (open_store(call, call->operands[0], flags, &db, &err) != STRATA_OK)
        return fail(&err);

    /* print() ignores errors, so only the signal stops a script whose reader has gone. What it
     * has written to the store is safe by then. */
    (void)signal(SIGPIPE, SIG_DFL);
    strata_status status =
        script_host_run(db, script, call->operand_count - 2, call->operands + 2, &err);
    (void)signal(SIGPIPE, SIG_IGN);

    errno = EIO;
    if ((fflush(stdout) != 0 || ferror(stdout)) && errno != EPIPE && status == STRATA_OK)
        status = error_system(&err, errno, "cannot write to standard output");
    return close_store(db, status == STRATA_OK ? EXIT_DONE : fail(&err));
}
