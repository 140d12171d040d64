-- One server or a few, with node_exporter's metrics arriving every 10 to 60 seconds.

-- Every point for as long as an incident is still being looked into.
raw { retention = "14d" }

tier "5m" { resolution = "5m", retention = "90d" }
tier "hourly" { resolution = "1h", retention = "2y" } -- to compare with last year
tier "daily" { resolution = "1d", retention = "forever" }

-- An average of a counter says nothing: keep its increase, which also gives its rate.
policy "counters" {
  match = { "*_total", "*_count", "*_sum", "*_bucket" },
  aggregates = { "increase" },
}

-- Capacity is planned on the busy hours, which an average hides and a maximum exaggerates.
policy "load" { match = { "node_load*", "node_memory_MemAvailable_bytes" }, aggregates = { "p95" } }

-- The exporters' own numbers matter only while something is wrong.
policy "exporters" {
  match = { "go_*", "process_*", "promhttp_*", "node_scrape_*" },
  tiers = { "hourly" },
  retention = { raw = "2d", hourly = "30d" },
}

-- Where the processors' time goes, without reading a series for each core:
--   strata query DIR cpu_by_mode --from -6h
stream "cpu_by_mode" {
  from = "node_cpu_seconds_total",
  by = { "instance", "mode" },
  step = "5m",
  aggregates = { "rate" },
  retention = "90d",
}

-- A label that takes a new value for each request is refused before it fills the memory.
settings { max_series = 200000 }
