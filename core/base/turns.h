/* A lock that is granted in the order it was asked for. With a plain mutex, a job that unlocks
 * between its slices takes the lock straight back, and those who wait for it starve. */
#ifndef STRATA_BASE_TURNS_H
#define STRATA_BASE_TURNS_H

#include <pthread.h>
#include <stdint.h>

struct turns {
    pthread_mutex_t mutex;
    pthread_cond_t moved;
    uint64_t issued, serving;
};

#define TURNS_INIT ((struct turns){PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, 0, 0})

static inline void turns_take(struct turns *turns)
{
    pthread_mutex_lock(&turns->mutex);
    for (uint64_t mine = turns->issued++; turns->serving != mine;)
        pthread_cond_wait(&turns->moved, &turns->mutex);
    pthread_mutex_unlock(&turns->mutex);
}

static inline void turns_end(struct turns *turns)
{
    pthread_mutex_lock(&turns->mutex);
    turns->serving++;
    pthread_cond_broadcast(&turns->moved);
    pthread_mutex_unlock(&turns->mutex);
}

#endif
