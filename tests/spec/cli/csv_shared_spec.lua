local cli = require("support.cli")
local lfs = require("lfs")

local ROOT = debug.getinfo(1, "S").source:match("^@(.-)tests/spec/") or ""
local FOLDER = (ROOT:sub(1, 1) == "/" and "" or lfs.currentdir() .. "/") .. ROOT
  .. "../shared/data/csv/"

describe("public CSV files import with no options:", function()
  if not lfs.attributes(FOLDER) then
    pending("skipped, because ../shared/data/csv is absent")
    return
  end
  local desk = cli.desk(before_each, after_each)

  -- Series, points and the sum of all values, as Python's csv module reads them.
  for file, expected in pairs({
    ["ec2_cpu_utilization_24ae8d.csv"] = { 1, 4032, 509.254 },
    ["ec2_network_in_5abac7.csv"] = { 1, 4719, 561519525.9 },
    ["machine_temperature_system_failure.csv"] = { 1, 22683, 1948972.322746461 },
    ["nyc_taxi.csv"] = { 1, 10320, 156219716 },
    ["router-data-rate.csv.gz"] = { 468, 438516, 3526519647890 },
    ["unavail-01.csv"] = { 2, 31680, 2 },
    ["weather.csv"] = { 39, 315521, 87188844.18675727 },
  }) do
    it(file, function()
      desk:ok("import", "db", FOLDER .. file)
      local rows, points, total = desk:rows("*", "--agg", "count,sum"), 0, 0
      for _, row in ipairs(rows) do
        local count, sum = row:match(",([^,]+),([^,]+)$")
        points, total = points + tonumber(count), total + tonumber(sum)
      end
      assert.same({ expected[1], expected[2] }, { #rows, points })
      assert.near(expected[3], total, expected[3] * 1e-11)
    end)
  end
end)
