/* CSV, with its layouts, dates, numbers and code pages. Six bytes choose the options, of which 0
 * always leaves the choice to the reader; the last asks for advice on a schema. */
#include "base/report.h"
#include "formats/advice.h"
#include "support/import.h"
#include "support/sample.h"

static bool advise(struct reader in, struct input_options *options)
{
    struct sink *sink = import_sink(NULL);
    struct advice *advice = advice_new();
    strata_report *report = options->csv.advice = report_new();
    sink_divert(sink, advice_point, advice);
    import_bytes(in, options, sink);
    bool accepted = ACCEPTS(advice_propose(advice, SAMPLE_NOW_MS, NULL, report, &fuzz_err));
    strata_report_free(report);
    advice_free(advice);
    return accepted;
}

bool fuzz_target(struct reader in)
{
    static const char *const encodings[] = {NULL, "ISO-8859-2", "SHIFT_JIS"};
    struct input_options options = {.format = &CSV_INPUT};
    struct csv_options *csv = &options.csv;
    csv->date_order = fuzz_choice(&in, DATE_ORDER_COUNT);
    csv->decimal = fuzz_choice(&in, DECIMAL_COMMA + 1);
    csv->encoding = encodings[fuzz_choice(&in, ARRAY_LENGTH(encodings))];
    options.time_unit = fuzz_choice(&in, TIME_UNIT_NANOSECONDS + 1);
    unsigned said = fuzz_choice(&in, 128);
    options.name = (said & 1) ? "m" : NULL;
    options.time_column = (said & 2) ? "t" : NULL;
    options.label_columns = (said & 4) ? "a,b" : NULL;
    csv->metric_columns = (said & 8) ? "v" : NULL;
    csv->delimiter = (said & 16) ? ';' : '\0';
    csv->day_numbers = (said & 32) && options.time_unit == TIME_UNIT_UNKNOWN;
    if (said & 64)
        MUST(zone_find(csv->tz.name = "Europe/Berlin", &csv->tz.zone, &fuzz_err));
    if (fuzz_choice(&in, 2) == 1)
        return advise(in, &options);
    return import_bytes(in, &options, import_sink(NULL));
}
