#include "support/http_memory.h"

#include <microhttpd.h>
#include <strings.h>

enum {
    MAX_HEADERS = 8
};

struct MHD_Daemon {
    MHD_AccessHandlerCallback on_request;
    MHD_RequestCompletedCallback on_finished;
    void *context;
};

struct MHD_Connection {
    char *query;
    char *headers[MAX_HEADERS];
    size_t header_count;
};

struct MHD_Response {
    struct http_answer answer;
};

static struct MHD_Daemon running;
static struct MHD_Response reply;

struct MHD_Daemon *MHD_start_daemon(unsigned flags, uint16_t port, MHD_AcceptPolicyCallback apc,
                                    void *apc_cls, MHD_AccessHandlerCallback dh, void *dh_cls, ...)
{
    (void)flags, (void)port, (void)apc, (void)apc_cls;
    va_list options;
    va_start(options, dh_cls);
    CHECK(va_arg(options, int) == MHD_OPTION_ARRAY && va_arg(options, void *) != NULL);
    CHECK(va_arg(options, int) == MHD_OPTION_NOTIFY_COMPLETED);
    running = (struct MHD_Daemon){dh, va_arg(options, MHD_RequestCompletedCallback), dh_cls};
    va_end(options);
    return &running;
}

void MHD_stop_daemon(struct MHD_Daemon *daemon)
{
    *daemon = (struct MHD_Daemon){0};
}

const char *MHD_lookup_connection_value(struct MHD_Connection *connection, enum MHD_ValueKind kind,
                                        const char *key)
{
    CHECK(kind == MHD_HEADER_KIND);
    for (size_t i = 0, length = strlen(key); i < connection->header_count; i++)
        if (strncasecmp(connection->headers[i], key, length) == 0 &&
            connection->headers[i][length] == ':')
            return connection->headers[i] + length + 1;
    return NULL;
}

int MHD_get_connection_values_n(struct MHD_Connection *connection, enum MHD_ValueKind kind,
                                MHD_KeyValueIteratorN iterator, void *iterator_cls)
{
    int count = 0;
    for (char *value; (value = strsep(&connection->query, "&")) != NULL; count++) {
        char *name = strsep(&value, "=");
        if (iterator(iterator_cls, kind, name, MHD_http_unescape(name), value,
                     value != NULL ? MHD_http_unescape(value) : 0) != MHD_YES)
            break;
    }
    return count;
}

const union MHD_ConnectionInfo *MHD_get_connection_info(struct MHD_Connection *connection,
                                                        enum MHD_ConnectionInfoType info_type, ...)
{
    (void)connection, (void)info_type;
    return NULL;
}

struct MHD_Response *MHD_create_response_from_buffer(size_t size, void *buffer,
                                                     enum MHD_ResponseMemoryMode mode)
{
    (void)mode;
    buffer_append(&reply.answer.body, buffer, size);
    return &reply;
}

enum MHD_Result MHD_add_response_header(struct MHD_Response *response, const char *header,
                                        const char *content)
{
    if (strcmp(header, "Content-Type") == 0)
        response->answer.is_json = strcmp(content, "application/json") == 0;
    return MHD_YES;
}

enum MHD_Result MHD_queue_response(struct MHD_Connection *connection, unsigned status_code,
                                   struct MHD_Response *response)
{
    (void)connection;
    response->answer.status = status_code;
    return MHD_YES;
}

void MHD_destroy_response(struct MHD_Response *response)
{
    CHECK(response == &reply);
}

struct http_answer http_serve(struct reader request)
{
    char *method = fuzz_text(&request, ' ');
    char *path = fuzz_text(&request, '\n');
    struct MHD_Connection connection = {.query = path};
    strsep(&connection.query, "?");
    for (bool more = true; more && connection.header_count < MAX_HEADERS;) {
        char *header = connection.headers[connection.header_count++] = fuzz_text(&request, '\n');
        more = header[0] != '\0';
    }

    /* The headers, then the body if there is one, then the end. */
    const size_t sizes[] = {0, reader_left(&request), 0};
    void *state = NULL;
    reply = (struct MHD_Response){{0}};
    for (size_t i = 0; i < ARRAY_LENGTH(sizes) && reply.answer.status == 0; i++) {
        size_t size = sizes[i];
        CHECK(running.on_request(running.context, &connection, path, method, "HTTP/1.1",
                                 (const char *)request.at, &size, &state) == MHD_YES);
    }
    running.on_finished(NULL, &connection, &state, MHD_REQUEST_TERMINATED_COMPLETED_OK);
    for (size_t i = 0; i < connection.header_count; i++)
        free(connection.headers[i]);
    free(method);
    free(path);
    return reply.answer;
}
