/* What an import tells the user. */
#ifndef STRATA_CLI_IMPORT_SUMMARY_H
#define STRATA_CLI_IMPORT_SUMMARY_H

#include "formats/sink.h"

enum {
    BAD_LINES_SHOWN = 50
};

/* "file:line", or the file alone for line 0. It lasts to the end of the statement. */
struct import_place {
    char text[4200];
};
struct import_place import_place(const char *input, uint64_t line);

void import_summarise(const struct sink_tally *tally, uint64_t overwritten);

/* For a strict import that was turned down. */
void import_summarise_check(const struct sink_tally *tally);

#endif
