local cli = require("support.cli")
local says = cli.says

describe("export", function()
  local desk = cli.desk(before_each, after_each)

  local function run(name, kind, values, times)
    return ('{"metric":{"__name__":%s},"type":"%s","values":[%s],"timestamps":[%s]}\n')
      :format(name, kind, values, times)
  end

  local EVERYTHING = run('"b"', "boolean", "true,false", "1000,2000")
    .. run('"e"', "event", "2,2,1", "1000,1000,1001")
    .. run('"f","a b":"x;\\u000a"', "float", '-0,"NaN","stale","NaN:0xfff8000000000001","-Inf"',
      "1,2,3,4,5")
    .. run('"i"', "integer", "1,9007199254740993", "1000,2000")
    .. run('"t"', "text", '"7","stale \\"\\\\\\u000ax"', "1000,2000")

  local function export(store, format, ...)
    return desk:ok("export", store, "--format", format, ...)
  end

  local function copy(format, ...)
    desk:write("out", export("db", format).out)
    return desk:run("import", "copy", "out", ...)
  end

  it("gives back every type and bit as JSON lines, also when imported twice", function()
    says(desk:import("in", EVERYTHING), 0)
    says(desk:import("in", EVERYTHING), 0, "already had 3 events")
    local result = export("db", "jsonl")
    assert.equal(EVERYTHING, result.out)
    assert.equal("", result.err)
  end)

  it("keeps equal events of one millisecond that take several lines", function()
    local line = run('"e"', "event", ("1,"):rep(8999) .. "1", ("5,"):rep(8999) .. "5")
    says(desk:import("in", line .. line), 0, "Stored 18,000 points")
    says(copy("jsonl"), 0, "Stored 18,000 points")
    says(copy("jsonl"), 0, "Stored 0 points", "already had 18,000 events")
  end)

  for _, format in ipairs({ "csv", "jsonl", "prom", "openmetrics", "influx", "graphite" }) do
    it("writes floats that import back from " .. format .. " with no option", function()
      local times = "-1000,1500,1740787200001"
      says(desk:import("in", run('"a.b","k":"x,=\\\\"', "float", "0.1,1e300,-0", times)
        .. run('"z"', "float", "1234567890123456800", "1740787200000")), 0)
      says(copy(format), 0)
      assert.equal(export("db", "jsonl").out, export("copy", "jsonl").out)
    end)
  end

  it("keeps integers, booleans and text in line protocol", function()
    says(desk:import("in", EVERYTHING), 0)
    says(copy("influx"), 0)
    for _, name in ipairs({ "b", "i", "t" }) do
      assert.equal(export("db", "jsonl", name).out, export("copy", "jsonl", name).out)
    end
  end)

  it("says what each format cannot hold", function()
    says(desk:import("in", EVERYTHING .. run('"old"', "float", "1", "-9999999999999")), 0)
    says(export("db", "prom"), 0, "2 text points", "1 stale marker", "payload of 1 NaN",
      "wrote 1 integer", "type of 3 series", "--format jsonl")
    says(export("db", "influx"), 0, "3 points, as this format has no NaN", "1677", "of 1 series")
    says(export("db", "graphite"), 0, "changed the name or labels of 1 series")
    says(export("db", "csv"), 0, "type of 2 series", "1 stale marker")
    assert.equal("f;a_b=x__ -0 0.001\n", export("db", "graphite", "f", "--to", "0.002").out)
    assert.equal("b 1 1\nb 0 2\n# EOF\n", export("db", "openmetrics", "b").out)
  end)

  describe("of what survives only in tiers", function()
    local function days(store)
      return desk:ok("query", store, "*", "--step", "1d", "--agg", "count,sum,min,max,last").out
    end

    before_each(function()
      says(desk:schema('raw { retention = "2d" } tier "hourly" { resolution = "1h" }'), 0)
      local lines = {}
      for i = 0, 999 do
        lines[#lines + 1] = ("a %d %d000\n"):format(i, 1740830400 - i * 600)
      end
      says(desk:import("in.prom", table.concat(lines) .. 'gone{k="v"} 5 1740000000000\n'), 0)
      desk:ok("maintain", "db", "--purge")
    end)

    for name, options in pairs({ same = { "--schema", "schema.lua" }, default = { "--strict" } }) do
      it("carries it as JSON lines into the " .. name .. " schema, once", function()
        assert.equal("", export("db", "jsonl").err)
        says(copy("jsonl", unpack(options)), 0, "the tiers of 2 series")
        assert.equal(days("db"), days("copy"))
        copy("jsonl")
        assert.equal(days("db"), days("copy"))
      end)
    end

    it("does not put it under other points of that time", function()
      desk:write("other.prom", "a 1 1740300000000\n")
      desk:ok("import", "copy", "other.prom")
      local before = days("copy")
      says(copy("jsonl", "--strict"), 1, "out:1: the tiers of a are not restored")
      assert.equal(before, days("copy"))
      says(copy("jsonl"), 3, "out:1: the tiers of a are not restored")
    end)

    it("finds with --strict that its series has another type", function()
      desk:write("other.lp", 'a value="text"\n')
      desk:ok("import", "copy", "other.lp")
      says(copy("jsonl", "--strict"), 1, "the tiers of a are not restored", "another type")
      assert.equal("a\n", desk:ok("console", "copy", "-c", ".metrics").out)
    end)

    it("warns where it is left out", function()
      says(export("db", "prom"), 0, "only in tiers, and is left out")
      says(export("db", "jsonl", "--from", "-30d"), 0, "only in tiers, and is left out")
    end)
  end)
end)
