#include "base/thread.h"

sigset_t signals_hold(void)
{
    sigset_t all;
    sigset_t hosts;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &hosts);
    return hosts;
}

void signals_release(const sigset_t *hosts)
{
    pthread_sigmask(SIG_SETMASK, hosts, NULL);
}

int thread_start(pthread_t *thread, void *(*run)(void *), void *argument)
{
    sigset_t hosts = signals_hold();
    int code = pthread_create(thread, NULL, run, argument);
    signals_release(&hosts);
    return code;
}

static void *pass_gate(void *gate)
{
    pthread_mutex_lock(gate);
    pthread_mutex_unlock(gate);
    return NULL;
}

int thread_probe(void)
{
    enum {
        FEW = 4
    };
    pthread_mutex_t gate = PTHREAD_MUTEX_INITIALIZER;
    pthread_t threads[FEW];
    int count = 0;
    int code = 0;
    pthread_mutex_lock(&gate);
    while (count < FEW && (code = thread_start(&threads[count], pass_gate, &gate)) == 0)
        count++;
    pthread_mutex_unlock(&gate);
    while (count > 0)
        pthread_join(threads[--count], NULL);
    pthread_mutex_destroy(&gate);
    return code;
}
