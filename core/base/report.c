#include "base/report.h"

#include <stdlib.h>
#include <string.h>

#include "base/arena.h"

struct fact {
    const char *key;
    strata_type type;
    strata_value value;
};

struct strata_report {
    struct buffer text; /* always followed by a NUL, so that reading it changes nothing */
    struct buffer key;  /* the one being formatted */
    struct arena arena;
    struct fact *facts;
    size_t count, capacity;
    bool failed;
};

strata_report *report_new(void)
{
    return calloc(1, sizeof(strata_report));
}

static void end_text(strata_report *report)
{
    (void)buffer_text(&report->text);
    report->failed |= report->text.failed;
}

void report_line(strata_report *report, const char *format, ...)
{
    if (report == NULL)
        return;
    va_list args;
    va_start(args, format);
    buffer_vprintf(&report->text, format, args);
    va_end(args);
    buffer_byte(&report->text, '\n');
    end_text(report);
}

/* Copies the fact's strings. */
static void add_fact(strata_report *report, struct fact fact)
{
    fact.key = arena_strdup(&report->arena, fact.key);
    if (fact.type == STRATA_TEXT)
        fact.value.text = arena_strdup(&report->arena, fact.value.text);
    if (fact.key == NULL || (fact.type == STRATA_TEXT && fact.value.text == NULL) ||
        !ARRAY_RESERVE(report->facts, report->capacity, report->count + 1))
        report->failed = true;
    else
        report->facts[report->count++] = fact;
}

PRINTF_LIKE(4, 0)
static void add_formatted(strata_report *report, strata_type type, strata_value value,
                          const char *key, va_list args)
{
    if (report == NULL)
        return;
    buffer_clear(&report->key);
    buffer_vprintf(&report->key, key, args);
    add_fact(report, (struct fact){buffer_text(&report->key), type, value});
    report->failed |= report->key.failed;
}

void report_integer(strata_report *report, int64_t value, const char *key, ...)
{
    va_list args;
    va_start(args, key);
    add_formatted(report, STRATA_INTEGER, (strata_value){.integer = value}, key, args);
    va_end(args);
}

void report_boolean(strata_report *report, bool value, const char *key, ...)
{
    va_list args;
    va_start(args, key);
    add_formatted(report, STRATA_BOOLEAN, (strata_value){.integer = value}, key, args);
    va_end(args);
}

void report_number(strata_report *report, double value, const char *key, ...)
{
    va_list args;
    va_start(args, key);
    add_formatted(report, STRATA_FLOAT, (strata_value){.number = value}, key, args);
    va_end(args);
}

void report_text(strata_report *report, const char *value, const char *key, ...)
{
    va_list args;
    va_start(args, key);
    add_formatted(report, STRATA_TEXT, (strata_value){.text = value ? value : ""}, key, args);
    va_end(args);
}

strata_status report_finish(strata_report *report, strata_status status, strata_report **out,
                            strata_error *err)
{
    if (out != NULL && status == STRATA_OK && (report == NULL || report->failed))
        status = error_memory(err);
    if (out != NULL)
        *out = status == STRATA_OK ? report : NULL;
    if (out == NULL || status != STRATA_OK)
        strata_report_free(report);
    return status;
}

/* The text, a count, and for each fact its key, its type, and a string or the value's 8 bytes. */
void report_encode(const strata_report *report, struct buffer *out)
{
    if (report == NULL)
        return;
    out->failed |= report->failed;
    buffer_string(out, strata_report_text(report));
    buffer_varint(out, report->count);
    for (size_t i = 0; i < report->count; i++) {
        const struct fact *fact = &report->facts[i];
        buffer_string(out, fact->key);
        buffer_byte(out, (uint8_t)fact->type);
        if (fact->type == STRATA_TEXT)
            buffer_string(out, fact->value.text);
        else
            buffer_u64(out, (uint64_t)fact->value.integer);
    }
}

strata_report *report_decode(struct reader *in)
{
    strata_report *report = report_new();
    if (report == NULL)
        return NULL;
    const char *text = reader_string(in);
    buffer_append(&report->text, text, strlen(text));
    end_text(report);
    for (uint64_t left = reader_varint(in); left > 0 && !in->failed; left--) {
        struct fact fact = {.key = reader_string(in)};
        fact.type = (strata_type)reader_byte(in);
        if (fact.type == STRATA_TEXT)
            fact.value.text = reader_string(in);
        else
            fact.value.integer = (int64_t)reader_u64(in);
        in->failed |= fact.type > STRATA_TEXT;
        add_fact(report, fact);
    }
    if (!in->failed && !report->failed)
        return report;
    strata_report_free(report);
    return NULL;
}

const char *strata_report_text(const strata_report *report)
{
    if (report == NULL || report->text.size == 0 || report->text.failed)
        return "";
    return (const char *)report->text.data;
}

size_t strata_report_count(const strata_report *report)
{
    return report != NULL ? report->count : 0;
}

const char *strata_report_fact(const strata_report *report, size_t index, strata_type *type,
                               strata_value *value)
{
    if (index >= strata_report_count(report))
        return NULL;
    if (type != NULL)
        *type = report->facts[index].type;
    if (value != NULL)
        *value = report->facts[index].value;
    return report->facts[index].key;
}

int64_t strata_report_integer(const strata_report *report, const char *key, int64_t fallback)
{
    for (size_t i = 0; key != NULL && i < strata_report_count(report); i++) {
        const struct fact *fact = &report->facts[i];
        if ((fact->type == STRATA_INTEGER || fact->type == STRATA_BOOLEAN) &&
            strcmp(fact->key, key) == 0)
            return fact->value.integer;
    }
    return fallback;
}

void strata_report_free(strata_report *report)
{
    if (report == NULL)
        return;
    buffer_free(&report->text);
    buffer_free(&report->key);
    arena_free(&report->arena);
    free(report->facts);
    free(report);
}
