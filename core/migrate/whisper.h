/* Graphite's Whisper files: the finest archive holds points, and the others one aggregate each. */
#ifndef STRATA_MIGRATE_WHISPER_H
#define STRATA_MIGRATE_WHISPER_H

#include "migrate/move.h"

/* Whether `path` is a file with a Whisper header, or a directory with a *.wsp anywhere below. */
bool whisper_recognises(const char *path);

/* A file's series is named by --name, or after the file. In a directory, each is named by its path
 * there, after any --name and a dot. Nothing is stored of a file that is cut short. */
strata_status whisper_move(const char *path, struct move *move, strata_error *err);

#endif
