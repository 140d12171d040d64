/* Numbered batches whose every answer is plain arithmetic, so a count says what a store must hold.
 * Batch n gives series i the value n + i. Every other series holds events, which count again if
 * they are replayed twice. */
#ifndef STRATA_TESTS_FAULTS_LEDGER_H
#define STRATA_TESTS_FAULTS_LEDGER_H

#include "rig.h"

enum {
    LEDGER_MAX_SERIES = 1200
};

/* Marks a function that replaces the C library's, in RocksDB too. */
#define STANDS_IN __attribute__((visibility("default")))

extern int ledger_series;
/* Two schemas under which the answers are the same. */
extern const char *const LEDGER_SCHEMAS[2];

/* Set the clock to the time of a batch. */
void ledger_set_clock(int64_t batch);
/* Write a batch to `db`, at its time. */
strata_status ledger_write(int64_t batch);
/* Check raw points, tiers and the stream of `db`, and give the number of batches that it holds. */
int64_t ledger_check(void);

/* Take "SEED SCALE" from the command line, if they are there. */
void take_arguments(int count, char **arguments);
extern int scale;
int64_t random_below(int64_t bound);

#endif
