-- Every statement and key. The host answers `revision`: 1 at first, then 2, and 3 at the end.
local revision = host.revision()
local shapes = include "shapes.schema.lua"

settings {
  timezone = "Europe/Berlin", grace = "1h", max_future = "2d", max_series = 1000,
  max_size = "1GiB", rollup_interval = "10m", max_compactions = 2,
}
raw { retention = "5d" }

tier "hourly" { resolution = "1h", chunk = "24h", aggregates = shapes.all, retention = "12d" }
tier "daily" { resolution = "1d", aggregates = shapes.all, retention = "365d" }
tier "monthly" { resolution = "1mo", aggregates = shapes.all, retention = "forever" }
tier "shift" { resolution = revision == 1 and "8h" or "12h" }
if revision < 3 then
  tier "weekly" { resolution = "1w" }
end

policy "kept" { match = { "kept_*" }, tiers = { "daily" }, retention = { raw = "forever" } }
policy "counters" { match = "*_total", aggregates = { "increase", "rate" } }
policy "latency" { match = "*_seconds", aggregates = { "p50", "p99.9" }, events = true }

stream "by_site" {
  from = 'temperature{site="north"}', by = { "site" }, step = "1d",
  aggregates = { "count", "avg", "max", "last", "p99", "squares" }, retention = "90d",
}

compaction "daily" { window = "1d", schedule = "0 3 * * *", min_age = "24h", min_chunks = 2 }
compaction "monthly" { window = "1mo", min_age = "2d", target_size = "1MiB" }
compaction "yearly" { window = "1y", enabled = false }

on_series(function(name, labels)
  labels.pod = nil
  return name ~= "debug"
end)

job "census" {
  schedule = "0 * * * *", time_limit = "5s",
  run = function(db) assert(db:write("rooms", #assert(db:series("temperature")))) end,
}

alert "warm" {
  query = { "temperature", agg = "max", by = { "site" }, window = "2d" },
  above = 1, hold = "1m", every = "1h",
  notify = function(alert, db) assert(db:write("alert_log", alert.state)) end,
}
alert "silent" { query = "heartbeat", absent = true, window = "2m", ["for"] = "30d" }
alert "busy" { promql = "max_over_time(requests_total[2d]) > 0" }

if revision > 1 then
  forward "points" {
    url = "http://127.0.0.1/write", match = "requests_total", interval = "10s",
    labels = { site = "berlin" }, headers = { ["X-Scope-OrgID"] = "edge" }, max_backlog = "1MiB",
  }
  forward "buckets" { url = "http://127.0.0.1/write", match = "door_open", source = "hourly" }
end
