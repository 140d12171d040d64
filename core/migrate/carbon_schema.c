/* A rule's finest archive becomes raw retention, and each other one a tier. Every policy sets its
 * tiers and all their retentions, so that, as in Graphite, the first match decides alone. */
#include "migrate/carbon_schema.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/selector.h"
#include "formats/span.h"
#include "migrate/carbon_conf.h"

enum {
    MAX_TIERS = 16,
    DAY_S = 86400,
};

struct archive {
    int64_t step_s, kept_s;
};

struct archives {
    struct archive items[MAX_TIERS + 1];
    size_t count;
};

struct draft {
    struct archives tiers; /* each with its longest retention */
    int64_t raw_s;
    bool matches_all; /* some rule so far does */
    size_t policy_count;
    struct buffer policies;
};

struct seconds_text {
    char text[24];
};

/* Days at most: Graphite's weeks and years count from 1970, and do not follow the calendar. */
static struct seconds_text seconds_text(int64_t seconds)
{
    static const int64_t units[] = {DAY_S, 3600, 60, 1};
    size_t i = 0;
    while (seconds % units[i] != 0)
        i++;
    struct seconds_text out;
    (void)snprintf(out.text, sizeof out.text, "%lld%c", (long long)(seconds / units[i]), "dhms"[i]);
    return out;
}

/* A number with the start of a unit's name, or with none, which gives a *unit_s of 0. */
static bool read_amount(const char **at, int64_t *number, int64_t *unit_s)
{
    static const struct {
        const char *name;
        int64_t seconds;
    } units[] = {{"seconds", 1},  {"minutes", 60},      {"hours", 3600},
                 {"days", DAY_S}, {"weeks", 7 * DAY_S}, {"years", 365 * DAY_S}};
    *at = text_skip_space(*at);
    if (!text_read_digits(at, number) || *number == 0 || *number > UINT32_MAX)
        return false;
    size_t length = strspn(*at, "abcdefghijklmnopqrstuvwxyz");
    *unit_s = 0;
    for (size_t i = 0; length > 0 && i < ARRAY_LENGTH(units); i++)
        if (strncmp(*at, units[i].name, length) == 0)
            *unit_s = units[i].seconds;
    *at = text_skip_space(*at + length);
    return length == 0 || *unit_s != 0;
}

/* "10s:6h", or in the old style "10:2160": seconds, and a number of points. */
static bool read_archive(const char **at, struct archive *out)
{
    int64_t step, step_unit, kept, kept_unit;
    if (!read_amount(at, &step, &step_unit) || *(*at)++ != ':' ||
        !read_amount(at, &kept, &kept_unit))
        return false;
    out->step_s = step * (step_unit != 0 ? step_unit : 1);
    int64_t points = kept_unit != 0 ? kept * kept_unit / out->step_s : kept;
    return points > 0 && !__builtin_mul_overflow(points, out->step_s, &out->kept_s);
}

static int compare_archives(const void *left, const void *right)
{
    const struct archive *a = left, *b = right;
    return (a->step_s > b->step_s) - (a->step_s < b->step_s);
}

static strata_status read_archives(const struct carbon_rule *rule, struct archives *out,
                                   strata_error *err)
{
    const char *text = rule->retentions.text;
    for (const char *at = text; out->count < ARRAY_LENGTH(out->items); at++) {
        if (!read_archive(&at, &out->items[out->count++]) || (*at != '\0' && *at != ','))
            break;
        if (*at == '\0') {
            qsort(out->items, out->count, sizeof *out->items, compare_archives);
            return STRATA_OK;
        }
    }
    return error_set(err, STRATA_INVALID,
                     "%s:%zu: cannot read the retentions \"%s\": write them as 10s:6h,1m:90d, with "
                     "the units s, m, h, d, w and y, or as 10:2160",
                     rule->file, rule->retentions.line, span_excerpt(span_of(text)).text);
}

/* Why Whisper would refuse them, so that Graphite passes over the rule; or NULL. */
static const char *fault_of(const struct archives *archives)
{
    for (size_t i = 1; i < archives->count; i++) {
        const struct archive *fine = &archives->items[i - 1], *coarse = &archives->items[i];
        if (coarse->step_s == fine->step_s || coarse->step_s % fine->step_s != 0)
            return "each precision must be a larger multiple of the one before";
        if (coarse->kept_s <= fine->kept_s || fine->kept_s < coarse->step_s)
            return "each archive must outlast the one before, and span a point of the next";
    }
    return NULL;
}

