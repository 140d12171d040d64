/* Any page in the user's browser can send requests to loopback. It cannot leave out or forge
 * Origin, Sec-Fetch-Site and Host, and it does not have the token. */
#include "server/guard.h"

#include <arpa/inet.h>
#include <stdio.h>

#include "formats/base64.h"
#include "formats/line_reader.h"

/* The time taken depends on the length of what was offered, and on nothing else. */
static bool is_token(struct span offered, const char *token)
{
    size_t length = strlen(token);
    volatile size_t difference = offered.length ^ length;
    for (size_t i = 0; i < offered.length; i++)
        difference |= (unsigned char)(offered.text[i] ^ token[i % length]);
    return difference == 0;
}

static bool password_is_token(struct span encoded, const char *token)
{
    struct buffer decoded = {0};
    bool right = false;
    if (base64_decode(encoded, &decoded) && !decoded.failed && decoded.size > 0) {
        struct span pair = {(const char *)decoded.data, decoded.size};
        const char *colon = memchr(pair.text, ':', pair.length);
        right = colon != NULL && is_token(span_after(pair, (size_t)(colon - pair.text) + 1), token);
    }
    buffer_free(&decoded);
    return right;
}

static bool has_token(const char *authorization, const char *token)
{
    struct span credentials = span_trim(span_of(authorization));
    struct span scheme = line_take_word(&credentials);
    if (span_is(scheme, "Basic"))
        return password_is_token(credentials, token);
    return (span_is(scheme, "Bearer") || span_is(scheme, "Token")) && is_token(credentials, token);
}

/* A page can point its own name at this machine, and then read as the same origin. It cannot do so
 * with a numeric address, nor with a name that the user chose. */
static bool host_is_ours(const char *header, const struct address *address)
{
    bool six = header[0] == '[';
    char host[sizeof address->host];
    struct in6_addr ignored;
    size_t length = strcspn(header + six, six ? "]" : ":");
    if (length >= sizeof host)
        return false;
    (void)snprintf(host, sizeof host, "%.*s", (int)length, header + six);
    return inet_pton(six ? AF_INET6 : AF_INET, host, &ignored) == 1 ||
           strcasecmp(host, "localhost") == 0 || strcasecmp(host, address->host) == 0;
}

/* A read may come from the address bar, or through a proxy such as Grafana's, which passes on
 * what the browser said of its own origin. No browser has any business changing the store. */
static bool is_from_a_page(const struct exchange *exchange)
{
    const char *site = exchange_header(exchange, "Sec-Fetch-Site");
    bool has_origin = exchange_header(exchange, MHD_HTTP_HEADER_ORIGIN) != NULL;
    const struct route *route = exchange->route;
    if (site == NULL)
        return has_origin;
    if (route != NULL && (route->kind == ROUTE_WRITE || route->kind == ROUTE_ORDER))
        return true;
    return strcmp(site, "same-origin") != 0 && strcmp(site, "none") != 0;
}

bool guard_admits(struct exchange *exchange)
{
    const struct server_options *options = &exchange->server->options;
    const char *host = exchange_header(exchange, MHD_HTTP_HEADER_HOST);
    const char *authorization = exchange_header(exchange, MHD_HTTP_HEADER_AUTHORIZATION);
    bool needs_token =
        options->token != NULL && (exchange->route == NULL || exchange->route->kind != ROUTE_OPEN);

    if (is_from_a_page(exchange))
        exchange_refuse(exchange, MHD_HTTP_FORBIDDEN,
                        "requests from web pages are refused, and this one has a page's Origin or "
                        "Sec-Fetch-Site header");
    else if (options->token == NULL && host != NULL && !host_is_ours(host, options->address))
        exchange_refuse(exchange, MHD_HTTP_FORBIDDEN,
                        "the Host '%s' is not this machine: use localhost or a numeric address, or "
                        "give the server a token",
                        span_excerpt(span_of(host)).text);
    else if (needs_token && authorization == NULL)
        exchange_refuse(exchange, MHD_HTTP_UNAUTHORIZED,
                        "this server needs a token: send the header 'Authorization: Bearer TOKEN'");
    else if (needs_token && !has_token(authorization, options->token))
        exchange_refuse(exchange, MHD_HTTP_UNAUTHORIZED, "the token is wrong");
    return exchange->status == 0;
}
