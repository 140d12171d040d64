/* Which columns identify a series. Such a column has few values, each about as common as the
 * others, and rows that share a time differ in it. Its header is a further hint.
 *
 * This is judged on a sample of whole instants from all over the file, so that rows that share a
 * time are in it together however the file is sorted. The sample holds hashes of cells. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/calendar.h"
#include "formats/csv_layout.h"

enum {
    SAMPLE_ROWS = 1 << 16,
    SAMPLE_CELLS = 1 << 21,
    TELLING_ROWS = 20, /* fewer say little about how values are spread */
    MOST_NUMERIC_LABELS = 4,
    MOST_FRACTIONAL = 8,   /* columns of fractions that are sampled, to be named in a warning */
    TELLING_MEETINGS = 10, /* that chance would give, and that fail to happen */
};

/* In the hash of a time: the clocks show it twice, so a series may have it twice. */
#define SHOWN_TWICE (UINT64_C(1) << 63)

static const char IDENTIFIERS[] = "id host hostname port pid zip serial station uid uuid imei";
static const char PLACES[] =
    "sensor device node server machine instance channel core cpu gpu disk "
    "rack slot room floor site region zone country city location name "
    "service interface meter store shard partition code status no nr number tag label";
static const char READINGS[] = "state status message msg comment comments note notes remark "
                               "remarks description error event text condition conditions weather";

struct spread {
    size_t distinct;
    double evenness; /* entropy, as a share of the most that so many values can have */
    double pairs;    /* of rows that have the same value */
};

struct candidate {
    struct csv_column *column;
    struct spread spread;
    bool numeric, identifier, place, reading, unique;
    bool fractional; /* so never taken for a label */
};

struct sample {
    struct csv_layout *layout;
    struct candidate *candidates;
    size_t count, width; /* a row is its time, then a cell for each candidate */
    uint64_t *cells;
    size_t rows, capacity;
    size_t metrics; /* columns that may still become one */
    uint64_t mask;  /* an instant is in the sample if its hash has none of these bits */

    /* By row: a hash of the labels chosen so far; room to sort. */
    uint64_t *series, *scratch;
    size_t times, points, series_count; /* distinct: times; times with labels; labels */
    double pairs;                       /* of rows with the same time and labels */
    size_t folded;                      /* rows that may be in the second round of an hour */
    bool full;                          /* of one instant, so it cannot be thinned out */
    bool failed;
};

static uint64_t mix(uint64_t a, uint64_t b)
{
    return csv_hash(a, (struct span){(const char *)&b, sizeof b});
}

static void thin_out(struct sample *sample)
{
    uint64_t mask = sample->mask * 2 + 1;
    size_t kept = 0;
    for (size_t i = 0; i < sample->rows; i++)
        kept += (sample->cells[i * sample->width] & mask) == 0;
    if (kept == 0 || kept == sample->rows) {
        sample->full = true;
        return;
    }
    sample->mask = mask;
    kept = 0;
    for (size_t i = 0; i < sample->rows; i++) {
        const uint64_t *row = &sample->cells[i * sample->width];
        if ((row[0] & mask) == 0)
            memmove(&sample->cells[kept++ * sample->width], row, sample->width * sizeof *row);
    }
    sample->rows = kept;
}

static bool is_shown_twice(const struct zone *zone, const struct csv_date *date)
{
    int64_t local_ms = csv_local_ms(date), later_ms;
    return zone != NULL && date->has_clock && !date->has_offset &&
           !calendar_is_open_end(local_ms) &&
           csv_comes_again(zone, local_ms, zone_instant(zone, local_ms), &later_ms);
}

static strata_status sample_row(void *context, const struct csv_record *row, strata_error *err)
{
    (void)err;
    struct sample *sample = context;
    const struct csv_layout *layout = sample->layout;
    uint64_t time = 0;
    for (size_t i = 0; i < layout->count; i++)
        if (layout->columns[i].role == CSV_TIME)
            time = csv_hash(time, csv_cell_at(layout, row, &layout->columns[i]));
    if (sample->rows == sample->capacity)
        thin_out(sample);
    if (sample->full)
        return STRATA_DONE;
    struct csv_date date;
    if ((time & sample->mask) != 0 || csv_row_time(layout, row, &date, NULL) != STRATA_OK)
        return STRATA_OK;
    uint64_t *cells = &sample->cells[sample->rows++ * sample->width];
    cells[0] = is_shown_twice(layout->tz.zone, &date) ? time | SHOWN_TWICE : time & ~SHOWN_TWICE;
    for (size_t i = 0; i < sample->count; i++)
        cells[i + 1] = csv_hash(0, csv_cell_at(layout, row, sample->candidates[i].column));
    return STRATA_OK;
}

