-- The zone "Test/Zone" has the rules of Athens or of Istanbul, which agreed from 2015-11-08 until
-- Istanbul stayed on summer time on 2016-10-30: as tzdata from before and after that decision.
local cli = require("support.cli")

local SCHEMA = [[
settings { timezone = "Test/Zone" }
raw { retention = "2d" }
tier "daily" { resolution = "1d" }
tier "monthly" { resolution = "1mo" }
stream "all" { from = "m", step = "1d", aggregates = { "count" } }
]]
local OCTOBER_20 = 1476921600
local HOUR = 3600

describe("a store whose time zone's rules change", function()
  local desk = cli.desk(before_each, after_each)

  local function rules(city)
    local copy = "mkdir -p zones/Test; cp /usr/share/zoneinfo/Europe/%s zones/Test/Zone"
    assert.equal(0, desk:shell(copy:format(city)).status)
  end

  local function ok(...)
    local result = desk:shell("TZDIR=zones timeout 300 " .. desk:command(...))
    assert.equal(0, result.status, result.err)
    return result.out
  end

  --- A point every hour for twenty days, of which only tiers keep the most.
  local function live(first_day)
    local lines, from = {}, OCTOBER_20 + first_day * 24 * HOUR
    for hour = 0, 20 * 24 - 1 do
      lines[#lines + 1] = ("m 1 %d000\n"):format(from + hour * HOUR)
    end
    desk:write("in.prom", table.concat(lines))
    desk.now = tostring(from + 20 * 24 * HOUR)
    ok("import", "db", "in.prom", "--schema", "schema.lua")
    ok("maintain", "db", "--purge")
  end

  local function days(store, ...)
    return ok("query", store, "m", "--step", "1d", "--agg", "count", ...)
  end

  local function answers()
    return { days("db"), ok("query", "db", "all"), ok("query", "db", "m", "--step", "1mo") }
  end

  before_each(function()
    desk:write("schema.lua", SCHEMA)
    rules("Athens")
    live(0)
  end)

  it("keeps its days as they were cut, for a reader and a writer", function()
    local before = answers()
    assert.matches("m,2016-10-29T21:00:00Z,25\nm,2016-10-30T22:00:00Z,24\n", before[1], 1, true)
    rules("Istanbul")
    assert.same(before, answers())
    ok("maintain", "db", "--purge", "--schema", "schema.lua")
    assert.same(before, answers())
    ok("verify", "db")
  end)

  it("cuts later days by the new rules, and keeps those when the old ones return", function()
    rules("Istanbul")
    live(20)
    local joined = days("db")
    assert.matches("m,2016-11-07T22:00:00Z,24\nm,2016-11-08T22:00:00Z,23\n"
      .. "m,2016-11-09T21:00:00Z,24\n", joined, 1, true)
    assert.equal(joined:gsub("\nm,", "\nall,"), (ok("query", "db", "all")))
    assert.matches(",960\n$", ok("query", "db", "m", "--agg", "count"))
    rules("Athens")
    assert.equal(joined, days("db"))
    ok("verify", "db")
  end)

  it("rolls up a day that was open when its end moved", function()
    for store, cities in pairs { a = { "Athens", "Istanbul" }, b = { "Istanbul", "Athens" } } do
      rules(cities[1])
      desk.now = "2016-11-02T10:00:00Z"
      desk:write("one.prom", "m 1 1478080800000\n")
      ok("import", store, "one.prom", "--schema", "schema.lua")
      rules(cities[2])
      desk.now = "2016-11-03T23:00:00Z"
      ok("maintain", store)
      assert.equal(days(store):gsub("\nm,", "\nall,"), (ok("query", store, "all")))
    end
  end)

  it("keeps them through a change of schema", function()
    local before = days("db")
    rules("Istanbul")
    desk:write("schema.lua", SCHEMA .. 'tier "weekly" { resolution = "1w" }')
    ok("maintain", "db", "--purge", "--schema", "schema.lua")
    assert.equal(before, days("db"))
    assert.matches("m,2016-10-30T22:00:00Z,168\n",
      ok("query", "db", "m", "--step", "1w", "--agg", "count"), 1, true)
  end)

  it("opens where the system has no such zone", function()
    local before = answers()
    assert.equal(0, desk:shell("rm -r zones").status)
    ok("maintain", "db")
    ok("maintain", "db", "--schema", "schema.lua")
    assert.same(before, answers())
  end)

  it("gives a history that reads the same under either rules", function()
    local before = days("db", "--to", "2016-11-04T12:00:00Z")
    desk:write("all.jsonl", ok("export", "db", "--format", "jsonl"))
    for _, city in ipairs { "Athens", "Istanbul" } do
      rules(city)
      ok("import", city, "all.jsonl", "--schema", "schema.lua")
      ok("maintain", city, "--purge")
      assert.equal(before, days(city, "--to", "2016-11-04T12:00:00Z"))
      assert.matches(",480\n$", ok("query", city, "m", "--agg", "count"))
    end
  end)
end)
