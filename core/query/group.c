#include "query/group.h"

void group_reset(struct group *group, strata_type type, bool single_row)
{
    sheet_clear(&group->sheet);
    arena_free(&group->texts);
    group->type = type;
    group->single_row = single_row;
    group->flags_rounding = false;
}

/* A series' text lasts only until the next one is read. */
static bool keep_text(struct group *group, struct bucket *bucket)
{
    if ((bucket->fields & FIELD_FIRST) &&
        (bucket->first.text = arena_strdup(&group->texts, bucket->first.text)) == NULL)
        return false;
    return !(bucket->fields & FIELD_LAST) ||
           (bucket->last.text = arena_strdup(&group->texts, bucket->last.text)) != NULL;
}

/* Empties `from`. */
static bool pool(const struct group *group, struct row *into, struct row *from, struct notes *notes)
{
    bool differ = into->bucket.start_ms != from->bucket.start_ms || into->end_ms != from->end_ms;
    bool pooled = summary_pool(&into->bucket, &from->bucket, group->type);
    summary_keep(&from->bucket, 0);
    into->bucket.start_ms = min64(into->bucket.start_ms, from->bucket.start_ms);
    into->end_ms = max64(into->end_ms, from->end_ms);
    into->resized |= from->resized || (differ && !group->single_row);
    if (differ && !group->single_row)
        notes_warn(notes, NOTE_WIDENED, "", NULL,
                   (struct span){into->bucket.start_ms, into->end_ms});
    return pooled;
}

/* Merge rows that have no equal into the sheet. */
static bool weave(struct group *group, struct row *rows, size_t count, struct notes *notes)
{
    struct sheet *old = &group->sheet;
    struct sheet *woven = &group->spare;
    bool pooled =
        ARRAY_RESERVE(woven->rows, woven->capacity, old->count + count) && woven->rows != NULL;
    for (size_t i = 0, j = 0; pooled && (i < old->count || j < count);) {
        bool from_old = j == count ||
                        (i < old->count && old->rows[i].bucket.start_ms <= rows[j].bucket.start_ms);
        struct row *row = from_old ? &old->rows[i++] : &rows[j++];
        struct row *last = woven->count > 0 ? &woven->rows[woven->count - 1] : NULL;
        if (last != NULL && (group->single_row || row->bucket.start_ms < last->end_ms)) {
            pooled = pool(group, last, row, notes);
        } else {
            woven->rows[woven->count++] = *row;
            bucket_disown(&row->bucket);
        }
    }
    sheet_clear(old);
    struct sheet emptied = *old;
    *old = *woven;
    *woven = emptied;
    return pooled;
}

static size_t first_row_from(const struct sheet *sheet, int64_t start_ms)
{
    size_t low = 0;
    for (size_t high = sheet->count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (sheet->rows[middle].bucket.start_ms < start_ms)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

strata_status group_add(struct group *group, struct sheet *rows, strata_type type,
                        struct notes *notes, strata_error *err)
{
    struct sheet *sheet = &group->sheet;
    size_t unmatched = 0;
    size_t at = first_row_from(sheet, rows->rows[0].bucket.start_ms);
    for (size_t i = 0; i < rows->count; i++) {
        struct row *row = &rows->rows[i];
        if (type != group->type && !summary_to_float(&row->bucket, type) && group->flags_rounding)
            row->bucket.flags |= BUCKET_APPROXIMATE;
        if (type == group->type && type == STRATA_TEXT && !keep_text(group, &row->bucket))
            return error_memory(err);
        while (at < sheet->count && sheet->rows[at].bucket.start_ms < row->bucket.start_ms)
            at++;
        if (at < sheet->count && sheet->rows[at].bucket.start_ms == row->bucket.start_ms &&
            sheet->rows[at].end_ms == row->end_ms) {
            if (!pool(group, &sheet->rows[at], row, notes))
                return error_memory(err);
        } else if (unmatched++ < i) {
            rows->rows[unmatched - 1] = *row;
            bucket_disown(&row->bucket);
        }
    }
    return unmatched == 0 || weave(group, rows->rows, unmatched, notes) ? STRATA_OK
                                                                        : error_memory(err);
}

strata_status group_overlay(struct group *group, struct group *over, strata_error *err)
{
    struct sheet *own = &group->sheet;
    struct sheet *rows = &over->sheet;
    size_t kept = 0;
    for (size_t i = 0, j = 0; i < own->count; i++) {
        struct row *row = &own->rows[i];
        while (j < rows->count && rows->rows[j].end_ms <= row->bucket.start_ms)
            j++;
        if (j < rows->count && rows->rows[j].bucket.start_ms < row->end_ms)
            bucket_release(&row->bucket);
        else if (kept++ < i)
            own->rows[kept - 1] = *row;
    }
    own->count = kept;
    if (rows->count == 0)
        return STRATA_OK;
    group->type = kept == 0 ? over->type : group->type;
    return group_add(group, rows, over->type, NULL, err); /* nothing overlaps, so no note is made */
}

void group_trim(struct group *group, struct span range)
{
    struct sheet *sheet = &group->sheet;
    size_t kept = 0;
    for (size_t i = 0; i < sheet->count; i++) {
        struct row *row = &sheet->rows[i];
        if (row->end_ms <= range.from_ms || row->bucket.start_ms >= range.to_ms)
            summary_keep(&row->bucket, 0);
        else if (kept++ < i)
            sheet->rows[kept - 1] = *row;
    }
    sheet->count = kept;
}

void group_free(struct group *group)
{
    sheet_free(&group->sheet);
    sheet_free(&group->spare);
    arena_free(&group->texts);
}
