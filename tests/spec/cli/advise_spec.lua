local cli = require("support.cli")
local says = cli.says

describe("strata advise", function()
  local desk = cli.desk(before_each, after_each)

  local function holds(text, ...)
    for _, piece in ipairs({ ... }) do
      assert.matches(piece, text, 1, true)
    end
  end

  it("gives the choices that import makes, and a schema that keeps every point", function()
    local lines = { [[time,port,"rx ""*"" it's\",load,"a]] .. '\nerror()"' }
    for i = 1, 100 do
      for port = 80, 81 do
        lines[#lines + 1] = ("%d,%d,%d,%d,1"):format(1735689600 + i * 10, port, i * port, i % 3)
      end
    end
    desk:write("in.csv", table.concat(lines, "\n"))
    local label = 'label: "port", confidence 10/10: 2 values in 200 rows, evenness 1.00; it tells'
    local schema = desk:ok("advise", "in.csv").out
    holds(schema, label, 'time: "time", confidence 10/10', "usually every 10s", 'tier "minutely"',
      'raw { retention = "1y" }')
    desk:write("schema.lua", schema)
    desk:ok("check", "schema.lua")
    says(desk:run("import", "db", "in.csv", "--schema", "schema.lua"), 0, label, "600 points")
    holds(desk:ok("info", "db", "rx*").out, "counters")
    assert.is_nil(desk:ok("info", "db", "load").out:find("counters"))
  end)

  it("fits the tiers to the interval in other formats too, and gives facts as JSON", function()
    desk:write("in.prom", "a_total 1 1735689600000\na_total 2 1735693200000\n")
    local schema = desk:ok("advise", "in.prom").out
    holds(schema, 'tier "daily"', '"*_total"')
    assert.is_nil(schema:find("hourly"))
    assert.matches('"interval_ms": ?3600000', desk:ok("advise", "in.prom", "--format", "json").out)
  end)

  it("stops at an ambiguous file, as import does", function()
    desk:write("in.csv", "date,x\n01/02/2025,1\n")
    says(desk:run("advise", "in.csv"), 1, "--date-order")
    holds(desk:ok("advise", "in.csv", "--date-order", "mdy").out, "from 2025-01-02")
  end)

  it("reads a file as --input-format says", function()
    desk:write("in.csv", "servers.a.load 1 1735689600\nservers.a.load 2 1735689610\n")
    holds(desk:ok("advise", "in.csv", "--input-format", "graphite").out, "every 10s")
    says(desk:run("advise", "in.csv", "--input-format", "xml"), 2, "use one of prom")
  end)
end)
