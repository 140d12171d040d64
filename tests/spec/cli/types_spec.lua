local cli = require("support.cli")
local says = cli.says

describe("typed series, written in Lua:", function()
  local desk = cli.desk(before_each, after_each)

  local function run(source)
    desk:write("script.lua", source)
    return desk:ok("run", "db", "script.lua").out
  end

  before_each(function()
    says(desk:schema('raw { retention = "30d" } tier "daily" { resolution = "1d" }'), 0)
    run([[
      for name, values in pairs {
        bytes = { 9007199254740993LL, -9223372036854775807LL - 1, 9223372036854775807LL, 3LL },
        up = { true, true, false, true },
        state = { "1.10", "true", "", '=a,"b"', "018cc251-f400-7abc-8def-0123456789ab" },
      } do
        for i, value in ipairs(values) do
          assert(db:write(name, value, "2025-02-20T00:00:0" .. i .. "Z"))
        end
      end
    ]])
  end)

  it("are exported and imported back with their values and types", function()
    local describe_all = [[
      for _, series in ipairs(assert(db:query("*"))) do
        for _, row in ipairs(series.rows) do print(series.series, series.type, row.value) end
      end
    ]]
    local before = run(describe_all)
    assert.matches("bytes\tinteger\t9007199254740993LL\n", before, 1, true)
    assert.matches("state\ttext\t1.10\n", before, 1, true)
    local exported = desk:ok("export", "db", "--format", "csv").out
    desk:shell("rm -r db")
    says(desk:import("all.csv", exported), 0)
    assert.equal(before, run(describe_all))
  end)

  it("are summed up exactly by a tier, once raw has gone", function()
    desk.now = "2025-06-01T00:00:00Z"
    desk:ok("maintain", "db", "--purge")
    assert.same({}, (desk:rows("*")))
    assert.same({
      "bytes,2025-02-20T00:00:00Z,4,9007199254740995,9223372036854775807,3",
      "state,2025-02-20T00:00:00Z,5,,,018cc251-f400-7abc-8def-0123456789ab",
      "up,2025-02-20T00:00:00Z,4,3,1,1",
    }, (desk:rows("*", "--step", "1d", "--agg", "count,sum,max,last")))
    assert.equal("0.75\n", run('print(db:query { "up", step = "1d" }[1].rows[1].avg)'))
  end)

  it("convert what is exact, and refuse the rest by name", function()
    assert.equal("5\n", run('assert(db:write("bytes", 5)) print(db:latest("bytes")[1].value)'))
    assert.matches("bytes.*integer.*refused", run('print(db:write("bytes", 0.5))'))
    says(desk:import("more.csv", "series,time,value\nup,2025-02-21,maybe\n"), 3, ":2", "boolean")
  end)
end)
