local fixture = require("support.fixture")
local strata = require("strata")

local T0, HOUR, fails, column = fixture.T0, fixture.HOUR, fixture.fails, fixture.column
local SHORT = 'raw { retention = "1h" } tier "hourly" { resolution = "1h" }'

describe("administering", function()
  local db

  before_each(function()
    db = fixture.memory()
    for hour = 0, 3 do assert(db:write("cpu", hour, T0 + hour * HOUR)) end
  end)
  after_each(fixture.clean)

  local function raw_values()
    local result = assert(db:query("cpu"))
    return result[1] and column(result, "value") or {}
  end

  describe("db:info", function()
    it("nests the facts, and prints as its text", function()
      assert(db:maintain())
      local info = assert(db:info())
      assert.equal(1, info.levels.raw.chunks)
      assert.matches("hourly", info.text)
      assert.equal(info.text, tostring(info) .. "\n")
    end)

    it("names the policies of the series that a selector matches", function()
      assert(db:reload { text = SHORT .. ' policy "busy" { match = "cpu", aggregates = {"p50"} }' })
      assert.matches("busy", db:info("cpu").text)
    end)
  end)

  describe("db:maintain", function()
    local function hourly_chunks()
      return db:info().levels.hourly.chunks
    end

    it("does only the work asked for", function()
      assert(db:maintain { dry_run = true })
      assert(db:maintain { only = { "compact" } })
      assert.equal(0, hourly_chunks())
      assert.is_string(db:maintain { only = "rollup" }.text)
      assert.equal(1, hourly_chunks())
    end)

    it("keeps expired points through the grace period unless purging", function()
      for _, purge in ipairs { false, true } do
        assert(db:reload { text = SHORT })
        assert(db:maintain { purge = purge })
        assert(db:reload { text = fixture.SCHEMA })
        assert.same(purge and {} or { 0, 1, 2, 3 }, raw_values())
      end
    end)

    it("names bad options", function()
      fails("invalid", 'takes rollup, compact or expire, not "rolup"',
        db:maintain { only = { "expire", "rolup" } })
      fails("invalid", 'takes rollup, compact or expire, not ""', db:maintain { only = {} })
      fails("invalid", 'did you mean "dry_run"?', db:maintain { dryrun = true })
      fails("invalid", "an option has no name", db:maintain { "purge" })
    end)

    it("refuses an option that `only` leaves with nothing to do", function()
      for name, value in pairs { compaction = "daily", from = T0, to = T0, purge = true } do
        local kind = name == "purge" and "expire" or "compact"
        fails("invalid", ('option "%s" does nothing unless "only" includes %s'):format(name, kind),
          db:maintain { only = "rollup", [name] = value })
        assert(db:maintain { only = kind, [name] = value })
      end
    end)
  end)

  describe("db:reload", function()
    it("applies a file, and reads it again when given none", function()
      local path = fixture.file("schema.lua", SHORT)
      assert.matches("raw", tostring(assert(db:reload(path, { dry_run = true }))))
      assert.same({ 0, 1, 2, 3 }, raw_values())
      assert(db:reload(path))
      assert.same({}, raw_values())

      fixture.file("schema.lua", fixture.SCHEMA)
      assert(db:reload())
      assert.same({ 0, 1, 2, 3 }, raw_values())
    end)

    it("keeps the old schema when the new one is wrong", function()
      fails("schema", "bad.lua:2:", db:reload(fixture.file("bad.lua", SHORT .. "\ntier {")))
      assert.same({ 0, 1, 2, 3 }, raw_values())
    end)
  end)

  describe("db:delete", function()
    it("removes a range, and corrects the tiers", function()
      assert(db:maintain())
      assert(db:delete { "cpu", dry_run = true })
      assert(db:delete("cpu", { from = T0 + HOUR, to = "2024-01-01T03:00:00Z" }))
      assert.same({ 0, 3 }, raw_values())
      assert.same({ 0, 3 }, column(db:query { "cpu", step = "1h" }, "avg"))
    end)

    it("deletes nothing after a slip", function()
      fails("invalid", "the selector must be a string, not nil", db:delete())
      fails("invalid", 'did you mean "from"?', db:delete { "cpu", form = T0 + HOUR })
      fails("invalid", "the options must be a table", db:delete("cpu", T0))
      fails("invalid", "delete takes at most 2 arguments", db:delete("cpu", T0, T0 + HOUR))
      assert.same({ 0, 1, 2, 3 }, raw_values())
    end)
  end)

  describe("strata.check", function()
    it("describes a schema, or says what is wrong with it", function()
      assert.matches("hourly", strata.check(fixture.file("schema.lua", SHORT)).text)
      fails("schema", "retention", strata.check { text = 'raw { retension = "1d" }' })
      fails("not_found", "absent.lua", strata.check(fixture.path("absent.lua")))
      fails("invalid", "give a schema's path", strata.check())
    end)

    it("gives a statement's own name for a key that another has", function()
      for text, name in pairs {
        ['tier "t" { step = "1h" }'] = "resolution",
        ['stream "s" { from = "a", step = "1m", agg = "max" }'] = "aggregates",
        ['alert "a" { query = "a", above = 1, aggregates = "max" }'] = "agg",
        ['settings { tz = "UTC" }'] = "timezone",
      } do
        fails("schema", ('here it is called "%s"'):format(name), strata.check { text = text })
      end
      fails("schema", "it belongs in stream", strata.check { text = 'raw { step = "1h" }' })
    end)
  end)

  describe("strata.repair", function()
    it("copies what is whole into a new store", function()
      local path, salvage = fixture.path("db"), fixture.path("salvage")
      assert(db:backup(path))
      assert.equal(0, assert(strata.repair(path, salvage)).faults)
      local repaired = fixture.open(salvage, { now = db:now() })
      assert.same({ 0, 1, 2, 3 }, column(repaired:query("cpu"), "value"))
      fails("invalid", "the destination must be a string", strata.repair(path))
    end)
  end)

  it("refuses an argument too many, unless it is nil", function()
    fails("invalid", "write takes at most 3 arguments, not 4", db:write("cpu", 9, T0, { a = "b" }))
    fails("invalid", "not 6", db:write("cpu", 9, T0, nil, nil, true))
    assert.same({ 0, 1, 2, 3 }, raw_values())
    fails("invalid", "latest takes at most 1 argument, not 2", db:latest("cpu", { to = "-1h" }))
    fails("invalid", "verify takes no arguments", db:verify { repair = "salvage" })
    fails("invalid", "add takes at most 1", db:counter("jobs_total"):add(1, { queue = "a" }))
    fails("invalid", "parse_time takes at most 1", strata.parse_time("2024-01-01", "Asia/Tokyo"))
    assert(db:flush(nil))
  end)
end)
