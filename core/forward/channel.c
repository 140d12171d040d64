#include "forward/channel.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/text.h"
#include "base/timestamp.h"
#include "forward/wire.h"

enum {
    TOKEN_MAX_BYTES = 16384,
    TOKEN_TELLING_BYTES = 8, /* so much of it is taken for a quotation */
    TIMEOUT_MS = 30 * 1000,
    CLOSING_PATIENCE_MS = 2000, /* a request that is cut short may be sent twice */
    MAX_QUOTED_BYTES = 240
};

/* These two give NULL when memory runs out. */
PRINTF_LIKE(2, 3) static char *spell(struct channel *channel, const char *format, ...)
{
    struct buffer text = {0};
    va_list args;
    va_start(args, format);
    buffer_vprintf(&text, format, args);
    va_end(args);
    char *kept = arena_strdup(&channel->arena, buffer_text(&text));
    if (text.failed)
        kept = NULL;
    buffer_free(&text);
    return kept;
}

static const char *beside_schema(struct channel *channel, const struct schema *schema,
                                 const char *path)
{
    const char *file = schema->sources[0].path;
    const char *slash = strrchr(file, '/');
    if (path[0] == '/' || slash == NULL)
        return path;
    return spell(channel, "%.*s/%s", (int)(slash - file), file, path);
}

static strata_status take_token(struct channel *channel, const char *text, size_t size,
                                const char *place, strata_error *err)
{
    const char *end = text + size;
    if (size >= 3 && memcmp(text, "\xEF\xBB\xBF", 3) == 0)
        text += 3;
    while (text < end && text_is_space(*text))
        text++;
    while (text < end && text_is_space(end[-1]))
        end--;
    if (text == end)
        return error_set(err, STRATA_INVALID, "there is no token in %s", place);
    bool is_token = size <= TOKEN_MAX_BYTES;
    for (const char *at = text; at < end && is_token; at++)
        is_token = *at > ' ' && *at <= '~';
    if (!is_token)
        return error_set(err, STRATA_INVALID,
                         "%s must hold the token alone: one word of ASCII, up to %d bytes", place,
                         TOKEN_MAX_BYTES);
    channel->token = arena_text(&channel->arena, text, (size_t)(end - text));
    return channel->token != NULL ? STRATA_OK : error_memory(err);
}

static strata_status read_token(struct channel *channel, const char *path, strata_error *err)
{
    char *text = arena_alloc(&channel->arena, TOKEN_MAX_BYTES + 1);
    if (path == NULL || text == NULL)
        return error_memory(err);
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    ssize_t size = fd >= 0 ? read(fd, text, TOKEN_MAX_BYTES + 1) : -1;
    int code = errno;
    if (fd >= 0)
        close(fd);
    if (size < 0)
        return error_system(err, code, "cannot read the token_file %s", path);
    return take_token(channel, text, (size_t)size, path, err);
}

static strata_status find_token(struct channel *channel, const struct schema *schema,
                                const struct schema_forward *forward, strata_error *err)
{
    if (forward->token_file != NULL)
        return read_token(channel, beside_schema(channel, schema, forward->token_file), err);
    if (forward->token_env == NULL)
        return STRATA_OK;
    const char *value = getenv(forward->token_env);
    if (value == NULL)
        return error_set(err, STRATA_NOT_FOUND, "the variable %s, of token_env, is not set",
                         forward->token_env);
    return take_token(channel, value, strlen(value), forward->token_env, err);
}

static int is_cancelled(strata_post *post)
{
    struct channel *channel = (struct channel *)post;
    if (!atomic_load(&channel->jobs->stopping))
        return 0;
    if (channel->stopping_ms == 0)
        channel->stopping_ms = timestamp_system_now();
    return llabs(timestamp_system_now() - channel->stopping_ms) > CLOSING_PATIENCE_MS;
}

