-- The latency of every request to a web service:
--   db:observe('request_seconds{service="api",route="/cart",status="200"}', 0.021)
-- Label by the route's pattern, never by the URL or the user: each distinct set is a series.

raw { retention = "7d" }

tier "hourly" { resolution = "1h", retention = "90d" }
tier "daily" { resolution = "1d", retention = "3y" }

-- As events, a thousand requests in one millisecond count as a thousand, imported ones too. One
-- stored sketch answers any percentile to within 1%, not only those named here.
policy "requests" {
  match = "request_seconds",
  events = true,
  aggregates = { "p50", "p99" },
  retention = { raw = "3d" },
}

policy "counters" {
  match = { "*_total", "*_count", "*_sum", "*_bucket" },
  aggregates = { "increase" },
}

-- Read a stream by its name. A query that it can answer uses it unasked, such as
--   strata query DIR request_seconds --by service --step 5m --agg p99
stream "latency_by_service" {
  from = "request_seconds",
  by = { "service" },
  step = "1m",
  aggregates = { "count", "per_second", "avg", "p50", "p95", "p99" },
  retention = "30d",
}

stream "errors_by_route" {
  from = 'request_seconds{status=~"5.."}',
  by = { "service", "route", "status" },
  step = "1m",
  aggregates = { "count" },
  retention = "30d",
}

settings { max_series = 100000 }
