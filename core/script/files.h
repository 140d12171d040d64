/* The files of one schema: read from disk, or taken from those a schema was loaded from before. */
#ifndef STRATA_SCRIPT_FILES_H
#define STRATA_SCRIPT_FILES_H

#include <sys/types.h>

#include "schema/schema.h"

enum {
    FILES_MAX = 256,
    FILE_MAX_BYTES = 1 << 20
};

struct file {
    struct file *next;
    struct schema_source source;
    const char *code; /* the text as UTF-8 with LF line ends, and a NUL after it */
    size_t code_size;
    dev_t device; /* with the inode, tells one file under two names; 0 if not from disk */
    ino_t inode;
    struct file *includer; /* while it runs */
};

/* Start from zero, with `kept` set. No function here takes a NULL `err`. */
struct files {
    struct arena *kept;                 /* for the sources, which outlive this */
    const struct schema_source *stored; /* if not NULL, these stand in for the disk */
    size_t stored_count;
    struct arena scratch;
    struct file *first, *last;
    size_t count;
};

/* Add a file of given content. Errors: STRATA_SCHEMA if it is not text, STRATA_NO_MEMORY. */
strata_status files_add(struct files *files, struct schema_source source, struct file **out,
                        strata_error *err);

/* The file `name`, taken from the directory of `includer` unless that is NULL. Each is read once.
 * Errors: those above, STRATA_NOT_FOUND, STRATA_IO. */
strata_status files_open(struct files *files, const struct file *includer, const char *name,
                         struct file **out, strata_error *err);

struct file *files_named(const struct files *files, const char *name);

/* List them, in the order they were added, as the schema's sources. */
strata_status files_record(const struct files *files, struct schema *schema, strata_error *err);
void files_free(struct files *files);

#endif
