/* Describing and comparing schemas. Both work on an outline, so whatever is shown is also
 * compared. */
#include <string.h>

#include "base/report.h"
#include "schema/outline.h"
#include "schema/policy.h"

static void report_entry(strata_report *report, const char *facts, const struct entry *entry)
{
    if (entry->type == STRATA_TEXT)
        report_text(report, entry->text, "schema.%s.%s", facts, entry->key);
    else if (entry->type == STRATA_BOOLEAN)
        report_boolean(report, entry->integer != 0, "schema.%s.%s", facts, entry->key);
    else
        report_integer(report, entry->integer, "schema.%s.%s", facts, entry->key);
}

void schema_describe(const struct schema *schema, strata_report *report)
{
    struct outline outline;
    outline_make(&outline, schema);
    for (const struct statement *at = outline.first; at != NULL; at = at->next) {
        report_line(report, "%s: %s", at->label, outline_spell(&outline, at));
        for (size_t i = 0; i < at->entry_count; i++)
            report_entry(report, at->facts, &at->entries[i]);
    }
    for (size_t i = 0; i < schema->policy_count; i++)
        report_text(report, schema->policies[i].name, "schema.policies.%zu.name", i + 1);
    if (outline.scratch.failed)
        report_line(report, "the description is incomplete: out of memory");
    outline_free(&outline);
}

static const struct statement *find_statement(const struct statement *from, const char *label)
{
    while (from != NULL && strcmp(from->label, label) != 0)
        from = from->next;
    return from;
}

static const char *find_value(const struct statement *statement, const char *key)
{
    for (size_t i = 0; i < statement->entry_count; i++) {
        if (strcmp(statement->entries[i].key, key) == 0)
            return statement->entries[i].text;
    }
    return NULL;
}

static size_t diff_entries(const struct statement *old, const struct statement *new,
                           strata_report *report)
{
    size_t changes = 0;
    for (size_t i = 0; i < new->entry_count; i++) {
        const struct entry *entry = &new->entries[i];
        const char *was = find_value(old, entry->key);
        if (was != NULL && strcmp(was, entry->text) == 0)
            continue;
        report_line(report, "%s: %s %s -> %s", new->label, entry->key,
                    was != NULL ? was : "(unset)", entry->text);
        changes++;
    }
    for (size_t i = 0; i < old->entry_count; i++) {
        const struct entry *entry = &old->entries[i];
        if (find_value(new, entry->key) != NULL)
            continue;
        report_line(report, "%s: %s %s -> (unset)", new->label, entry->key, entry->text);
        changes++;
    }
    return changes;
}

static size_t diff_outlines(const struct outline *old, struct outline *new, strata_report *report)
{
    size_t changes = 0;
    const struct statement *previous = NULL; /* in `old`, of the last ordered statement in both */
    for (const struct statement *at = new->first; at != NULL; at = at->next) {
        const struct statement *was = find_statement(old->first, at->label);
        if (was == NULL) {
            report_line(report, "added %s: %s", at->label, outline_spell(new, at));
            changes++;
            continue;
        }
        changes += diff_entries(was, at, report);
        if (!at->ordered)
            continue;
        if (previous != NULL && find_statement(previous, at->label) == NULL) {
            report_line(report, "%s: now comes after %s", at->label, previous->label);
            changes++;
        }
        previous = was;
    }
    for (const struct statement *at = old->first; at != NULL; at = at->next) {
        if (find_statement(new->first, at->label) == NULL) {
            report_line(report, "removed %s", at->label);
            changes++;
        }
    }
    return changes;
}

size_t schema_diff(const struct schema *before, const struct schema *after, strata_report *report)
{
    struct outline old;
    struct outline new;
    outline_make(&old, before);
    outline_make(&new, after);
    size_t changes = 0;
    if (!old.scratch.failed && !new.scratch.failed)
        changes = diff_outlines(&old, &new, report);
    if (old.scratch.failed || new.scratch.failed) {
        /* Counted as a change, so that no caller takes the two for the same. */
        report_line(report, "the list of changes is incomplete: out of memory");
        changes++;
    }
    report_integer(report, (int64_t)changes, "changes");
    outline_free(&old);
    outline_free(&new);
    return changes;
}
