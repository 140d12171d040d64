local fixture = require("support.fixture")

local T0, MINUTE, HOUR = fixture.T0, fixture.MINUTE, fixture.HOUR
local fails, column = fixture.fails, fixture.column

describe("reading", function()
  local db

  -- Two hours, a point a minute: host a counts 0 to 119, and host b is always 200.
  before_each(function()
    db = fixture.memory()
    for minute = 0, 119 do
      assert(db:write_batch({ { 'cpu{dc="x",host="a"}', minute }, { 'cpu{dc="x",host="b"}', 200 } },
        { time = T0 + minute * MINUTE }))
    end
  end)
  after_each(fixture.clean)

  local function write_long_series(count)
    local series, batch = db:resolve("long"), {}
    for i = 1, count do batch[i] = { series, i, T0 + i } end
    assert(db:write_batch(batch))
  end

  describe("db:query", function()
    it("gives raw points of a half-open range", function()
      assert.same({
        {
          series = 'cpu{dc="x",host="a"}',
          name = "cpu",
          labels = { dc = "x", host = "a" },
          type = "float",
          rows = { { time = T0 + MINUTE, value = 1, width = 0, approximate = false } },
        },
        columns = { "value" },
        warnings = {},
      }, db:query { 'cpu{host="a"}', from = T0 + MINUTE, to = "2024-01-01T00:02:00Z" })
    end)

    it("gives each aggregate under its name", function()
      local result = db:query { "cpu", from = "-7d", step = "1h", agg = { "avg", "max" } }
      assert.same({ "avg", "max" }, result.columns)
      assert.same(
        { time = T0, width = HOUR, avg = 29.5, max = 59, approximate = false, resized = false },
        result[1].rows[1])
      assert.same({ 200, 200 }, column({ result[2] }, "avg"))
      assert.same(result, db:query("cpu", { step = "1h", agg = "avg,max", to = math.huge }))
    end)

    it("pools by labels, or everything for an empty list", function()
      local by_dc = db:query { "cpu", step = "1h", agg = "count", by = { "dc" } }
      assert.same({ '{dc="x"}', "", { dc = "x" } },
        { by_dc[1].series, by_dc[1].name, by_dc[1].labels })
      assert.same({ 120, 120 }, column(by_dc, "count"))
      assert.same({ 240 }, column(db:query { "cpu", agg = "count", by = {} }, "count"))
    end)

    it("joins the blocks of a long series", function()
      write_long_series(30000)
      local result = db:query("long")
      assert.same({ 1, 30000 }, { #result, #result[1].rows })
      for i, row in ipairs(result[1].rows) do
        if row.value ~= i or row.time ~= T0 + i then error("wrong row " .. i) end
      end
    end)

    it("explains itself when asked", function()
      assert(db:maintain())
      assert.is_nil(db:query { "cpu", step = "1h" }.explain)
      assert.matches("hourly", db:query { "cpu", step = "1h", explain = true }.explain)
      assert.not_matches("hourly",
        db:query { "cpu", step = "1h", source = "raw", explain = true }.explain)
    end)

    it("marks wider rows and leaves unknown cells nil once raw is gone", function()
      db:set_now("+10d")
      assert(db:maintain { purge = true })
      local result = db:query { 'cpu{host="a"}', step = "5m", agg = { "min", "p99" } }
      assert.same({ time = T0, width = HOUR, min = 0, approximate = false, resized = true },
        result[1].rows[1])
      assert.matches("p99", table.concat(result.warnings))
    end)

    it("warns of a selector that matches nothing", function()
      local result = db:query("cpus")
      assert.equal(0, #result)
      assert.matches("cpu[^s]", result.warnings[1] .. " ")
    end)

    it("names bad options", function()
      fails("invalid", 'unknown option "setp": did you mean "step"?',
        db:query { "cpu", setp = "1h" })
      fails("invalid", 'unknown option "aggregates": use from, to, step, agg, by,',
        db:query { "cpu", aggregates = "avg" })
      fails("invalid", "the selector must be a string, not nil", db:query { step = "1h" })
      fails("invalid", "an option has no name", db:query { "cpu", "1h" })
      fails("invalid", "in one table, not two", db:query({ "cpu" }, { step = "1h" }))
      fails("invalid", 'option "step" must be a string', db:query { "cpu", step = 60 })
      fails("invalid", 'option "agg" must be a list of strings',
        db:query { "cpu", agg = { avg = true } })
      fails("invalid", 'one name in each item, not "a,b"', db:query { "cpu", by = { "a,b" } })
      fails("invalid", "mean", db:query { "cpu", agg = "mean" })
    end)
  end)

  describe("db:cursor", function()
    it("streams a snapshot in blocks", function()
      write_long_series(30000)
      local cursor = assert(db:cursor { "long", explain = true })
      assert.same({ "value" }, cursor:columns())
      assert(db:write("long", -1, T0 + 5))

      local blocks, firsts, sum = 0, 0, 0
      for block in cursor:blocks() do
        assert.equal("long", block.series)
        blocks, firsts = blocks + 1, firsts + (block.first and 1 or 0)
        for _, row in ipairs(block.rows) do sum = sum + row.value end
      end
      assert.is_true(blocks > 1)
      assert.same({ 1, 30000 * 30001 / 2 }, { firsts, sum })
      assert.is_nil(cursor:blocks()())
      assert.same({}, cursor:warnings())
      assert.is_true(#cursor:explain() > 0)
      assert.is_true(cursor:close())
    end)

    it("says how to get an explanation", function()
      fails("invalid", "explain = true", db:cursor("cpu"):explain())
    end)
  end)

  describe("db:latest", function()
    it("gives the newest point of each series", function()
      local latest = db:latest("cpu")
      assert.same({
        series = 'cpu{dc="x",host="a"}',
        name = "cpu",
        labels = { dc = "x", host = "a" },
        type = "float",
        time = T0 + 119 * MINUTE,
        value = 119,
      }, latest[1])
      assert.same({ 2, 200 }, { #latest, latest[2].value })
      assert.equal(0, #db:latest("absent"))
    end)
  end)

  describe("listing", function()
    it("gives sorted names, narrowed by a selector", function()
      assert(db:write('bytes{disk="sda",host="c"}', 1))
      assert.same({ "bytes", "cpu" }, db:metrics())
      assert.same({ "cpu" }, db:metrics('{dc="x"}'))
      assert.same({ 'cpu{dc="x",host="b"}' }, db:series('cpu{host!="a"}'))
      assert.same({ "dc", "host" }, db:labels("cpu"))
      assert.same({ "a", "b", "c" }, db:label_values("host"))
      assert.same({ "c" }, db:label_values("host", "b*"))
      fails("invalid", "the label must be a string, not nil", db:label_values())
      fails("invalid", "column", db:series("cpu{"))
    end)
  end)
end)

describe("the size of a result", function()
  after_each(fixture.clean)

  it("is bounded by max_values, but for a cursor", function()
    local db = fixture.memory()
    for i = 1, 3 do assert(db:write("cpu", i, fixture.T0 + i * fixture.HOUR)) end
    local query = { "cpu", step = "1h", agg = "min,max", max_values = 6 }
    assert.same({ 1, 2, 3 }, fixture.column(db:query(query), "max"))
    query.max_values = 5
    fixture.fails("limit", "more than 5 values", db:query(query))
    assert.equal(3, #db:cursor(query):blocks()().rows)
    fixture.fails("limit", "more than 2 values",
      db:promql { "1", from = 1, to = 3, step = "1ms", max_values = 2 })
  end)
end)
