--- The statements of a schema and the shape of their keys. Their meaning, ranges and defaults are
--- in core/script/statements.c.

---@class strata.dsl.Key
---@field [1] string its name
---@field [2] "text"|"duration"|"size"|"count"|"flag"|"list"|"levels"|"pairs"|"code"|"scalar"
---@field [3] string a good value, as Lua source, for messages
---@field required? boolean
---@field may_be_empty? boolean for a list

---@class strata.dsl.Statement
---@field word string
---@field example_name? string present if the statement takes a name
---@field any_name? boolean the name may be any text, not just a word
---@field merges? boolean it may be repeated, with different keys
---@field bare? boolean it takes its one key's function in place of a table, and may be repeated
---@field flatten? string a key that may be a table of its value and of other keys
---@field [integer] strata.dsl.Key

---@type strata.dsl.Statement[]
return {
  { word = "raw", { "retention", "duration", '"90d"' } },
  {
    word = "tier",
    example_name = "hourly",
    { "resolution", "duration", '"1h"', required = true },
    { "retention", "duration", '"30d"' },
    { "chunk", "duration", '"24h"' },
    { "aggregates", "list", '{ "avg", "max" }' },
  },
  {
    word = "policy",
    example_name = "debug",
    any_name = true,
    { "match", "list", '"debug_*"', required = true },
    { "tiers", "list", '{ "hourly" }', may_be_empty = true },
    { "retention", "levels", '{ raw = "2d", hourly = "7d" }' },
    { "aggregates", "list", '{ "p50", "p99" }', may_be_empty = true },
    { "events", "flag", "true" },
  },
  {
    word = "stream",
    example_name = "latency",
    { "from", "text", '"request_seconds"', required = true },
    { "by", "list", '{ "service" }', may_be_empty = true },
    { "step", "duration", '"1m"', required = true },
    { "aggregates", "list", '{ "count", "p99" }' },
    { "retention", "duration", '"30d"' },
  },
  {
    word = "compaction",
    example_name = "daily",
    { "window", "duration", '"1d"', required = true },
    { "schedule", "text", '"0 3 * * *"' },
    { "min_age", "duration", '"24h"' },
    { "min_chunks", "count", "2" },
    { "target_size", "size", '"1MiB"' },
    { "enabled", "flag", "false" },
  },
  {
    word = "settings",
    merges = true,
    { "timezone", "text", '"Europe/Berlin"' },
    { "grace", "duration", '"1h"' },
    { "max_future", "duration", '"1d"' },
    { "max_series", "count", "5000000" },
    { "max_size", "size", '"20GiB"' },
    { "rollup_interval", "duration", '"5m"' },
    { "max_compactions", "count", "1" },
  },
  {
    word = "aggregate",
    example_name = "product",
    { "init", "code", "function() return 1 end", required = true },
    { "step", "code", "function(state, value) return state * value end", required = true },
    { "merge", "code", "function(a, b) return a * b end", required = true },
    { "finish", "code", "function(state) return state end" },
  },
  {
    word = "job",
    example_name = "totals",
    { "run", "code", "function(db) ... end", required = true },
    { "every", "duration", '"1m"' },
    { "schedule", "text", '"0 3 * * *"' },
    { "time_limit", "duration", '"10s"' },
  },
  {
    word = "alert",
    example_name = "hot",
    flatten = "query",
    { "query", "text", '"temperature"' },
    { "promql", "text", '"rate(errors_total[5m]) > 1"' },
    { "window", "duration", '"5m"' },
    { "step", "duration", '"1m"' },
    { "agg", "list", '"avg"' },
    { "by", "list", '{ "host" }', may_be_empty = true },
    { "above", "count", "90" },
    { "below", "count", "10" },
    { "equal", "scalar", "0" },
    { "absent", "flag", "true" },
    { "condition", "code", "function(value, series) return value > 90 end" },
    { "hold", "duration", '"5m"' },
    { "for", "duration", '"5m"' },
    { "every", "duration", '"1m"' },
    { "schedule", "text", '"0 3 * * *"' },
    { "notify", "code", "function(alert, db) ... end" },
    { "time_limit", "duration", '"10s"' },
  },
  {
    word = "forward",
    example_name = "central",
    { "url", "text", '"https://metrics.example.com/api/v1/write"', required = true },
    { "match", "list", '"node_*"' },
    { "source", "text", '"hourly"' },
    { "token_file", "text", '"/etc/strata/token"' },
    { "token_env", "text", '"METRICS_TOKEN"' },
    { "ca_file", "text", '"/etc/strata/ca.pem"' },
    { "labels", "pairs", '{ site = "berlin" }' },
    { "headers", "pairs", '{ ["X-Scope-OrgID"] = "edge" }' },
    { "interval", "duration", '"10s"' },
    { "max_backlog", "size", '"1GiB"' },
  },
  { word = "on_series", bare = true, { "run", "code", "function(name, labels) ... end" } },
}