static int compare(const void *a, const void *b)
{
    uint64_t x = *(const uint64_t *)a, y = *(const uint64_t *)b;
    return (x > y) - (x < y);
}

enum {
    WITH_TIME = 1,
    WITH_SERIES = 2
};

static uint64_t cell_of(const struct sample *sample, size_t row, const struct candidate *candidate)
{
    return sample->cells[row * sample->width + 1 + (size_t)(candidate - sample->candidates)];
}

/* Of the combinations of a candidate, which may be NULL, with the time or the labels so far. */
static struct spread measure(struct sample *sample, const struct candidate *candidate, int with)
{
    uint64_t *keys = sample->scratch;
    for (size_t i = 0; i < sample->rows; i++) {
        keys[i] = candidate != NULL ? cell_of(sample, i, candidate) : 0;
        if (with & WITH_TIME)
            keys[i] = mix(keys[i], sample->cells[i * sample->width]);
        if (with & WITH_SERIES)
            keys[i] = mix(keys[i], sample->series[i]);
    }
    qsort(keys, sample->rows, sizeof *keys, compare);
    struct spread spread = {0};
    double entropy = 0;
    for (size_t i = 0, start = 0; i < sample->rows; i++) {
        if (i + 1 < sample->rows && keys[i + 1] == keys[i])
            continue;
        double share = (double)(i + 1 - start) / (double)sample->rows;
        entropy -= share * log(share);
        spread.distinct++;
        spread.pairs += (double)(i + 1 - start) * (double)(i - start) / 2;
        start = i + 1;
    }
    spread.evenness = spread.distinct > 1 ? entropy / log((double)spread.distinct) : 1;
    return spread;
}

static void give_reason(struct sample *sample, struct csv_column *column, struct spread spread,
                        const char *why)
{
    char text[256];
    if (spread.distinct == 1)
        (void)snprintf(text, sizeof text, "1 value; %s", why);
    else
        (void)snprintf(text, sizeof text, "%zu values in %zu %srows, evenness %.2f; %s",
                       spread.distinct, sample->rows,
                       sample->mask != 0 || sample->full ? "sampled " : "", spread.evenness, why);
    column->reason = arena_strdup(&sample->layout->arena, text);
    sample->failed |= column->reason == NULL;
}

static void hash_into_series(struct sample *sample, const struct candidate *candidate)
{
    for (size_t i = 0; i < sample->rows; i++)
        sample->series[i] = mix(sample->series[i], cell_of(sample, i, candidate));
}

static void count_series(struct sample *sample)
{
    struct spread points = measure(sample, NULL, WITH_TIME | WITH_SERIES);
    sample->points = points.distinct;
    sample->pairs = points.pairs;
    sample->series_count = measure(sample, NULL, WITH_SERIES).distinct;
}

static void add_to_series(struct sample *sample, const struct candidate *candidate)
{
    hash_into_series(sample, candidate);
    count_series(sample);
}

/* Evenness is worth up to two points more. */
static void make_label(struct sample *sample, struct candidate *candidate, int confidence,
                       const char *why)
{
    size_t before = sample->points;
    add_to_series(sample, candidate);
    if (sample->points > before) {
        confidence = candidate->numeric && !candidate->identifier ? 6 : 8;
        why = "it tells apart rows that share a time";
    }
    sample->metrics--;
    candidate->column->role = CSV_LABEL;
    candidate->column->integers = candidate->numeric;
    candidate->column->confidence = confidence + (int)lround(2 * candidate->spread.evenness);
    give_reason(sample, candidate->column, candidate->spread, why);
}

/* Whether, with this column, most series would have a row at most times. */
static bool completes_grid(struct sample *sample, const struct candidate *candidate, size_t points)
{
    size_t series = measure(sample, candidate, WITH_SERIES).distinct;
    return points * 2 > sample->times * series && points >= 2 * series;
}

