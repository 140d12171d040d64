/* A gate lets so many threads through at once, and so many more wait. */
#ifndef STRATA_SERVER_GATE_H
#define STRATA_SERVER_GATE_H

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

struct gate {
    pthread_mutex_t mutex;
    pthread_cond_t freed;
    int slots, max_waiting;
    int waiting;
    uint32_t taken; /* a bit for each slot */
};

#define GATE_OF(slots, max_waiting)                                                   \
    (struct gate)                                                                     \
    {                                                                                 \
        PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, slots, max_waiting, 0, 0 \
    }

/* The lowest free slot, so that a light load keeps to the same one. -1 if too many are waiting, or
 * once `gives_up`, which is asked now and then, says so. */
int gate_enter(struct gate *gate, bool (*gives_up)(void *context), void *context);
void gate_leave(struct gate *gate, int slot);

/* How many are through. */
int gate_busy(struct gate *gate);

#endif