static bool matches_all(const struct carbon_rule *rule)
{
    static const char *const patterns[] = {".*", "^.*", ".*$", "^.*$", ".", ".+", "^"};
    if (rule->match_all.text != NULL && rule->match_all.text[0] != '\0')
        return true;
    for (size_t i = 0; rule->pattern.text != NULL && i < ARRAY_LENGTH(patterns); i++)
        if (strcmp(rule->pattern.text, patterns[i]) == 0)
            return true;
    return false;
}

static bool has_pattern(const struct carbon_rule *rule)
{
    return matches_all(rule) || (rule->pattern.text != NULL && rule->pattern.text[0] != '\0');
}

/* Graphite searches, where a selector matches the whole name. Python's {,3} is PCRE's {0,3}. */
static void spell_selector(const char *pattern, struct buffer *out)
{
    buffer_printf(out, "{__name__=~\".*(?:");
    for (const char *at = pattern; *at != '\0'; at++) {
        if (*at == '\\' || *at == '"' || *at == '\n')
            buffer_byte(out, '\\');
        buffer_byte(out, *at == '\n' ? 'n' : (uint8_t)*at);
        if (at[0] == '{' && at[1] == ',' && text_is_digit(at[2]) &&
            (at == pattern || at[-1] != '\\'))
            buffer_byte(out, '0');
    }
    buffer_printf(out, ").*\"}");
}

/* In long brackets, of a level that the text cannot close. */
static void write_long_string(const char *text, struct buffer *out)
{
    size_t level = 0;
    for (const char *at = text; (at = strchr(at, ']')) != NULL; at++) {
        size_t run = strspn(at + 1, "=");
        if (at[run + 1] == ']' && run >= level)
            level = run + 1;
    }
    for (const char *bracket = "[]"; *bracket != '\0'; bracket++) {
        buffer_printf(out, "%s%c", *bracket == ']' ? text : "", *bracket);
        for (size_t i = 0; i < level; i++)
            buffer_byte(out, '=');
        buffer_byte(out, (uint8_t)*bracket);
    }
}

static strata_status write_match(const struct carbon_rule *rule, struct buffer *out,
                                 strata_error *err)
{
    if (matches_all(rule)) {
        buffer_printf(out, "  match = \"*\",\n");
        return STRATA_OK;
    }
    struct buffer spelling = {0};
    spell_selector(rule->pattern.text, &spelling);
    struct selector *selector = NULL;
    const char *text = buffer_text(&spelling);
    strata_status status =
        spelling.failed ? error_memory(err) : selector_parse(text, &selector, err);
    selector_free(selector);
    if (status != STRATA_OK)
        error_prefix(err, "%s:%zu: the pattern", rule->file, rule->pattern.line);
    if (strchr(rule->pattern.text, ';') != NULL)
        buffer_printf(out, "  -- Tags are labels here, not part of the name: match them as "
                           "{tag=\"value\"}.\n");
    buffer_printf(out, "  match = ");
    write_long_string(text, out);
    buffer_printf(out, ",\n");
    buffer_free(&spelling);
    return status;
}

/* The number keeps names apart, since both files may have a section [default]. */
static strata_status start_policy(struct draft *draft, const struct carbon_rule *rule,
                                  strata_error *err)
{
    struct buffer *out = &draft->policies;
    buffer_printf(out, "policy \"%zu ", ++draft->policy_count);
    size_t length = text_utf8_prefix(rule->name, strnlen(rule->name, 56));
    for (size_t i = 0; i < length; i++) {
        uint8_t byte = (uint8_t)rule->name[i];
        buffer_byte(out, byte < ' ' || byte == '"' || byte == '\\' || byte == 0x7F ? '_' : byte);
    }
    buffer_printf(out, "\" {\n");
    return write_match(rule, out, err);
}

static void leave_out(struct draft *draft, const struct carbon_rule *rule, const char *reason)
{
    buffer_printf(&draft->policies, "-- [%s] is left out, as Graphite never applies it: %s.\n",
                  span_excerpt(span_of(rule->name)).text, reason);
}