static size_t count_metrics(const struct csv_layout *layout)
{
    size_t count = 0;
    for (size_t i = 0; i < layout->count; i++) {
        const struct csv_column *column = &layout->columns[i];
        count += column->role >= CSV_VALUE ||
                 (column->role == CSV_UNDECIDED && column->census.cells > 0);
    }
    return count;
}

static bool is_open(const struct sample *sample, const struct candidate *candidate)
{
    return candidate->column->role == CSV_UNDECIDED && sample->metrics > 1 &&
           !candidate->fractional;
}

static bool is_named_label(const struct candidate *candidate)
{
    return candidate->identifier ||
           (candidate->place && !candidate->numeric && !candidate->reading);
}

static void choose_plain_labels(struct sample *sample)
{
    for (size_t i = 0; i < sample->count; i++) {
        struct candidate *candidate = &sample->candidates[i];
        const struct csv_column *column = candidate->column;
        bool named = is_named_label(candidate);
        bool numbers_rows = candidate->spread.distinct == sample->rows && sample->rows > 1 &&
                            span_is(span_of(column->header), "id");
        bool even = candidate->spread.evenness >= 0.5 || sample->rows < TELLING_ROWS;
        if (!is_open(sample, candidate) ||
            (candidate->unique && sample->times * 2 > sample->rows) ||
            (numbers_rows && candidate->numeric && sample->times > 1))
            continue;
        if (named && (!candidate->unique || sample->times == 1))
            make_label(sample, candidate, 6, "it is named or written as an identifier");
        else if (!candidate->numeric && !candidate->reading && !candidate->unique && even &&
                 !csv_mostly(column->census.booleans, column))
            make_label(sample, candidate, 5,
                       candidate->spread.distinct == 1 ? "text that describes every row"
                                                       : "text with few values, evenly used");
    }
}

/* How many pairs of rows that overwrite each other would agree in this column by chance. In a
 * measurement about so many do, or more. In a label none does. */
static double meetings_by_chance(const struct sample *sample, const struct candidate *candidate)
{
    double rows = (double)sample->rows;
    return sample->pairs * candidate->spread.pairs / (rows * (rows - 1) / 2);
}

/* For series that report unevenly or seldom, and so form no grid. `apart` is the column's spread
 * with the time and the labels so far. */
static bool keeps_apart(const struct sample *sample, const struct candidate *candidate,
                        struct spread apart)
{
    size_t gain = apart.distinct - sample->points;
    if (gain <= sample->folded)
        return false;
    if (is_named_label(candidate) && apart.distinct == sample->rows && gain * 10 >= sample->rows &&
        candidate->spread.distinct * 10 <= sample->rows * 9)
        return true;
    bool likely = candidate->identifier || candidate->place || !candidate->numeric;
    double expected = meetings_by_chance(sample, candidate);
    return gain * (likely && !candidate->reading ? 100 : 10) >= sample->rows &&
           expected >= TELLING_MEETINGS && apart.pairs * 20 <= expected;
}

/* The column that best tells apart the rows that would still overwrite each other. A measurement
 * does that too, by chance, but it does not come back with the same values at every time. */
static struct candidate *find_separator(struct sample *sample)
{
    struct candidate *best = NULL;
    double best_score = 0;
    for (size_t i = 0; i < sample->count && sample->points < sample->rows; i++) {
        struct candidate *candidate = &sample->candidates[i];
        if (!is_open(sample, candidate) || (candidate->unique && candidate->reading))
            continue;
        struct spread apart = measure(sample, candidate, WITH_TIME | WITH_SERIES);
        size_t points = apart.distinct, gain = points - sample->points;
        bool named = candidate->identifier || candidate->place;
        if (candidate->numeric && !named && gain <= sample->folded)
            continue;
        bool grid = gain * 4 >= points && completes_grid(sample, candidate, points);
        bool fits = candidate->numeric && !named ? grid && candidate->spread.evenness >= 0.9
                    : candidate->numeric ? grid || (gain * 4 >= points && sample->times == 1)
                    : candidate->unique  ? gain * 2 >= points
                                         : gain * 20 >= points;
        double score = (double)gain * (1 + named + !candidate->numeric) +
                       1 / (1 + (double)candidate->spread.distinct);
        if (score > best_score && (fits || keeps_apart(sample, candidate, apart))) {
            best_score = score;
            best = candidate;
        }
    }
    return best;
}

