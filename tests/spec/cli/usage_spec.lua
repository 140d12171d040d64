local cli = require("support.cli")
local says = cli.says

describe("the command line", function()
  local desk = cli.desk(before_each, after_each)

  it("prints its version", function()
    assert.matches("^strata %d+%.%d+%.%d+\n$", desk:shell('"$STRATA" --version').out)
    says(desk:shell('"$STRATA" --version query'), 2, "unexpected argument 'query'")
  end)

  it("lists the commands, and gives the same help on each both ways", function()
    local overview = desk:shell('"$STRATA" --help').out
    for name in ("import query export delete apply check maintain info run"):gmatch("%a+") do
      assert.matches("\n  " .. name .. " ", overview)
      local help = desk:ok("help", name).out
      assert.matches("^Usage: strata " .. name, help)
      assert.equal(help, desk:ok(name, "--help").out)
    end
  end)

  it("gives PromQL's range its own defaults in the help", function()
    assert.matches("by default, an hour before", desk:ok("help", "promql").out)
    assert.matches("by default, at the beginning", desk:ok("help", "query").out)
  end)

  it("suggests the nearest command and option", function()
    says(desk:run("qurey", "db", "x"), 2, "did you mean 'query'?")
    says(desk:run("query", "db", "x", "--setp=1h"), 2, "did you mean '--step'?")
    says(desk:run("maintain", "db", "--dry"), 2, "did you mean '--dry-run'?")
  end)

  for problem, case in pairs({
    ["SELECTOR is missing"] = { "query", "db" },
    ["FILE is missing"] = { "import", "db" },
    ["DIR is empty"] = { "info", "" },
    ["unexpected argument 'y'"] = { "query", "db", "x", "y" },
    ["--step needs a value"] = { "query", "db", "x", "--step", "--explain" },
    ["--to needs a value"] = { "delete", "db", "x", "--yes", "--to", "" },
    ["--agg is given twice"] = { "query", "db", "x", "--agg", "min", "--agg", "max" },
    ["--purge takes no value"] = { "maintain", "db", "--purge=no" },
    ["query does not take --schema"] = { "query", "db", "x", "--schema", "s.lua" },
    ["use one of table, csv, json"] = { "query", "db", "x", "--format", "xml" },
    ["use s, ms, us or ns"] = { "import", "db", "-", "--time-unit", "days" },
    ["cannot go with --dry-run"] = { "maintain", "db", "--dry-run", "--schema", "s.lua" },
    ["column"] = { "query", "db", "x{a=" },
  }) do
    it("refuses wrong usage: " .. problem, function()
      local result = desk:run(unpack(case))
      says(result, 2, problem)
      assert.equal("", result.out)
      assert.is_false(desk:has("db"))
    end)
  end

  it("takes options anywhere, with or without an equals sign, and relative times", function()
    desk:store({ "fan,2025-03-01T03:00:00Z,1", "fan,2025-03-01T09:00:00Z,2" })
    local expected = "series,time,value\nfan,2025-03-01T09:00:00Z,2\n"
    assert.equal(expected, desk:ok("query", "--from", "-6h", "db", "fan").out)
    assert.equal(expected, desk:ok("query", "db", "--from=now-6h", "--", "fan").out)
    says(desk:run("query", "db", "fan", "--from", "tuesday"), 2, "--from", "tuesday")
    says(desk:run("query", "db", "fan", "--from", "-1h", "--to", "-2h"), 2, "is after")
  end)

  it("creates no store for a command that needs one", function()
    for _, words in ipairs({
      { "query", "db", "x" }, { "export", "db" }, { "info", "db" }, { "maintain", "db" },
      { "maintain", "db", "--dry-run" }, { "delete", "db", "x", "--yes" }, { "apply", "db" },
    }) do
      says(desk:run(unpack(words)), 1, "db")
      assert.is_false(desk:has("db"))
    end
  end)

  it("keeps control characters out of its messages", function()
    says(desk:run("\27[2J"), 2, [[\x1b[2J]])
  end)

  it("says which options mean nothing for a file's format", function()
    desk:write("a.prom", "fan 1\n")
    desk:write("b.csv", "time,value\n2025-03-01 10:00,2\n")
    local result = desk:run("import", "db", "a.prom", "b.csv", "--tz", "+02:00", "--strict")
    says(result, 0, "a.prom: note: --tz +02:00 does not apply to prom, and is ignored")
    assert.equal(1, select(2, result.err:gsub("is ignored", "")))
    says(desk:run("import", "db", "a.prom", "--time-unit", "excel"), 0, "excel does not apply")
    assert.not_matches("ignored", desk:ok("import", "db", "a.prom", "--time-unit", "s").err)

    result = desk:run("advise", "a.prom", "--name", "x", "--tz", "Asia/Tokyo")
    says(result, 0, "--name x does not apply to prom")
    assert.not_matches("--tz", result.err, 1, true)
  end)
end)
