-- The standard schema: every point for 90 days, and summaries of hours, days and months.

raw { retention = "90d" }

tier "hourly" {
  resolution = "1h",
  chunk = "24h",
  aggregates = { "avg", "min", "max", "count", "sum", "last" },
  retention = "30d",
}
tier "daily" { resolution = "1d", chunk = "30d", retention = "365d" }
tier "monthly" { resolution = "1mo", chunk = "12mo", retention = "forever" }

-- Counters also keep their increase, so that rates outlive the raw points.
policy "counters" {
  match = { "*_total", "*_count", "*_sum", "*_bucket" },
  aggregates = { "increase" },
}