/* Numbers with no telling header are labels only if together they leave next to no row repeated. */
static void choose_separators(struct sample *sample)
{
    struct candidate *guesses[MOST_NUMERIC_LABELS], *candidate;
    size_t count = 0;
    while (count < MOST_NUMERIC_LABELS && (candidate = find_separator(sample)) != NULL) {
        make_label(sample, candidate, 0, "");
        if (candidate->numeric && !candidate->identifier && !candidate->place)
            guesses[count++] = candidate;
    }
    if (count == 0 || (sample->rows - sample->points) * 50 <= sample->rows)
        return;
    for (size_t i = 0; i < count; i++) {
        sample->metrics++;
        guesses[i]->column->role = CSV_UNDECIDED;
        guesses[i]->column->reason = NULL;
        guesses[i]->column->integers = false;
    }
    memset(sample->series, 0, sample->rows * sizeof *sample->series);
    for (size_t i = 0; i < sample->count; i++)
        if (sample->candidates[i].column->role != CSV_UNDECIDED)
            hash_into_series(sample, &sample->candidates[i]);
    count_series(sample);
}

/* What is left of the text is a label if it never changes within a series. */
static void choose_attributes(struct sample *sample)
{
    for (size_t i = 0; i < sample->count; i++) {
        struct candidate *candidate = &sample->candidates[i];
        struct csv_column *column = candidate->column;
        if (column->role != CSV_UNDECIDED || candidate->numeric ||
            csv_mostly(column->census.booleans, column))
            continue;
        if (is_open(sample, candidate) && !candidate->reading && !candidate->unique &&
            measure(sample, candidate, WITH_SERIES).distinct == sample->series_count) {
            make_label(sample, candidate, 5, "it never changes within a series");
            continue;
        }
        column->role = CSV_TEXT;
        column->confidence = candidate->unique ? 9 : candidate->reading ? 7 : 5;
        give_reason(sample, column, candidate->spread,
                    candidate->unique    ? "too many to be series"
                    : candidate->reading ? "it is named or written as a reading"
                                         : "no series needs it to be told apart");
    }
}

/* First a column whose values avoid each other, then one that parts the most rows and is named or
 * written as a label might be. 0 if it parts none. */
static double suspicion(struct sample *sample, const struct candidate *candidate)
{
    const struct csv_column *column = candidate->column;
    if (column->role == CSV_LABEL || column->role == CSV_NAME ||
        column->census.cells * 2 <= sample->layout->rows)
        return 0;
    struct spread apart = measure(sample, candidate, WITH_TIME | WITH_SERIES);
    size_t gain = apart.distinct - sample->points;
    if (gain <= sample->folded)
        return 0;
    double expected = meetings_by_chance(sample, candidate);
    double surprise = (expected - apart.pairs) / sqrt(expected + 1);
    double share = (double)gain / (double)(sample->rows - sample->points);
    int looks = 1 + !candidate->fractional + 2 * (candidate->identifier || candidate->place);
    return (surprise >= 2 ? 10 + surprise : 0) + share * looks / (1 + candidate->reading);
}

/* Where the evidence was too weak for a label, the user must decide. */
static void warn_of_overwriting(struct sample *sample)
{
    const struct csv_column *suspect = NULL;
    double best = 0;
    for (size_t i = 0; i < sample->count && sample->points < sample->rows && sample->metrics > 1;
         i++) {
        double score = suspicion(sample, &sample->candidates[i]);
        suspect = score > best ? sample->candidates[i].column : suspect;
        best = fmax(score, best);
    }
    if (suspect == NULL)
        return;
    char text[512];
    (void)snprintf(text, sizeof text,
                   "%zu of %zu %srows have the time and labels of another, and the last value "
                   "wins; they differ in the column \"%s\": if that tells series apart, name it in "
                   "--labels",
                   sample->rows - sample->points, sample->rows,
                   sample->mask != 0 || sample->full ? "sampled " : "",
                   span_excerpt(span_of(suspect->header)).text);
    sample->layout->warning = arena_strdup(&sample->layout->arena, text);
    sample->failed |= sample->layout->warning == NULL;
}

