#include "cli/command.h"

#include "base/buffer.h"
#include "cli/arguments.h"
#include "cli/terminal.h"

#define TAKES(option) (UINT64_C(1) << OPTION_##option)
#define CSV_OPTIONS                                                                    \
    (TAKES(NAME) | TAKES(LABELS) | TAKES(TIME_COLUMN) | TAKES(TIME_UNIT) | TAKES(TZ) | \
     TAKES(DATE_ORDER) | TAKES(METRICS) | TAKES(DECIMAL) | TAKES(DELIMITER) | TAKES(ENCODING))

const struct option OPTIONS[OPTION_COUNT] = {
    [OPTION_AT] = {"--at", "TIME", "evaluate at this instant; by default, now"},
    [OPTION_FROM] = {"--from", "TIME", "start here; by default, at the beginning"},
    [OPTION_TO] = {"--to", "TIME", "stop here; by default, at the end"},
    [OPTION_STEP] = {"--step", "DURATION", "rows this far apart: 5m, 1h, 1d"},
    [OPTION_AGG] = {"--agg", "A,B", "avg min max count sum first last stddev increase rate p99..."},
    [OPTION_BY] = {"--by", "L,M", "pool the series that share these labels; '' pools all"},
    [OPTION_SOURCE] = {"--source", "LEVEL", "read only raw, or the tier or stream of this name"},
    [OPTION_LOOKBACK] = {"--lookback", "AGE", "the oldest sample that counts; by default 5m"},
    [OPTION_TIMEOUT] = {"--timeout", "DURATION", "give up after this long; by default 2m"},
    [OPTION_MAX_SAMPLES] = {"--max-samples", "N", "hold at most this many; by default 50000000"},
    [OPTION_EXPLAIN] = {"--explain", NULL, "say which level served which stretch"},
    [OPTION_PLOT] = {"--plot", NULL, "draw a chart, at a step that suits it unless one is given"},
    [OPTION_STATEMENT] = {"-c", "STATEMENT", "run this and leave; may be repeated"},
    [OPTION_STREAM] = {"--stream", "A,B", "the streams of a block"},
    [OPTION_FORMAT] = {"--format", "FORMAT", "one of"},
    [OPTION_INPUT_FORMAT] = {"--input-format", "NAME", "read as this; import calls it --format"},
    [OPTION_NAME] = {"--name", "METRIC", "CSV, JSON: the metric of value; Whisper, RRD: the name"},
    [OPTION_LABELS] = {"--labels", "A,B", "CSV, JSON: fields that are labels, though numbers"},
    [OPTION_TIME_COLUMN] = {"--time-column", "NAME", "CSV: the column that holds the time"},
    [OPTION_TIME_UNIT] = {"--time-unit", "UNIT", "of numeric times: s, ms, us, ns; CSV: excel"},
    [OPTION_TZ] = {"--tz", "ZONE", "CSV: of times with no offset: Europe/Berlin, +02:00"},
    [OPTION_DATE_ORDER] = {"--date-order", "ORDER", "CSV: of dates like 01/02/03: dmy, mdy or ymd"},
    [OPTION_METRICS] = {"--metrics", "A,B", "CSV: columns that are metrics, whatever they hold"},
    [OPTION_DECIMAL] = {"--decimal", "MARK", "CSV: the decimal mark: point or comma"},
    [OPTION_DELIMITER] = {"--delimiter", "CHAR", "CSV: what is between cells: , ; | or tab"},
    [OPTION_ENCODING] = {"--encoding", "NAME", "CSV: the code page, such as windows-1251"},
    [OPTION_STRICT] = {"--strict", NULL, "store nothing if any line is bad or any point refused"},
    [OPTION_ONLY] = {"--only", "A,B", "do only these: rollup, compact, expire"},
    [OPTION_COMPACTION] = {"--compaction", "NAME", "compact by this rule alone, even if disabled"},
    [OPTION_DRY_RUN] = {"--dry-run", NULL, "say what would happen, and change nothing"},
    [OPTION_PURGE] = {"--purge", NULL, "delete expired data now, without the grace period"},
    [OPTION_REPAIR] = {"--repair", "DEST", "salvage what is whole into this new store"},
    [OPTION_YES] = {"--yes", NULL, "do not ask first"},
    [OPTION_LISTEN] = {"--listen", "HOST:PORT", "by default 127.0.0.1:9201; port 0 picks one"},
    [OPTION_TOKEN_FILE] = {"--token-file", "FILE", "require the bearer token in this file"},
    [OPTION_IDLE] = {"--idle", "DURATION", "close a connection silent this long; by default 2m"},
    [OPTION_SCHEMA] = {"--schema", "FILE", "put this schema in force first"},
    [OPTION_NOW] = {"--now", "TIME", "stop the clock at this time"},
    [OPTION_HELP] = {"--help", NULL, "show this help"},
};

