#include "jobs/control.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/descriptor.h"
#include "base/report.h"

static const char SOCKET_NAME[] = "CONTROL";

enum {
    MAX_MESSAGE_BYTES = 64 << 20,
    PATIENCE_SECONDS = 5,
    BACKLOG = 16
};

/* An address holds about 100 bytes, so a longer path goes by way of the open directory. */
static struct sockaddr_un address_of(const struct directory *directory)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    size_t room = sizeof address.sun_path;
    if ((size_t)snprintf(address.sun_path, room, "%s/%s", directory->path, SOCKET_NAME) >= room)
        (void)snprintf(address.sun_path, room, "/proc/self/fd/%d/%s", directory->fd, SOCKET_NAME);
    return address;
}

strata_status control_listen(const struct directory *directory, int *out, strata_error *err)
{
    struct sockaddr_un address = address_of(directory);
    struct stat folder;
    (void)unlinkat(directory->fd, SOCKET_NAME, 0); /* left by a holder that was killed */
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    /* Those who may write to the directory may connect, whatever the umask. */
    if (fd < 0 || bind(fd, (struct sockaddr *)&address, sizeof address) != 0 ||
        fstat(directory->fd, &folder) != 0 ||
        fchmodat(directory->fd, SOCKET_NAME, 0600 | (folder.st_mode & 0022), 0) != 0 ||
        listen(fd, BACKLOG) != 0) {
        int code = errno;
        if (fd >= 0)
            close(fd);
        return error_system(err, code, "cannot listen for requests in '%s'", directory->path);
    }
    descriptor_withhold(fd);
    *out = fd;
    return STRATA_OK;
}

void control_close(const struct directory *directory, int listener)
{
    (void)unlinkat(directory->fd, SOCKET_NAME, 0);
    descriptor_close_withheld(listener);
}

/* A message ends when its sender stops sending. It starts with its length, so that one cut short
 * is never taken for a whole one. */
static bool send_message(int fd, const struct buffer *body)
{
    struct buffer message = {0};
    buffer_u64(&message, body->size);
    buffer_append(&message, body->data, body->size);
    bool sent = !message.failed && !body->failed;
    for (size_t done = 0; sent && done < message.size;) {
        ssize_t count = send(fd, message.data + done, message.size - done, MSG_NOSIGNAL);
        sent = count >= 0 || errno == EINTR;
        done += count > 0 ? (size_t)count : 0;
    }
    buffer_free(&message);
    return sent && shutdown(fd, SHUT_WR) == 0;
}

static bool receive_message(int fd, struct buffer *message, struct reader *body)
{
    enum {
        PIECE = 16384
    };
    for (ssize_t count = 1; count != 0;) {
        uint8_t *at = message->size <= MAX_MESSAGE_BYTES ? buffer_reserve(message, PIECE) : NULL;
        if (at == NULL || ((count = recv(fd, at, PIECE, 0)) < 0 && errno != EINTR))
            return false;
        message->size += count > 0 ? (size_t)count : 0;
    }
    *body = reader_of(message->data, message->size);
    uint64_t size = reader_u64(body);
    return !body->failed && size == reader_left(body);
}

void control_serve(struct jobs *jobs, int connection)
{
    struct timeval patience = {PATIENCE_SECONDS, 0};
    (void)setsockopt(connection, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    (void)setsockopt(connection, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
    struct buffer request = {0};
    struct reader in;
    if (receive_message(connection, &request, &in)) {
        struct order order;
        strata_error err = {STRATA_OK, ""};
        strata_report *report = NULL;
        strata_status status = order_decode(&in, &order, &err);
        if (status == STRATA_OK)
            status = order_run(jobs, &order, &report, &err);
        struct buffer answer = {0};
        buffer_varint(&answer, status);
        if (status == STRATA_OK)
            report_encode(report, &answer);
        else
            buffer_string(&answer, err.message);
        (void)send_message(connection, &answer);
        buffer_free(&answer);
        strata_report_free(report);
        if (order.schema != NULL)
            schema_release(order.schema);
    }
    buffer_free(&request);
    close(connection);
}

static strata_status exchange(int fd, const struct order *order, strata_report **report,
                              strata_error *err)
{
    struct buffer message = {0};
    struct reader in;
    order_encode(order, &message);
    bool answered = send_message(fd, &message);
    buffer_clear(&message);
    answered = answered && receive_message(fd, &message, &in);
    strata_status status = answered ? (strata_status)reader_varint(&in) : STRATA_IO;
    if (status != STRATA_OK) {
        error_write(err, status, "%s",
                    answered ? reader_string(&in)
                             : "the process that holds the store went away without an answer: "
                               "check with info whether the request took effect");
    } else {
        strata_report *made = report_decode(&in);
        status = made != NULL ? report_finish(made, STRATA_OK, report, err) : error_memory(err);
    }
    buffer_free(&message);
    return status;
}

strata_status control_send(const struct directory *directory, const struct order *order,
                           strata_report **report, strata_error *err)
{
    struct sockaddr_un address = address_of(directory);
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return error_system(err, errno, "cannot make a socket");
    strata_status status;
    char holder[DIRECTORY_HOLDER_SIZE];
    int code = connect(fd, (struct sockaddr *)&address, sizeof address) == 0 ? 0 : errno;
    if (code == 0)
        status = exchange(fd, order, report, err);
    else if (code == ECONNREFUSED || (code == ENOENT && !directory_names_holder(directory)))
        status = error_set(err, STRATA_BUSY,
                           "no process holds the store '%s' now: open it for writing instead",
                           directory->path);
    else if (code == ENOENT)
        status =
            error_set(err, STRATA_BUSY, "the store '%s' is held by %s, which takes no requests",
                      directory->path, directory_holder(directory, holder));
    else
        status = error_system(err, code, "cannot reach the process that holds the store '%s'",
                              directory->path);
    close(fd);
    return status;
}
