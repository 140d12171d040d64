-- Observe every request, and read latency by service from a stream that the engine keeps.
--
--     LUA_CPATH='build/?.so' luajit examples/events.lua
local strata = require("strata")

local db = assert(strata.open(nil, { schema_text = [[
  stream "latency" {
    from = "request_ms", by = { "service" }, step = "1m", aggregates = { "count", "avg", "max" },
  }
]] }))

-- Three hosts answer a hundred requests each, all in the same millisecond. Every one counts.
local start = strata.parse_time("2024-01-01")
for host, service in ipairs { "api", "api", "search" } do
  local series = assert(db:resolve("request_ms", { service = service, host = host }))
  for minute = 0, 1 do
    for request = 1, 100 do
      assert(series:observe(host * request + minute, start + minute * 60000))
    end
  end
end

for _, group in ipairs(assert(db:query("latency"))) do
  for _, row in ipairs(group.rows) do
    print(group.labels.service, strata.format_time(row.time), row.count, row.avg, row.max)
  end
end
assert(db:close())