static strata_status add_tier(struct archives *tiers, struct archive archive, strata_error *err)
{
    struct archive *tier = tiers->items;
    while (tier < tiers->items + tiers->count && tier->step_s != archive.step_s)
        tier++;
    if (tier == tiers->items + MAX_TIERS)
        return error_set(err, STRATA_SCHEMA,
                         "the rules have more than %d coarse precisions, which is all the tiers "
                         "that a schema may have: let some rules share theirs",
                         MAX_TIERS);
    tiers->count += tier == tiers->items + tiers->count;
    if (archive.kept_s > tier->kept_s)
        *tier = archive;
    return STRATA_OK;
}

static strata_status add_retentions(struct draft *draft, const struct carbon_rule *rule,
                                    strata_error *err)
{
    struct archives archives = {0};
    TRY(read_archives(rule, &archives, err));
    const char *fault = draft->matches_all  ? "an earlier rule matches everything"
                        : has_pattern(rule) ? fault_of(&archives)
                                            : "it has no pattern";
    if (fault != NULL) {
        leave_out(draft, rule, fault);
        return STRATA_OK;
    }
    TRY(start_policy(draft, rule, err));
    draft->matches_all = matches_all(rule);
    if (archives.items[0].kept_s > draft->raw_s)
        draft->raw_s = archives.items[0].kept_s;

    struct buffer *out = &draft->policies;
    buffer_printf(out, "  tiers = {");
    for (size_t i = 1; i < archives.count; i++) {
        TRY(add_tier(&draft->tiers, archives.items[i], err));
        buffer_printf(out, " \"every_%s\"%s", seconds_text(archives.items[i].step_s).text,
                      i + 1 < archives.count ? "," : " ");
    }
    buffer_printf(out, "},\n  retention = { raw = \"%s\"",
                  seconds_text(archives.items[0].kept_s).text);
    for (size_t i = 1; i < archives.count; i++)
        buffer_printf(out, ", every_%s = \"%s\"", seconds_text(archives.items[i].step_s).text,
                      seconds_text(archives.items[i].kept_s).text);
    buffer_printf(out, " },\n}\n");
    return STRATA_OK;
}

static strata_status add_method(struct draft *draft, const struct carbon_rule *rule,
                                strata_error *err)
{
    static const char *const methods[][2] = {{"average", "\"avg\""},
                                             {"sum", "\"sum\""},
                                             {"last", "\"last\""},
                                             {"max", "\"max\""},
                                             {"min", "\"min\""},
                                             {"avg_zero", "\"sum\", \"count\""},
                                             {"absmax", "\"min\", \"max\""},
                                             {"absmin", "\"min\", \"max\""}};
    for (size_t i = 0; i < ARRAY_LENGTH(methods); i++) {
        if (strcmp(rule->method.text, methods[i][0]) != 0)
            continue;
        if (!has_pattern(rule)) {
            leave_out(draft, rule, "it has no pattern");
            return STRATA_OK;
        }
        TRY(start_policy(draft, rule, err));
        buffer_printf(&draft->policies, "  aggregates = { %s },\n}\n", methods[i][1]);
        return STRATA_OK;
    }
    return error_set(err, STRATA_INVALID,
                     "%s:%zu: unknown aggregationMethod \"%s\": use average, sum, last, max, min, "
                     "avg_zero, absmax or absmin",
                     rule->file, rule->method.line, span_excerpt(span_of(rule->method.text)).text);
}

static bool any_rule(const struct carbon_conf *conf, bool with_method)
{
    for (size_t i = 0; i < conf->count; i++)
        if ((with_method ? conf->rules[i].method : conf->rules[i].retentions).text != NULL)
            return true;
    return false;
}

