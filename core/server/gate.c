#include "server/gate.h"

#include <time.h>

enum {
    ASK_EVERY_NS = 50 * 1000 * 1000,
    SECOND_NS = 1000 * 1000 * 1000,
};

static int free_slot(const struct gate *gate)
{
    int slot = __builtin_ctz(~gate->taken);
    return slot < gate->slots ? slot : -1;
}

static void wait_a_little(struct gate *gate)
{
    struct timespec until = {0};
    (void)clock_gettime(CLOCK_REALTIME, &until);
    until.tv_nsec += ASK_EVERY_NS;
    until.tv_sec += until.tv_nsec / SECOND_NS;
    until.tv_nsec %= SECOND_NS;
    (void)pthread_cond_timedwait(&gate->freed, &gate->mutex, &until);
}

int gate_enter(struct gate *gate, bool (*gives_up)(void *context), void *context)
{
    pthread_mutex_lock(&gate->mutex);
    if (gate->waiting < gate->max_waiting) {
        gate->waiting++;
        while (free_slot(gate) < 0 && !gives_up(context))
            wait_a_little(gate);
        gate->waiting--;
    }
    int slot = free_slot(gate);
    if (slot >= 0)
        gate->taken |= UINT32_C(1) << slot;
    pthread_mutex_unlock(&gate->mutex);
    return slot;
}

void gate_leave(struct gate *gate, int slot)
{
    pthread_mutex_lock(&gate->mutex);
    gate->taken &= ~(UINT32_C(1) << slot);
    pthread_cond_signal(&gate->freed);
    pthread_mutex_unlock(&gate->mutex);
}

int gate_busy(struct gate *gate)
{
    pthread_mutex_lock(&gate->mutex);
    int busy = __builtin_popcount(gate->taken);
    pthread_mutex_unlock(&gate->mutex);
    return busy;
}
