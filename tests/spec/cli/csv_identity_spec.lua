local cli = require("support.cli")
local says = cli.says

describe("a wide CSV file with a column that tells rows apart", function()
  local desk = cli.desk(before_each, after_each)
  local seed

  before_each(function() seed = 1 end)

  local function random(below)
    seed = seed * 16807 % 2147483647
    return seed % below
  end

  --- Each key has a row at `percent(index)` in a hundred of the times. The file is sorted by key,
  --- so rows that share a time are far apart. Gives its text and the number of rows.
  local function file(header, keys, times, percent)
    local lines = { "time,temp," .. header .. ",load" }
    for index, key in ipairs(keys) do
      for time = 1, times do
        if random(100) < percent(index) then
          lines[#lines + 1] = ("%d,%d.5,%s,%d"):format(1735689600 + time, random(5000), key,
            random(100))
        end
      end
    end
    return table.concat(lines, "\n"), #lines - 1
  end

  local function numbered(count, prefix)
    local keys = {}
    for i = 1, count do keys[i] = (prefix or "") .. i end
    return keys
  end

  local function always(percent)
    return function() return percent end
  end

  local function first_and_others(percent)
    return function(index) return index == 1 and 100 or percent end
  end

  local function assert_all_kept(result, header, rows)
    says(result, 0, ('label: "%s"'):format(header))
    assert.is_nil(result.err:find("overwritten"))
    assert.is_nil(result.err:find("last value wins"))
    assert.equal(2 * rows, #desk:rows("*"))
  end

  for name, case in pairs({
    ["numbers that report now and then"] = { "unit", numbered(10), 100, always(30) },
    ["numbers of which one prevails"] = { "unit", numbered(5), 100, first_and_others(15) },
    ["a sensor that is seldom heard"] = { "sensor", { 1, 2 }, 1000, first_and_others(3) },
    ["negative numbers"] = { "level", { -1, 0, 1 }, 50, always(100) },
    ["many ids at few times"] = { "id", numbered(40), 2, always(70) },
    ["hosts with a row or two each"] = { "host", numbered(200, "h"), 100, always(1) },
  }) do
    it("makes a label of " .. name, function()
      local text, rows = file(unpack(case))
      assert_all_kept(desk:import("in.csv", text), case[1], rows)
    end)
  end

  for name, case in pairs({
    ["fractions"] = { "depth", { 0.5, 1.5, 2.5 }, 50, always(100) },
    ["one instant"] = { "unit", numbered(3), 1, always(100) },
    ["text that is nearly always the same"] = { "box", { "a", "b" }, 400, first_and_others(1) },
  }) do
    it("names the column and the option where it cannot be sure: " .. name, function()
      local text, rows = file(unpack(case))
      says(desk:import("in.csv", text), 0, "the last value wins", "name it in --labels",
        ('they differ in the column "%s"'):format(case[1]))
      desk:shell("rm -r db")
      assert_all_kept(desk:import("in.csv", text, "--labels", case[1]), case[1], rows)
    end)
  end

  it("makes no label of a measurement that is taken several times a second", function()
    local result = desk:import("in.csv", (file("k", { 1, 1, 1 }, 300, always(100))))
    says(result, 0, "600 of 900 rows")
    assert.is_nil(result.err:find("label: "))
  end)

  it("sees no clash in the hour that the clocks repeat", function()
    local lines = { "time,heater,temp" }
    for round = 0, 1 do
      for minute = 0, 59 do
        lines[#lines + 1] = ("2024-10-27 02:%02d,%d,%d.5"):format(minute, round, random(50))
      end
    end
    local result = desk:import("in.csv", table.concat(lines, "\n"), "--tz", "Europe/Berlin")
    says(result, 0, "Stored 240 points")
    assert.is_nil(result.err:find("last value wins"))
  end)
end)