static strata_status add_rules(struct draft *draft, const struct carbon_conf *conf,
                               strata_error *err)
{
    static const struct carbon_rule unmatched = {
        .name = "Graphite's default", .pattern.text = ".*", .retentions.text = "1m:7d"};
    if (any_rule(conf, false))
        buffer_printf(&draft->policies, "\n-- What is kept, and how long. The first match wins.\n");
    for (size_t i = 0; i < conf->count; i++) {
        const struct carbon_rule *rule = &conf->rules[i];
        if (rule->retentions.text != NULL)
            TRY(add_retentions(draft, rule, err));
        else if (rule->method.text == NULL && rule->factor.text == NULL)
            leave_out(draft, rule, "it has neither retentions nor an aggregationMethod");
    }
    if (any_rule(conf, false) && !draft->matches_all)
        TRY(add_retentions(draft, &unmatched, err));

    if (any_rule(conf, true))
        buffer_printf(&draft->policies,
                      "\n-- The aggregate that Graphite gave for each series: ask for it with "
                      "--agg.\n-- It is kept even if you shorten a tier's list. There is no "
                      "xFilesFactor: one point\n-- makes a bucket, and count tells how full.\n");
    for (size_t i = 0; i < conf->count; i++)
        if (conf->rules[i].method.text != NULL)
            TRY(add_method(draft, &conf->rules[i], err));
    return buffer_status(&draft->policies, err);
}

static void write_levels(struct draft *draft, struct buffer *out)
{
    if (draft->raw_s == 0) {
        buffer_printf(out, "\n-- No retentions were given, so nothing expires.\n"
                           "tier \"hourly\" { resolution = \"1h\" }\n"
                           "tier \"daily\" { resolution = \"1d\" }\n");
        return;
    }
    buffer_printf(out, "\nraw { retention = \"%s\" }\n", seconds_text(draft->raw_s).text);
    struct archives *tiers = &draft->tiers;
    qsort(tiers->items, tiers->count, sizeof *tiers->items, compare_archives);
    if (tiers->count > 0)
        buffer_printf(out, "\n-- Each tier keeps avg, min, max, count, sum and last.\n");
    for (size_t i = 0; i < tiers->count; i++) {
        struct seconds_text step = seconds_text(tiers->items[i].step_s);
        buffer_printf(out, "tier \"every_%s\" { resolution = \"%s\", retention = \"%s\" }\n",
                      step.text, step.text, seconds_text(tiers->items[i].kept_s).text);
    }
}

static strata_status read_file(struct carbon_conf *conf, const char *path, struct buffer *out,
                               strata_error *err)
{
    buffer_printf(out, "-- From %s\n", span_excerpt(span_of(path)).text);
    return carbon_conf_read(conf, path, err);
}

static strata_status read_files(struct carbon_conf *conf, char *const *paths, size_t count,
                                struct buffer *out, strata_error *err)
{
    for (size_t i = 0; i < count; i++)
        TRY(read_file(conf, paths[i], out, err));
    bool retentions = any_rule(conf, false), methods = any_rule(conf, true);
    if (!retentions && !methods)
        return error_set(err, STRATA_INVALID,
                         "%s has no section with retentions or an aggregationMethod", paths[0]);
    if (count > 1 || (retentions && methods))
        return STRATA_OK;
    char other[PATH_MAX];
    const char *slash = strrchr(paths[0], '/');
    (void)snprintf(other, sizeof other, "%.*sstorage-%s.conf",
                   slash != NULL ? (int)(slash + 1 - paths[0]) : 0, paths[0],
                   methods ? "schemas" : "aggregation");
    return strcmp(other, paths[0]) != 0 && access(other, F_OK) == 0
               ? read_file(conf, other, out, err)
               : STRATA_OK;
}

strata_status carbon_schema_propose(char *const *paths, size_t count, strata_report *report,
                                    strata_error *err)
{
    struct carbon_conf conf = {0};
    struct draft draft = {0};
    struct buffer lua = {0};
    strata_status status = read_files(&conf, paths, count, &lua, err);
    if (status == STRATA_OK)
        status = add_rules(&draft, &conf, err);
    if (status == STRATA_OK) {
        write_levels(&draft, &lua);
        buffer_append(&lua, draft.policies.data, draft.policies.size);
        const char *text = buffer_text(&lua);
        status = lua.failed ? error_memory(err)
                            : strata_schema_check("the proposed schema", text, NULL, err);
        report_line(report, "%.*s", (int)lua.size - 1, text);
    }
    buffer_free(&lua);
    buffer_free(&draft.policies);
    carbon_conf_free(&conf);
    return status;
}
