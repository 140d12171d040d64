local cli = require("support.cli")
local json = require("dkjson")
local says = cli.says

describe("administering a store:", function()
  local desk = cli.desk(before_each, after_each)

  local POINTS = { "fan,2025-02-01T00:00:00Z,1", "fan,2025-03-01T00:00:00Z,2" }
  local SHORT = 'raw { retention = "7d" }'

  local function fingerprint()
    return desk:shell("find db -type f | sort | xargs cksum").out
  end

  for mistake, case in pairs({
    ["a number for a duration"] = { "\nraw { retention = 30 }", "schema.lua:2" },
    ["an ambiguous unit"] = { 'raw { retention = "3M" }', "3mo" },
    ["a mistyped key"] = { 'tier "t" { resolutoin = "1h" }', "resolution" },
    ["too short a retention"] = { 'tier "t" { resolution = "1d", retention = "2h" }', "retention" },
    ["an endless loop"] = { "repeat until false", "schema.lua" },
    ["a reach outside the sandbox"] = { 'io.open("made", "w") ' .. SHORT, "schema.lua:1" },
  }) do
    it("apply and check name " .. mistake .. ", and create nothing", function()
      says(desk:schema(case[1]), 1, case[2])
      says(desk:run("check", "schema.lua"), 1, case[2])
      assert.is_false(desk:has("db") or desk:has("made"))
    end)
  end

  it("check and apply --dry-run describe a schema without making a store", function()
    desk:write("s.lua", 'tier "quarterly" { resolution = "3mo" }')
    assert.matches("quarterly", desk:ok("check", "s.lua").out)
    assert.matches("quarterly", desk:ok("apply", "db", "s.lua", "--dry-run").out)
    assert.is_false(desk:has("db"))
  end)

  it("apply reads the last schema again when given none", function()
    desk:store(POINTS)
    says(desk:schema('raw { retention = "1y" }'), 0)
    desk:write("schema.lua", SHORT)
    desk:ok("apply", "db")
    assert.same({ POINTS[2] }, (desk:rows("fan")))
  end)

  it("apply takes a new store's schema from a pipe", function()
    desk:write("s.lua", SHORT)
    says(desk:shell("cat s.lua | " .. desk:command("apply", "db", "/dev/stdin")), 0)
    assert.matches("7d", desk:ok("info", "db").out)
  end)

  it("check and apply read the schema - from standard input", function()
    desk:write("s.lua", SHORT)
    assert.matches("7d", desk:shell(desk:command("check", "-") .. " <s.lua").out)
    says(desk:shell("echo 'raw {' | " .. desk:command("apply", "db", "-")), 1, "expected")
    assert.is_false(desk:has("db"))
    says(desk:shell(desk:command("apply", "db", "-") .. " <s.lua"), 0)
    assert.matches("7d", desk:ok("info", "db").out)
    says(desk:run("apply", "db"), 1, "did not come from a file")
  end)

  it("reading and dry runs change no file", function()
    desk:store(POINTS)
    desk:write("s.lua", SHORT)
    local before = fingerprint()
    for _, words in ipairs({
      { "query", "db", "fan" }, { "export", "db" }, { "info", "db" }, { "info", "db", "fan" },
      { "apply", "db", "s.lua", "--dry-run" }, { "maintain", "db", "--dry-run", "--purge" },
      { "delete", "db", "fan", "--dry-run" },
    }) do
      assert.matches("%S", desk:ok(unpack(words)).out)
    end
    assert.equal(before, fingerprint())
  end)

  it("info gives the same facts as nested JSON and as CSV", function()
    desk:store(POINTS)
    local facts = assert(json.decode(desk:ok("info", "db", "--format", "json").out))
    assert.equal(2, facts.levels.raw.points)
    assert.matches("\nlevels.raw.points,2\n", desk:ok("info", "db", "--format", "csv").out, 1, true)
    facts = assert(json.decode(desk:ok("info", "db", "fan", "--format", "json").out))
    assert.equal("fan", facts.matched[1].series)
  end)

  it("delete needs --yes where it cannot ask", function()
    desk:store(POINTS)
    says(desk:run("delete", "db", "fan"), 2, "--yes")
    assert.same(POINTS, (desk:rows("fan")))
    desk:ok("delete", "db", "fan", "--to", "-7d", "--yes")
    assert.same({ POINTS[2] }, (desk:rows("fan")))
  end)

  it("delete asks on a terminal, and takes only yes for an answer", function()
    desk:store(POINTS)
    local declined = desk:terminal("\n", "delete", "db", "fan")
    assert.equal(1, declined.status)
    assert.matches("[y/N]", declined.out, 1, true)
    assert.same(POINTS, (desk:rows("fan")))
    assert.equal(0, desk:terminal("y\n", "delete", "db", "fan").status)
    assert.same({}, (desk:rows("fan")))
  end)

  it("run gives a script the store and its own arguments", function()
    desk:write("s.lua", 'assert(db:write("fan", 5)) print(table.concat({ ... }, " "))')
    assert.equal("a --help -x --now\n",
      desk:ok("run", "db", "s.lua", "a", "--help", "-x", "--", "--now").out)
    assert.same({ "fan,2025-03-01T12:00:00Z,5" }, (desk:rows("fan")))
    says(desk:shell(desk:command("run", "db", "s.lua") .. " >/dev/full"), 1, "standard output")
  end)

  it("run fails with the script's error, and makes no store for a missing script", function()
    says(desk:run("run", "db", "absent.lua"), 1, "absent.lua")
    assert.is_false(desk:has("db"))
    desk:write("s.lua", '\nerror("no luck")')
    says(desk:run("run", "db", "s.lua"), 1, "s.lua:2: no luck")
  end)

  describe("while a host holds it,", function()
    --- Run a command from within a script that has the store open.
    local function beside_host(...)
      local command = ("%s; echo $? >status"):format(desk:command(...))
      desk:write("host.lua", ("os.execute(%q)"):format(command))
      local result = desk:ok("run", "db", "host.lua")
      result.status = tonumber(desk:shell("cat status").out)
      return result
    end

    before_each(function()
      desk:store(POINTS)
    end)

    it("queries work, and an import names the holder", function()
      assert.matches(POINTS[2], beside_host("query", "db", "fan").out, 1, true)
      says(beside_host("import", "db", "points.csv"), 1, "process")
    end)

    it("apply, maintain and delete are handed to the host", function()
      desk:write("s.lua", SHORT)
      says(beside_host("apply", "db", "s.lua"), 0)
      assert.same({ POINTS[2] }, (desk:rows("fan")))

      says(beside_host("maintain", "db", "--purge"), 0)
      says(desk:schema('raw { retention = "1y" }'), 0)
      assert.same({ POINTS[2] }, (desk:rows("fan")))

      says(beside_host("delete", "db", "fan", "--yes"), 0)
      assert.same({}, (desk:rows("fan")))
    end)
  end)
end)
