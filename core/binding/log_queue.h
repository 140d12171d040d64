/* The engine logs from any thread, and Lua runs on one: messages wait here until it asks. */
#ifndef STRATA_BINDING_LOG_QUEUE_H
#define STRATA_BINDING_LOG_QUEUE_H

#include <stdbool.h>

#include "strata.h"

enum {
    LOG_QUEUE_LENGTH = 256
};

struct log_entry {
    strata_log_level level;
    char message[2048];
};

struct log_queue;

/* NULL when memory runs out. */
struct log_queue *log_queue_new(void);
void log_queue_free(struct log_queue *queue);

/* A full queue drops its oldest message. */
void log_queue_put(struct log_queue *queue, strata_log_level level, const char *message);

/* The oldest message, after a warning that counts any dropped before it. False if there is none. */
bool log_queue_take(struct log_queue *queue, struct log_entry *out);

#endif
