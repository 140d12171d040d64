-- Many devices that report every few minutes, go offline, and upload their backlog later.
-- Series look like battery_percent{device="d17",model="m2",site="oslo"}.

-- Make this longer than the longest time offline. Within it, a backlog and even a repeated upload
-- correct every tier and stream exactly.
raw { retention = "45d" }

tier "hourly" { resolution = "1h", retention = "13mo" }
tier "daily" { resolution = "1d", retention = "10y" }

-- A reboot sets a counter back to zero; its increase carries on through that.
policy "counters" { match = "*_total", aggregates = { "increase" } }

-- These change a few times in a device's life, so one row a day is enough.
policy "inventory" {
  match = { "firmware_version", "*_info" },
  tiers = { "daily" },
  retention = { daily = "forever" },
}

-- The fleet's views read a row for each group, not a series for each device, and outlive the
-- devices. Write `online` as a boolean: its average is then the share of reports that were up.
stream "online_by_site" {
  from = "online",
  by = { "site" },
  step = "1h",
  aggregates = { "avg", "count" },
  retention = "5y",
}
stream "battery_by_model" {
  from = "battery_percent",
  by = { "model" },
  step = "1d",
  aggregates = { "min", "avg", "p5" },
  retention = "forever",
}

settings {
  timezone = "UTC", -- where days begin
  max_future = "1h", -- a device whose clock is further ahead is refused
  max_series = 2000000,
}
