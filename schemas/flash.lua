-- A router, gateway or single-board computer, whose flash is small and wears with each write.
--
-- Wear also depends on the host: write a batch of readings at a time, and leave `sync` off.

raw { retention = "2d" }

-- avg, min and max are the three that a graph draws; avg also keeps the sum and the count.
local drawn = { "avg", "min", "max" }
tier "hourly" { resolution = "1h", aggregates = drawn, retention = "60d" }
tier "daily" { resolution = "1d", aggregates = drawn, retention = "5y" }

-- Traffic and energy meters keep their increase, through reboots.
policy "counters" { match = "*_total", aggregates = { "increase" } }

-- One rule in place of the usual three, so that data is rewritten less often.
compaction "daily" { window = "1d", schedule = "30 3 * * *", min_age = "1h" }

settings {
  -- Past this the oldest of the finest data goes, whatever its retention. Leave as much again
  -- free, because files are rewritten before they are deleted.
  max_size = "32MiB",
  max_series = 2000,
  -- Queries are exact between rollups too, so fewer of them only save writes.
  rollup_interval = "1h",
  -- A board without a battery may boot with its clock ahead. Nothing is deleted if the clock is
  -- put right within this time.
  grace = "12h",
}
