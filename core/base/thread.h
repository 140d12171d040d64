/* Starting the library's own threads. */
#ifndef STRATA_BASE_THREAD_H
#define STRATA_BASE_THREAD_H

#include <pthread.h>
#include <signal.h>

/* Signals are the host's. Threads that start between these two, and any that they start, take
 * none. */
sigset_t signals_hold(void);
void signals_release(const sigset_t *hosts);

/* As pthread_create(), for such a thread. */
int thread_start(pthread_t *thread, void *(*run)(void *), void *argument);

/* 0 if the process can have a few more threads just now; otherwise an errno value. */
int thread_probe(void);

#endif
