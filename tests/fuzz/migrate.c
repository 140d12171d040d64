/* The files of Graphite and rrdtool: by the first byte a Whisper file, an RRD dump, or carbon's
 * two files of rules with a form feed between. What is imported must leave a sound store. */
#include "migrate/carbon_conf.h"
#include "migrate/carbon_schema.h"
#include "support/import.h"
#include "support/sample.h"

static bool try_rules(struct reader in)
{
    char *schemas = fuzz_text(&in, '\f');
    fuzz_file("storage-aggregation.conf", in.at, reader_left(&in));
    char *path = strdup(fuzz_file("storage-schemas.conf", schemas, strlen(schemas)));
    strata_report *report = report_new();
    CHECK(carbon_conf_resembles(path));
    bool accepted = ACCEPTS(carbon_schema_propose(&path, 1, report, &fuzz_err));
    if (accepted)
        MUST(strata_schema_check(NULL, strata_report_text(report), NULL, &fuzz_err));
    strata_report_free(report);
    free(path);
    free(schemas);
    return accepted;
}

static bool import(struct reader in, bool is_whisper, strata_db *db)
{
    struct input_options options = {.format = is_whisper ? &WHISPER_INPUT : &RRD_INPUT};
    if (is_whisper)
        return import_path(fuzz_file("cpu.wsp", in.at, reader_left(&in)), &options,
                           import_sink(db));
    options.name = "cpu";
    return import_bytes(in, &options, import_sink(db));
}

bool fuzz_target(struct reader in)
{
    unsigned kind = fuzz_choice(&in, 3);
    if (kind == 2)
        return try_rules(in);
    if (!import(in, kind == 0, NULL))
        return false;
    strata_db *db = sample_open_empty();
    import(in, kind == 0, db);
    MUST(strata_maintain(db, NULL, NULL, &fuzz_err));
    MUST(strata_verify(db, NULL, &fuzz_err));
    MUST(strata_close(db, &fuzz_err));
    return true;
}
