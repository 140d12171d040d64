-- Write three hours of readings, and read them back by the hour.
--
--     LUA_CPATH='build/?.so' luajit examples/hello.lua [DIR]
--
-- With no directory, the store is in memory.
local strata = require("strata")

local db = assert(strata.open(arg[1]))
local start = strata.parse_time("2024-01-01")
for minute = 0, 179 do
  assert(db:write('temperature{room="lab"}', 20 + minute / 4, start + minute * 60000))
end

local result = assert(db:query { "temperature", step = "1h", agg = { "avg", "max" } })
for _, series in ipairs(result) do
  for _, row in ipairs(series.rows) do
    print(series.labels.room, strata.format_time(row.time), row.avg, row.max)
  end
end
assert(db:close())
