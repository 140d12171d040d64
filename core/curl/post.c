/* A forward's session is one easy handle, which keeps its connection. */
#include <curl/curl.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>

#include "strata_curl.h"

enum {
    CONNECT_TIMEOUT_MS = 10 * 1000,
    LONGEST_RETRY_AFTER_S = 24 * 60 * 60
};

static void start_curl(void)
{
    (void)curl_global_init(CURL_GLOBAL_DEFAULT); /* a failure shows in curl_easy_init() */
}

static void end_session(void *curl)
{
    curl_easy_cleanup(curl);
}

static size_t keep_answer(char *bytes, size_t one, size_t size, void *context)
{
    strata_post *post = context;
    size_t used = strlen(post->message);
    size_t room = sizeof post->message - 1 - used;
    size_t kept = size < room ? size : room;
    memcpy(post->message + used, bytes, kept);
    post->message[used + kept] = '\0';
    return one * size;
}

static int check_cancelled(void *context, curl_off_t a, curl_off_t b, curl_off_t c, curl_off_t d)
{
    strata_post *post = context;
    (void)a, (void)b, (void)c, (void)d;
    return post->is_cancelled != NULL && post->is_cancelled(post);
}

/* NULL when memory runs out. "Expect:" spares a round trip before a large body. */
static struct curl_slist *list_headers(const strata_post *post)
{
    struct curl_slist *list = curl_slist_append(NULL, "Expect:");
    for (size_t i = 0; list != NULL && i < post->header_count; i++) {
        if (curl_slist_append(list, post->headers[i]) == NULL) {
            curl_slist_free_all(list);
            return NULL;
        }
    }
    return list;
}

static CURLcode perform(CURL *curl, strata_post *post, struct curl_slist *headers, char *cause)
{
    /* Only the options that copy text can fail. */
    CURLcode code = curl_easy_setopt(curl, CURLOPT_URL, post->url);
    if (code == CURLE_OK)
        code = curl_easy_setopt(curl, CURLOPT_PROTOCOLS_STR, "http,https");
    if (code == CURLE_OK && post->ca_file != NULL) {
        code = curl_easy_setopt(curl, CURLOPT_CAINFO, post->ca_file);
        curl_easy_setopt(curl, CURLOPT_CAPATH, NULL);
    }
    curl_easy_setopt(curl, CURLOPT_SSL_VERIFYPEER, 1L);
    curl_easy_setopt(curl, CURLOPT_SSL_VERIFYHOST, 2L);
    curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(curl, CURLOPT_HTTPHEADER, headers);
    curl_easy_setopt(curl, CURLOPT_POSTFIELDS, post->body);
    curl_easy_setopt(curl, CURLOPT_POSTFIELDSIZE_LARGE, (curl_off_t)post->body_size);
    curl_easy_setopt(curl, CURLOPT_TIMEOUT_MS, (long)post->timeout_ms);
    curl_easy_setopt(curl, CURLOPT_CONNECTTIMEOUT_MS, (long)CONNECT_TIMEOUT_MS);
    curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, keep_answer);
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, post);
    curl_easy_setopt(curl, CURLOPT_XFERINFOFUNCTION, check_cancelled);
    curl_easy_setopt(curl, CURLOPT_XFERINFODATA, post);
    curl_easy_setopt(curl, CURLOPT_NOPROGRESS, 0L);
    curl_easy_setopt(curl, CURLOPT_ERRORBUFFER, cause);
    return code == CURLE_OK ? curl_easy_perform(curl) : code;
}

static void read_answer(CURL *curl, strata_post *post)
{
    long status = 0;
    curl_off_t wait_s = 0;
    curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &status);
    curl_easy_getinfo(curl, CURLINFO_RETRY_AFTER, &wait_s);
    post->status = (int)status;
    if (wait_s > 0)
        post->retry_after_ms =
            1000 * (wait_s < LONGEST_RETRY_AFTER_S ? wait_s : LONGEST_RETRY_AFTER_S);
}

void strata_curl_post(void *context, strata_post *post)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    (void)context;
    pthread_once(&once, start_curl);
    if (post->session == NULL && (post->session = curl_easy_init()) != NULL)
        post->end_session = end_session;

    CURL *curl = post->session;
    char cause[CURL_ERROR_SIZE] = "";
    struct curl_slist *headers = list_headers(post);
    CURLcode code = curl == NULL      ? CURLE_FAILED_INIT
                    : headers == NULL ? CURLE_OUT_OF_MEMORY
                                      : perform(curl, post, headers, cause);
    if (code == CURLE_OK)
        read_answer(curl, post);
    else
        (void)snprintf(post->message, sizeof post->message, "%s",
                       cause[0] != '\0' ? cause : curl_easy_strerror(code));
    if (curl != NULL)
        curl_easy_reset(curl); /* it points at this call's buffers */
    curl_slist_free_all(headers);
}
