#include "binding/log_queue.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct log_queue {
    pthread_mutex_t lock;
    size_t first, count, dropped;
    char *messages[LOG_QUEUE_LENGTH];
    strata_log_level levels[LOG_QUEUE_LENGTH];
};

struct log_queue *log_queue_new(void)
{
    struct log_queue *queue = calloc(1, sizeof *queue);
    if (queue != NULL && pthread_mutex_init(&queue->lock, NULL) != 0) {
        free(queue);
        return NULL;
    }
    return queue;
}

static void remove_first(struct log_queue *queue)
{
    free(queue->messages[queue->first]);
    queue->messages[queue->first] = NULL;
    queue->first = (queue->first + 1) % LOG_QUEUE_LENGTH;
    queue->count--;
}

void log_queue_free(struct log_queue *queue)
{
    if (queue == NULL)
        return;
    while (queue->count > 0)
        remove_first(queue);
    pthread_mutex_destroy(&queue->lock);
    free(queue);
}

void log_queue_put(struct log_queue *queue, strata_log_level level, const char *message)
{
    char *copy = strdup(message);
    pthread_mutex_lock(&queue->lock);
    if (copy == NULL || queue->count == LOG_QUEUE_LENGTH)
        queue->dropped++;
    if (copy != NULL) {
        if (queue->count == LOG_QUEUE_LENGTH)
            remove_first(queue);
        size_t slot = (queue->first + queue->count++) % LOG_QUEUE_LENGTH;
        queue->messages[slot] = copy;
        queue->levels[slot] = level;
    }
    pthread_mutex_unlock(&queue->lock);
}

bool log_queue_take(struct log_queue *queue, struct log_entry *out)
{
    pthread_mutex_lock(&queue->lock);
    bool found = queue->dropped > 0 || queue->count > 0;
    if (queue->dropped > 0) {
        out->level = STRATA_LOG_WARNING;
        snprintf(out->message, sizeof out->message, "earlier log messages dropped unread: %zu",
                 queue->dropped);
        queue->dropped = 0;
    } else if (found) {
        out->level = queue->levels[queue->first];
        snprintf(out->message, sizeof out->message, "%s", queue->messages[queue->first]);
        remove_first(queue);
    }
    pthread_mutex_unlock(&queue->lock);
    return found;
}
