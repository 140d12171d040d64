/* The forward statement. A schema's text is stored, so it is refused any place for a secret. */
#include <string.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "base/text.h"
#include "schema/policy.h"
#include "script/statements.h"

enum {
    DEFAULT_BACKLOG_BYTES = 1 << 30,
    LEAST_BACKLOG_BYTES = 1 << 18,
    MAX_PAIRS = 32
};

static bool is_printable(const char *text, bool blanks)
{
    for (; *text != '\0'; text++)
        if ((unsigned char)*text < (blanks ? ' ' : '!') || (unsigned char)*text > '~')
            return false;
    return true;
}

/* Letters, digits and the characters of `others`, and no digit first. */
static bool is_word(const char *text, const char *others)
{
    for (const char *at = text; *at != '\0'; at++)
        if (!text_is_letter(*at) && !text_is_digit(*at) && strchr(others, *at) == NULL)
            return false;
    return text[0] != '\0' && !text_is_digit(text[0]);
}

static strata_status read_url(struct schema *schema, struct declaration *d, const char **out)
{
    const char *url = declaration_text(d, "url");
    bool secure = strncmp(url, "https://", strlen("https://")) == 0;
    bool plain = strncmp(url, "http://", strlen("http://")) == 0;
    const char *host = secure || plain ? strchr(url, '/') + 2 : "";
    size_t length = strcspn(host, "/?#");
    if (length == 0 || !is_printable(url, false))
        return error_set(d->err, STRATA_INVALID,
                         "expected an http or https URL in ASCII with no blanks, as in "
                         "\"https://metrics.example.com/api/v1/write\"");
    if (memchr(host, '@', length) != NULL)
        return error_set(d->err, STRATA_INVALID,
                         "a user or password here would be stored with the schema: use "
                         "token_file or token_env");
    if (plain && declaration_has(d, "ca_file"))
        return error_set(d->err, STRATA_INVALID, "the url has no TLS: start it with https://");
    return statement_keep(schema, d, url, out);
}

static strata_status read_place(struct schema *schema, struct declaration *d, const char *key,
                                const char **out)
{
    const char *text = declaration_text(d, key);
    if (text != NULL && text[0] == '\0')
        return error_set(d->err, STRATA_INVALID, "it is empty: name one, or leave the key out");
    return text != NULL ? statement_keep(schema, d, text, out) : STRATA_OK;
}

static strata_status read_secrets(struct schema *schema, struct declaration *d,
                                  struct schema_forward *forward)
{
    TRY(read_place(schema, d, "ca_file", &forward->ca_file));
    TRY(read_place(schema, d, "token_file", &forward->token_file));
    TRY(read_place(schema, d, "token_env", &forward->token_env));
    if (forward->token_env != NULL && forward->token_file != NULL)
        return error_set(d->err, STRATA_INVALID, "token_file is set too: keep one");
    if (forward->token_env != NULL && !is_word(forward->token_env, "_"))
        return error_set(d->err, STRATA_INVALID,
                         "expected the name of a variable, as in \"METRICS_TOKEN\"");
    return STRATA_OK;
}

static strata_status check_label(struct declaration *d, strata_label label)
{
    if (!is_word(label.name, "_") || strncmp(label.name, "__", 2) == 0)
        return error_set(d->err, STRATA_INVALID,
                         "a label's name has letters, digits and _, and does not start with a "
                         "digit or __");
    if (label.value[0] == '\0' || strlen(label.value) > NAME_MAX_VALUE_BYTES)
        return error_set(d->err, STRATA_INVALID, "a label's value has from 1 to %d bytes",
                         NAME_MAX_VALUE_BYTES);
    return STRATA_OK;
}

static strata_status check_header(struct declaration *d, strata_label header)
{
    static const char *const reserved[] = {
        "Content-Encoding", "Content-Length",    "Content-Type",
        "User-Agent",       "Transfer-Encoding", "X-Prometheus-Remote-Write-Version"};
    size_t length = strlen(header.name);
    if (text_is_word(header.name, length, "authorization"))
        return error_set(d->err, STRATA_INVALID,
                         "it would be stored with the schema: use token_file or token_env");
    for (size_t i = 0; i < ARRAY_LENGTH(reserved); i++)
        if (text_distance(header.name, reserved[i]) == 0)
            return error_set(d->err, STRATA_INVALID, "remote write sets that header itself");
    if (!is_word(header.name, "-_") || header.value[0] == '\0' || !is_printable(header.value, true))
        return error_set(d->err, STRATA_INVALID,
                         "a header's name has letters, digits and -, and its value is one line "
                         "of ASCII");
    return STRATA_OK;
}

static strata_status read_pairs(struct schema *schema, struct declaration *d, const char *key,
                                strata_status (*check)(struct declaration *, strata_label),
                                strata_label **out, size_t *count)
{
    *count = declaration_length(d, key) / 2;
    if (*count > MAX_PAIRS)
        return error_set(d->err, STRATA_INVALID, "give at most %d", MAX_PAIRS);
    if ((*out = arena_alloc(&schema->arena, (*count + 1) * sizeof **out)) == NULL)
        return error_memory(d->err);
    for (size_t i = 0; i < *count; i++) {
        strata_label *pair = &(*out)[i];
        TRY(statement_keep(schema, d, declaration_item(d, key, 2 * i), &pair->name));
        TRY(statement_keep(schema, d, declaration_item(d, key, 2 * i + 1), &pair->value));
        d->inner = pair->name;
        TRY(check(d, *pair));
    }
    return STRATA_OK;
}

static strata_status read_backlog(const struct schema *schema, struct declaration *d, uint64_t *out)
{
    uint64_t share = schema->settings.max_size_bytes / 4;
    *out = share == 0 || share > DEFAULT_BACKLOG_BYTES ? DEFAULT_BACKLOG_BYTES
           : share < LEAST_BACKLOG_BYTES               ? LEAST_BACKLOG_BYTES
                                                       : share;
    TRY(declaration_size(d, "max_backlog", out));
    if (*out < LEAST_BACKLOG_BYTES)
        return error_set(d->err, STRATA_INVALID, "it is too small: use \"256KiB\" or more");
    return STRATA_OK;
}

strata_status build_forward(struct schema *schema, struct declaration *d)
{
    /* Counted at once, so that the schema frees its selectors whatever happens next. */
    struct schema_forward *forward = &schema->forwards[schema->forward_count++];
    *forward = (struct schema_forward){.id = XXH3_64bits(d->name, strlen(d->name))};
    TRY(statement_keep(schema, d, d->name, &forward->name));
    TRY(read_url(schema, d, &forward->url));
    TRY(statement_matches(schema, d, &forward->matches, &forward->match_count));

    size_t level = LEVEL_RAW;
    const char *source = declaration_text(d, "source");
    if (source != NULL)
        TRY(statement_level(schema, d, source, LEVEL_RAW, &level));
    forward->tier = level != LEVEL_RAW ? &schema->tiers[level - 1] : NULL;

    struct duration interval = {.ms = 10 * SECOND_MS};
    TRY(statement_duration(d, "interval", 0, &interval));
    forward->interval_ms = duration_nominal_ms(interval);
    TRY(read_secrets(schema, d, forward));
    TRY(read_pairs(schema, d, "labels", check_label, &forward->labels, &forward->label_count));
    TRY(read_pairs(schema, d, "headers", check_header, &forward->headers, &forward->header_count));
    return read_backlog(schema, d, &forward->max_backlog_bytes);
}