static const struct command COMMANDS[] = {
    {
        .name = "console",
        .operands = "DIR",
        .summary = "Type selectors, Lua and .commands; 'strata DIR' does the same",
        .details = "Reads statements from -c, a pipe or the terminal; .help lists them. Creates\n"
                   "the store if it is absent, and keeps it if anything is put there.",
        .example = "metrics -c '.plot cpu --from -7d'",
        .options = TAKES(STATEMENT) | TAKES(FORMAT) | TAKES(SCHEMA),
        .format_name = report_format_name,
        .run = command_console,
    },
    {
        .name = "import",
        .operands = "DIR FILE...",
        .summary = "Store the points in files of any supported format",
        .details = "Creates the store if it is absent. A FILE of - is standard input. The format\n"
                   "is detected unless given, and gzip and zstd are unpacked. Bad lines are\n"
                   "named and the rest is kept.",
        .example = "metrics boiler.csv --name boiler_celsius",
        .options = TAKES(FORMAT) | CSV_OPTIONS | TAKES(STRICT) | TAKES(SCHEMA),
        .format_name = import_format_name,
        .run = command_import,
    },
    {
        .name = "advise",
        .operands = "FILE...",
        .summary = "Say how a file would be imported, and propose a schema for it",
        .details = "Needs no store. What it prints is a schema file, with the reasons as comments.",
        .example = "boiler.csv > schema.lua",
        .options = TAKES(FORMAT) | TAKES(INPUT_FORMAT) | CSV_OPTIONS,
        .format_name = report_format_name,
        .run = command_advise,
    },
    {
        .name = "query",
        .operands = "DIR SELECTOR",
        .summary = "Show raw points, or aggregates from whichever tiers hold them",
        .details = "Gives raw points; with --step, avg unless --agg says otherwise; with --agg\n"
                   "alone, one row for the whole range. A table on a terminal, CSV in a pipe.",
        .example = "metrics 'cpu{host=~\"web.*\"}' --from -7d --step 1h --agg avg,max",
        .options = TAKES(FROM) | TAKES(TO) | TAKES(STEP) | TAKES(AGG) | TAKES(BY) | TAKES(SOURCE) |
                   TAKES(EXPLAIN) | TAKES(PLOT) | TAKES(FORMAT),
        .format_name = query_format_name,
        .run = command_query,
    },
    {
        .name = "promql",
        .operands = "DIR EXPR",
        .summary = "Evaluate a PromQL expression, at an instant or over a range",
        .details = "--from, --to, --step or a chart make it a range, which here includes --to.\n"
                   "That ends now, lasts an hour and has about 250 steps, unless they say\n"
                   "otherwise. Put -- before an expression that starts with a minus.",
        .example = "metrics 'sum by (job) (rate(requests_total[5m]))' --from -6h --step 5m",
        .options = TAKES(AT) | TAKES(FROM) | TAKES(TO) | TAKES(STEP) | TAKES(LOOKBACK) |
                   TAKES(TIMEOUT) | TAKES(MAX_SAMPLES) | TAKES(EXPLAIN) | TAKES(PLOT) |
                   TAKES(FORMAT),
        .format_name = query_format_name,
        .run = command_promql,
    },
    {
        .name = "export",
        .operands = "DIR [SELECTOR]",
        .summary = "Write points in a form that imports back",
        .details = "Writes every series unless a selector is given, as CSV unless --format says\n"
                   "otherwise. Only jsonl holds everything, tiers included; the others say what\n"
                   "they lose. With --stream, it writes those streams as a block instead.",
        .example = "metrics 'disk_*' --from 2024-01-01 --format prom > disks.prom",
        .options = TAKES(FROM) | TAKES(TO) | TAKES(STREAM) | TAKES(FORMAT),
        .format_name = export_format_name,
        .run = command_export,
    },
    {
        .name = "show",
        .operands = "FILE",
        .summary = "Print a stream block",
        .details = "Needs no store. A FILE of - is standard input. A table on a terminal, CSV in\n"
                   "a pipe; JSON also gives each stream's query, and the types of its keys.",
        .example = "latency.block --stream latency_by_service --format json",
        .options = TAKES(STREAM) | TAKES(FORMAT),
        .format_name = show_format_name,
        .run = command_show,
    },
    {
        .name = "delete",
        .operands = "DIR SELECTOR",
        .summary = "Delete series, or a range of their points, and correct every tier",
        .details = "On a terminal it shows what would go and asks; elsewhere it needs --yes.",
        .example = "metrics 'cpu{host=\"old\"}' --to 2024-01-01",
        .options =
            TAKES(FROM) | TAKES(TO) | TAKES(DRY_RUN) | TAKES(YES) | TAKES(FORMAT) | TAKES(SCHEMA),
        .format_name = report_format_name,
        .run = command_delete,
    },
    {
        .name = "apply",
        .operands = "DIR [SCHEMA]",
        .summary = "Put a schema in force, and report what changed",
        .details = "Creates the store if it is absent. A schema with a mistake changes nothing.\n"
                   "A SCHEMA of - is standard input. Without one, the last file is read again.",
        .example = "metrics schema.lua --dry-run",
        .options = TAKES(DRY_RUN) | TAKES(FORMAT) | TAKES(SCHEMA),
        .format_name = report_format_name,
        .run = command_apply,
    },
    {
        .name = "check",
        .operands = "SCHEMA",
        .summary = "Check a schema file, and describe it",
        .details = "Needs no store. A SCHEMA of - is standard input.",
        .example = "schema.lua",
        .options = TAKES(FORMAT),
        .format_name = report_format_name,
        .run = command_check,
    },
    {
        .name = "maintain",
        .operands = "DIR",
        .summary = "Roll up, compact and expire now",
        .details = "Does all the work that is eligible, whatever the schedules say. --from and\n"
                   "--to limit compaction to the windows that meet that range; they do not limit\n"
                   "rollups or expiry. 'strata info' shows what each job has done.",
        .example = "metrics --dry-run --now +30d",
        .options = TAKES(FROM) | TAKES(TO) | TAKES(ONLY) | TAKES(COMPACTION) | TAKES(DRY_RUN) |
                   TAKES(PURGE) | TAKES(FORMAT) | TAKES(SCHEMA),
        .format_name = report_format_name,
        .run = command_maintain,
    },
    {
        .name = "info",
        .operands = "DIR [SELECTOR]",
        .summary = "Describe a store: its series, sizes, watermarks and jobs",
        .details = "With a selector: those series, and the policies and retention that each got.",
        .example = "metrics --format json",
        .options = TAKES(FORMAT),
        .format_name = report_format_name,
        .run = command_info,
    },
    {
        .name = "backup",
        .operands = "DIR DEST",
        .summary = "Copy a store as it is at one moment, while writes go on",
        .details = "DEST must be new or empty. The copy is a store: open it, or move it back.",
        .example = "metrics /mnt/backups/monday",
        .options = TAKES(FORMAT),
        .format_name = report_format_name,
        .run = command_backup,
    },
    {
        .name = "verify",
        .operands = "DIR",
        .summary = "Check every record, and the tiers against finer data",
        .details = "Lists the faults, and exits with 1 if there are any. It never changes DIR.",
        .example = "metrics --repair salvaged",
        .options = TAKES(REPAIR) | TAKES(FORMAT),
        .format_name = report_format_name,
        .run = command_verify,
    },
    {
        .name = "run",
        .operands = "DIR SCRIPT [ARG...]",
        .summary = "Run a Lua script, with the store open as db",
        .details = "Creates the store if it is absent. After SCRIPT, all but --now and --schema\n"
                   "goes to the script; after --, everything does.",
        .example = "metrics report.lua --since monday",
        .options = TAKES(SCHEMA),
        .passes_after = 2,
        .run = command_run,
    },
    {
        .name = "serve",
        .operands = "DIR",
        .summary = "Answer Grafana and take agents' points over HTTP",
        .details = "Speaks the Prometheus API, remote write, Prometheus text and line protocol,\n"
                   "and runs the schema's jobs. Creates the store if it is absent. Any address\n"
                   "but loopback needs a token, from --token-file or STRATA_TOKEN. SIGHUP\n"
                   "reloads the schema; SIGTERM and Ctrl-C stop it cleanly.",
        .example = "metrics --schema schema.lua --listen 127.0.0.1:9201",
        .options = TAKES(LISTEN) | TAKES(TOKEN_FILE) | TAKES(IDLE) | TAKES(SCHEMA),
        .run = command_serve,
    },
    {
        .name = "help",
        .operands = "[COMMAND]",
        .summary = "Show the commands, or the options of one",
        .details = "--help after any command does the same.",
        .example = "query",
        .run = command_help,
    },
};

const struct command *command_at(size_t index)
{
    return index < ARRAY_LENGTH(COMMANDS) ? &COMMANDS[index] : NULL;
}

const struct command *command_find(const char *name)
{
    struct nearest nearest = {.typed = name};
    for (size_t i = 0; i < ARRAY_LENGTH(COMMANDS); i++) {
        if (strcmp(name, COMMANDS[i].name) == 0)
            return &COMMANDS[i];
        nearest_consider(&nearest, COMMANDS[i].name);
    }
    if (nearest.word != NULL)
        say("strata: unknown command '%s'; did you mean '%s'?", name, nearest.word);
    else if (name[0] == '-')
        say("strata: a command must come before '%s'", name);
    else
        say("strata: unknown command '%s'", name);
    say("Try 'strata help'.");
    return NULL;
}

bool command_takes(const struct command *command, enum option_id option)
{
    return ((command->options | TAKES(NOW) | TAKES(HELP)) >> option & 1) != 0;
}
