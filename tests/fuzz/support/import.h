/* Importing an input as the program does. Each gives whether it held data and no bad line. */
#ifndef STRATA_FUZZ_IMPORT_H
#define STRATA_FUZZ_IMPORT_H

#include "formats/input.h"
#include "support/fuzz.h"

/* A sink that wants a cause for each bad line. With no store, it only checks its points. */
struct sink *import_sink(strata_db *db);

/* These close the sink. */
bool import_bytes(struct reader in, const struct input_options *options, struct sink *sink);
bool import_path(const char *path, const struct input_options *options, struct sink *sink);

#endif
