/* The client of both servers, which it reaches on a port of loopback. */
#include <curl/curl.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/buffer.h"
#include "workload.h"

struct connection {
    CURL *curl;
    struct curl_slist *headers;
    struct buffer answer;
};

static size_t keep_answer(char *bytes, size_t size, size_t count, void *answer)
{
    buffer_append(answer, bytes, size * count);
    return size * count;
}

static void connection_open(struct connection *connection, const char *path)
{
    struct buffer url = {0};
    CURL *curl = curl_easy_init();
    if (curl == NULL)
        die("cannot start libcurl");
    *connection = (struct connection){curl, curl_slist_append(NULL, "Expect:"), {0}};
    connection->headers = curl_slist_append(connection->headers, "Content-Type: text/plain");
    buffer_printf(&url, "http://127.0.0.1:%zu%s", option_count("port", 0), path);
    curl_easy_setopt(curl, CURLOPT_URL, buffer_text(&url));
    curl_easy_setopt(curl, CURLOPT_PROXY, "");
    curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(curl, CURLOPT_TIMEOUT, 600L);
    curl_easy_setopt(curl, CURLOPT_BUFFERSIZE, 512L * 1024);
    curl_easy_setopt(curl, CURLOPT_UPLOAD_BUFFERSIZE, 1024L * 1024);
    curl_easy_setopt(curl, CURLOPT_HTTPHEADER, connection->headers);
    curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, keep_answer);
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, &connection->answer);
    buffer_free(&url);
}

static void connection_close(struct connection *connection)
{
    curl_easy_cleanup(connection->curl);
    curl_slist_free_all(connection->headers);
    buffer_free(&connection->answer);
}

static void ask(struct connection *connection, const struct buffer *body)
{
    long status = 0;
    if (body != NULL) {
        curl_easy_setopt(connection->curl, CURLOPT_POSTFIELDSIZE, (long)body->size);
        curl_easy_setopt(connection->curl, CURLOPT_POSTFIELDS, body->data);
    }
    buffer_clear(&connection->answer);
    CURLcode code = curl_easy_perform(connection->curl);
    if (code != CURLE_OK)
        die("http: %s", curl_easy_strerror(code));
    curl_easy_getinfo(connection->curl, CURLINFO_RESPONSE_CODE, &status);
    if (status / 100 != 2)
        die("http: status %ld: %s", status, buffer_text(&connection->answer));
}

/* Like an agent, it has series of its own, and sends their scrapes in order. */
struct sender {
    pthread_t thread;
    struct connection connection;
    struct workload *load;
    size_t first, count, sent; /* series, series and points */
    char (*names)[NAME_SIZE];
    struct buffer *bodies; /* if they were made before the clock started */
    size_t body_count;
};

static char *put_digits(char *at, int64_t number)
{
    char digits[20];
    size_t count = 0;
    do {
        digits[count++] = (char)('0' + number % 10);
    } while ((number /= 10) > 0);
    while (count > 0)
        *at++ = digits[--count];
    return at;
}

static void next_body(struct sender *sender, struct buffer *body)
{
    size_t total = sender->count * sender->load->steps;
    for (size_t i = 0; i < BATCH_POINTS && sender->sent < total; i++, sender->sent++) {
        size_t own = sender->sent % sender->count, step = sender->sent / sender->count;
        int64_t hundredths = workload_hundredths(sender->load, sender->first + own, step);
        char line[NAME_SIZE + 48], *at = stpcpy(line, sender->names[own]);
        *at++ = ' ';
        at = put_digits(at, hundredths / 100);
        if (hundredths % 100 != 0) {
            *at++ = '.';
            at = put_digits(at, hundredths / 10 % 10);
        }
        if (hundredths % 10 != 0)
            at = put_digits(at, hundredths % 10);
        *at++ = ' ';
        at = put_digits(at, workload_time(sender->load, sender->first + own, step));
        *at++ = '\n';
        buffer_append(body, line, (size_t)(at - line));
    }
    if (body->failed)
        die("out of memory");
}

static void sender_open(struct sender *sender, struct workload *load, size_t first, size_t end)
{
    *sender = (struct sender){.load = load, .first = first, .count = end - first};
    sender->body_count = (sender->count * load->steps + BATCH_POINTS - 1) / BATCH_POINTS;
    sender->names = allocate(sender->count, NAME_SIZE);
    for (size_t i = 0; i < sender->count; i++)
        workload_name(load, first + i, sender->names[i]);
    connection_open(&sender->connection, "/api/v1/import/prometheus");
    if (option_integer("ahead", 0) == 0)
        return;
    sender->bodies = allocate(sender->body_count, sizeof *sender->bodies);
    for (size_t i = 0; i < sender->body_count; i++)
        next_body(sender, &sender->bodies[i]);
}

static void sender_close(struct sender *sender)
{
    for (size_t i = 0; sender->bodies != NULL && i < sender->body_count; i++)
        buffer_free(&sender->bodies[i]);
    connection_close(&sender->connection);
    free(sender->bodies);
    free(sender->names);
}

static void *send_all(void *argument)
{
    struct sender *sender = argument;
    struct buffer body = {0};
    for (size_t i = 0; i < sender->body_count; i++) {
        buffer_clear(&body);
        if (sender->bodies == NULL)
            next_body(sender, &body);
        ask(&sender->connection, sender->bodies != NULL ? &sender->bodies[i] : &body);
    }
    buffer_free(&body);
    return NULL;
}

/* Prints when the first byte went, by the monotonic clock, as soon as the last is acknowledged. */
static void run_send(void)
{
    struct workload load = workload_open();
    size_t count = option_count("connections", 2);
    struct sender *senders = allocate(count, sizeof *senders);
    for (size_t i = 0; i < count; i++)
        sender_open(&senders[i], &load, i * load.series / count, (i + 1) * load.series / count);
    double start = seconds_now(), used = seconds_of_processor();
    for (size_t i = 0; i < count; i++) {
        if (pthread_create(&senders[i].thread, NULL, send_all, &senders[i]) != 0)
            die("cannot start a thread");
    }
    for (size_t i = 0; i < count; i++)
        pthread_join(senders[i].thread, NULL);
    figure("client_cores", (seconds_of_processor() - used) / (seconds_now() - start));
    figure("started", start);
    fflush(stdout);
    for (size_t i = 0; i < count; i++)
        sender_close(&senders[i]);
    free(senders);
    workload_close(&load);
}

/* The median over one connection, after a request that warms it. The answer goes to a file. */
static void run_get(void)
{
    struct connection connection;
    size_t most = option_count("rounds", 1001), count = 0;
    double *times = allocate(most, sizeof *times);
    connection_open(&connection, option_text("target", NULL));
    ask(&connection, NULL);
    double deadline = seconds_now() + (double)option_integer("for_ms", 1000) / 1000;
    while (count < most && (count < 3 || seconds_now() < deadline)) {
        double start = seconds_now();
        ask(&connection, NULL);
        times[count++] = seconds_now() - start;
    }
    figure("seconds", quantile(times, count, 0.5));
    FILE *file = fopen(option_text("answer", NULL), "w");
    if (file == NULL || fputs(buffer_text(&connection.answer), file) < 0 || fclose(file) != 0)
        die("cannot write %s", option_text("answer", NULL));
    connection_close(&connection);
    free(times);
}

int main(int argc, char **argv)
{
    curl_global_init(CURL_GLOBAL_DEFAULT);
    return driver_main(argc, argv, (struct mode[]){{"send", run_send}, {"get", run_get}, {0}});
}