static void judge(struct sample *sample)
{
    struct spread times = measure(sample, NULL, WITH_TIME);
    sample->times = sample->points = times.distinct;
    sample->pairs = times.pairs;
    sample->series_count = 1;
    for (size_t i = 0; i < sample->rows; i++)
        sample->folded += (sample->cells[i * sample->width] & SHOWN_TWICE) != 0;
    sample->folded /= 2;
    sample->metrics = count_metrics(sample->layout);
    for (size_t i = 0; i < sample->count; i++) {
        struct candidate *candidate = &sample->candidates[i];
        struct csv_column *column = candidate->column;
        if (candidate->fractional && sample->times == sample->rows)
            continue;
        candidate->spread = measure(sample, candidate, 0);
        candidate->unique =
            sample->rows >= TELLING_ROWS && candidate->spread.distinct * 2 > sample->rows;
        if (column->role != CSV_UNDECIDED) {
            add_to_series(sample, candidate);
            column->confidence = 10;
            give_reason(sample, column, candidate->spread,
                        column->role == CSV_NAME ? "it names the value beside it"
                                                 : "named by --labels");
        }
    }
    choose_plain_labels(sample);
    choose_separators(sample);
    choose_attributes(sample);
    warn_of_overwriting(sample);

    struct csv_column *time = sample->layout->time;
    bool once = sample->points == sample->rows;
    if (sample->layout->options->time_column == NULL)
        time->confidence += once - (times.evenness < 0.8) - (sample->points * 2 <= sample->rows);
    give_reason(sample, time, times,
                once ? "no series has a time twice" : "some times repeat within a series");
}

static void find_candidates(struct sample *sample)
{
    size_t fractional = 0;
    for (size_t i = 0; i < sample->layout->count; i++) {
        struct csv_column *column = &sample->layout->columns[i];
        const struct csv_census *census = &column->census;
        struct span rest = span_of(column->header), last = rest;
        for (struct span word; (word = csv_take_word(&rest)).length > 0;)
            last = word;
        struct candidate candidate = {
            .column = column,
            .identifier = csv_is_one_of(last, IDENTIFIERS) ||
                          (census->codes * 2 > census->cells && census->digits == census->cells),
            .place = csv_is_one_of(last, PLACES),
            .reading = csv_is_one_of(last, READINGS) || csv_mostly(census->clocks, column) ||
                       csv_mostly(census->dates, column),
            .numeric = csv_mostly(census->numbers, column),
        };
        /* Hosts 101, 102 and "spare". */
        bool whole = census->digits + census->negatives + census->point_zeros == census->numbers;
        if (whole && census->texts > 0 && candidate.identifier)
            candidate.numeric = false;
        candidate.reading |=
            census->cells * 2 < sample->layout->rows && !candidate.place && !candidate.identifier;
        candidate.reading &= !csv_has_word(span_of(column->header), "version firmware");
        bool undecided = column->role == CSV_UNDECIDED && census->cells > 0;
        candidate.fractional = undecided && candidate.numeric && !whole;
        if (column->role == CSV_LABEL || column->role == CSV_NAME ||
            (undecided && (!candidate.fractional || fractional++ < MOST_FRACTIONAL)))
            sample->candidates[sample->count++] = candidate;
    }
}

static strata_status take_sample(struct sample *sample, strata_error *err)
{
    sample->candidates = calloc(sample->layout->count, sizeof *sample->candidates);
    if (sample->candidates == NULL)
        return error_memory(err);
    find_candidates(sample);
    sample->width = sample->count + 1;
    sample->capacity =
        SAMPLE_CELLS / sample->width < SAMPLE_ROWS ? SAMPLE_CELLS / sample->width : SAMPLE_ROWS;
    sample->cells = calloc(sample->capacity * (sample->width + 2), sizeof *sample->cells);
    if (sample->cells == NULL)
        return error_memory(err);
    sample->series = sample->cells + sample->capacity * sample->width;
    sample->scratch = sample->series + sample->capacity;
    return csv_each_row(sample->layout, sample_row, sample, err);
}

strata_status csv_choose_identity(struct csv_layout *layout, strata_error *err)
{
    struct sample sample = {.layout = layout};
    strata_status status = take_sample(&sample, err);
    if (status == STRATA_OK && sample.rows > 0)
        judge(&sample);
    free(sample.cells);
    free(sample.candidates);
    return sample.failed ? error_memory(err) : status;
}