strata_status channel_open(struct channel *channel, const struct schema *schema,
                           const struct schema_forward *forward, strata_error *err)
{
    strata_post *post = &channel->post;
    arena_free(&channel->arena);
    channel->token = NULL;
    post->retry_after_ms = 0;
    if (channel->jobs->store->options.transport == NULL)
        return error_set(err, STRATA_UNSUPPORTED,
                         "this host has no transport to send with: use strata serve, or set "
                         "strata_options.transport");
    TRY(find_token(channel, schema, forward, err));

    const char **at = channel->headers;
    *at++ = "Content-Encoding: snappy";
    *at++ = "Content-Type: application/x-protobuf";
    *at++ = "User-Agent: Strata/" STRATA_VERSION;
    *at++ = "X-Prometheus-Remote-Write-Version: 0.1.0";
    for (size_t i = 0; i < forward->header_count; i++)
        *at++ = spell(channel, "%s: %s", forward->headers[i].name, forward->headers[i].value);
    if (channel->token != NULL)
        *at++ = spell(channel, "Authorization: Bearer %s", channel->token);
    post->headers = channel->headers;
    post->header_count = (size_t)(at - channel->headers);
    post->url = forward->url;
    post->ca_file =
        forward->ca_file != NULL ? beside_schema(channel, schema, forward->ca_file) : NULL;
    post->timeout_ms = TIMEOUT_MS;
    post->is_cancelled = is_cancelled;
    while (at > channel->headers)
        if (*--at == NULL)
            return error_memory(err);
    return forward->ca_file != NULL && post->ca_file == NULL ? error_memory(err) : STRATA_OK;
}

/* The length of a quotation of the token that starts here, which may be cut short; or 0. */
static size_t token_at(const char *token, const char *text)
{
    size_t length = 0;
    while (token != NULL && token[length] != '\0' && token[length] == text[length])
        length++;
    return length > 0 && (length >= TOKEN_TELLING_BYTES || token[length] == '\0') ? length : 0;
}

/* The message as one short line of UTF-8, without the token, which a receiver may echo. */
static void quote(const struct channel *channel, struct buffer *out)
{
    const char *at = text_skip_space(channel->post.message);
    while (*at != '\0' && out->size < MAX_QUOTED_BYTES && !out->failed) {
        size_t secret = token_at(channel->token, at);
        size_t size = 1;
        while (size < 4 && text_is_continuation(at[size]))
            size++;
        if (secret > 0)
            buffer_printf(out, "(the token)");
        else if (text_is_space(*at))
            buffer_append(out, " ", *text_skip_space(at) != '\0' && !text_is_space(at[1]));
        else if ((uint8_t)*at < ' ' || *at == 0x7F || !text_is_utf8(at, size))
            buffer_byte(out, '?');
        else
            buffer_append(out, at, size);
        at += secret > 0 ? secret : size;
    }
}

static enum verdict judge(const strata_post *post)
{
    int status = post->status;
    if (status >= 200 && status < 300)
        return VERDICT_ACCEPTED;
    /* Prometheus 2 gives this lasting refusal the status of a passing failure. */
    if (status == 500 && strncmp(post->message, "too old sample", strlen("too old sample")) == 0)
        return VERDICT_REJECTED;
    /* These are about the URL, the token or the pace, and would meet any samples. */
    if (status == 401 || status == 403 || status == 404 || status == 405 || status == 407 ||
        status == 429)
        return VERDICT_OUTAGE;
    return status >= 400 && status < 500 ? VERDICT_REJECTED : VERDICT_OUTAGE;
}

enum verdict channel_post(struct channel *channel, const struct buffer *request,
                          strata_error *cause)
{
    const strata_options *options = &channel->jobs->store->options;
    strata_post *post = &channel->post;
    if (wire_compress(request, &channel->body, cause) != STRATA_OK)
        return VERDICT_OUTAGE;
    post->body = channel->body.data;
    post->body_size = channel->body.size;
    post->status = 0;
    post->retry_after_ms = 0;
    memset(post->message, 0, sizeof post->message);
    options->transport(options->context, post);
    post->message[sizeof post->message - 1] = '\0';

    enum verdict verdict = judge(post);
    if (verdict == VERDICT_ACCEPTED)
        return verdict;
    struct buffer words = {0};
    quote(channel, &words);
    const char *colon = words.size > 0 ? ": " : "";
    if (post->status == 0)
        error_write(cause, STRATA_IO, "no answer%s%s", colon, buffer_text(&words));
    else
        error_write(cause, STRATA_IO, "HTTP %d%s%s", post->status, colon, buffer_text(&words));
    buffer_free(&words);
    return verdict;
}

void channel_free(struct channel *channel)
{
    if (channel->post.end_session != NULL)
        channel->post.end_session(channel->post.session);
    arena_free(&channel->arena);
    buffer_free(&channel->body);
}
