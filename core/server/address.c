#include "server/address.h"

#include <errno.h>
#include <netinet/in.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/error.h"
#include "base/text.h"

static bool split_host(const char *text, const char *colon, struct address *out)
{
    size_t length = (size_t)(colon - text);
    if (length > 2 && text[0] == '[' && text[length - 1] == ']') {
        text++;
        length -= 2;
    } else if (memchr(text, ':', length) != NULL) {
        return false;
    }
    if (length >= sizeof out->host)
        return false;
    (void)snprintf(out->host, sizeof out->host, "%.*s", (int)length, text);
    return true;
}

strata_status address_parse(const char *text, struct address *out, strata_error *err)
{
    *out = (struct address){.host = "127.0.0.1"};
    const char *colon = strrchr(text, ':');
    const char *port = colon != NULL ? colon + 1 : text;
    const char *end = port;
    int64_t number;
    if (!text_read_digits(&end, &number) || *end != '\0' || number > UINT16_MAX ||
        (colon != NULL && !split_host(text, colon, out)))
        return error_set(err, STRATA_INVALID,
                         "'%s' is not an address: expected HOST:PORT, such as 127.0.0.1:9201 or "
                         "[::1]:9201, with a port up to 65535",
                         text_excerpt(text, strlen(text)).text);

    struct addrinfo wanted = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    struct addrinfo *found;
    const char *host = out->host[0] != '\0' ? out->host : "0.0.0.0";
    if (strcmp(host, "localhost") == 0) /* a minimal system has no /etc/hosts to say so */
        host = "127.0.0.1";
    int code = getaddrinfo(host, port, &wanted, &found);
    if (code != 0)
        return error_set(err, STRATA_INVALID, "cannot find the host '%s': %s", out->host,
                         gai_strerror(code));

    /* Of a name with both kinds, more clients reach the IPv4 address. */
    const struct addrinfo *chosen = found;
    while (chosen != NULL && chosen->ai_family != AF_INET)
        chosen = chosen->ai_next;
    chosen = chosen != NULL ? chosen : found;
    if (chosen != NULL) {
        out->size = chosen->ai_addrlen;
        memcpy(&out->socket, chosen->ai_addr, out->size);
    }
    freeaddrinfo(found);
    return STRATA_OK;
}

bool address_is_loopback(const struct address *address)
{
    if (address->socket.ss_family == AF_INET) {
        struct sockaddr_in four;
        memcpy(&four, &address->socket, sizeof four);
        return ntohl(four.sin_addr.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
    }
    struct sockaddr_in6 six;
    memcpy(&six, &address->socket, sizeof six);
    return six.sin6_family == AF_INET6 && IN6_IS_ADDR_LOOPBACK(&six.sin6_addr);
}

strata_status address_listen(struct address *address, int *listener, strata_error *err)
{
    struct sockaddr *where = (struct sockaddr *)&address->socket;
    int fd = socket(where->sa_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (fd >= 0 && setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) == 0 &&
        bind(fd, where, address->size) == 0 && listen(fd, SOMAXCONN) == 0 &&
        getsockname(fd, where, &address->size) == 0) {
        *listener = fd;
        return STRATA_OK;
    }
    int code = errno;
    if (fd >= 0)
        (void)close(fd);
    return error_system(err, code, "cannot listen on %s", address_text(address).text);
}

struct address_text address_text(const struct address *address)
{
    struct address_text out;
    char host[96] = "?";
    char port[8] = "?";
    (void)getnameinfo((const struct sockaddr *)&address->socket, address->size, host, sizeof host,
                      port, sizeof port, NI_NUMERICHOST | NI_NUMERICSERV);
    bool six = address->socket.ss_family == AF_INET6;
    (void)snprintf(out.text, sizeof out.text, "%s%s%s:%s", six ? "[" : "", host, six ? "]" : "",
                   port);
    return out;
}
