local ffi = require("ffi")
local fixture = require("support.fixture")

local T0, DAY, fails, column = fixture.T0, fixture.DAY, fixture.fails, fixture.column

describe("writing", function()
  local db
  before_each(function() db = fixture.memory() end)
  after_each(fixture.clean)

  describe("db:write", function()
    it("takes the series' type from the Lua value", function()
      local cases = { float = 0.1, boolean = false, text = "3 µs", integer = 7LL }
      for name, value in pairs(cases) do
        assert.is_true(db:write(name, value, T0))
        local series = db:query(name)[1]
        assert.equal(name, series.type)
        assert.equal(name == "integer" and 7 or value, series.rows[1].value)
      end
    end)

    it("reads integers back as numbers up to 2^53, and as int64 beyond", function()
      local limit, top = 9007199254740992LL, 9223372036854775807LL
      local values = { limit, -limit, limit + 1, -limit - 1, top, -top - 1, 5ULL }
      for i, value in ipairs(values) do assert(db:write("big", value, T0 + i)) end

      local cells = column(db:query("big"), "value")
      assert.same({ 2 ^ 53, -2 ^ 53, 5 }, { cells[1], cells[2], cells[7] })
      for i = 3, 6 do
        assert.is_true(ffi.istype("int64_t", cells[i]))
        assert.equal(tostring(values[i]), tostring(cells[i]))
      end
    end)

    it("keeps infinities, NaN and negative zero", function()
      for i, value in ipairs { math.huge, -math.huge, 0 / 0, -0.0 } do
        assert(db:write("odd", value, T0 + i))
      end
      local cells = column(db:query("odd"), "value")
      assert.same({ math.huge, -math.huge, -math.huge }, { cells[1], cells[2], 1 / cells[4] })
      assert.is_true(cells[3] ~= cells[3])
    end)

    it("takes a time as milliseconds or text, and otherwise now", function()
      assert(db:write("cpu", 1, T0))
      assert(db:write("cpu", 2, T0 + 1LL))
      assert(db:write("cpu", 3, "2024-01-01T01:00:02+01:00"))
      assert(db:write("cpu", 4, "-1s"))
      assert(db:write("cpu", 5))
      assert.same({ T0, T0 + 1, T0 + 2000, T0 + DAY - 1000, T0 + DAY },
        column(db:query("cpu"), "time"))
    end)

    it("names bad input, and stores none of it", function()
      fails("invalid", "the value must be a number, boolean, string or int64, not nil",
        db:write("cpu"))
      fails("invalid", "the series must be a string or a handle", db:write(nil, 1))
      fails("invalid", "the value must not contain a NUL byte", db:write("cpu", "a\0b"))
      fails("invalid", "past 64 signed bits: 9223372036854775808ULL",
        db:write("cpu", 9223372036854775808ULL))
      fails("invalid", "must be a 64-bit integer, not cdata", db:write("cpu", ffi.new("char[1]")))
      fails("invalid", "the time must be a whole number, not 1.5", db:write("cpu", 1, 1.5))
      fails("invalid", "the time must be a whole number, not NaN", db:write("cpu", 1, 0 / 0))
      fails("invalid", "within 64 signed bits", db:write("cpu", 1, 1e30))
      fails("invalid", "the time must be milliseconds or text", db:write("cpu", 1, true))
      fails("invalid", "noon", db:write("cpu", 1, "noon"))
      fails("invalid", "column", db:write("cpu{host=", 1))
      assert.same({}, db:series())
    end)
  end)

  describe("db:observe", function()
    it("keeps every observation of one millisecond", function()
      local series = assert(db:resolve("latency"))
      assert.is_true(db:observe("latency", 1, T0))
      assert.is_true(series:observe(2, T0))
      assert.equal(2, db:write_batch({ { series, 3 }, { "latency", 4 } },
        { events = true, time = T0 }))

      local result = db:query { "latency", agg = "count,sum" }
      assert.equal("event", result[1].type)
      assert.same({ 4, 10 }, { result[1].rows[1].count, result[1].rows[1].sum })
      fails("invalid", "an observation must be a number, not a string", db:observe("latency", "5"))
    end)
  end)

  describe("db:resolve", function()
    it("gives one series for its spelling and for its parts", function()
      local spelt = assert(db:resolve('cpu{path="a\\"b",core="0"}'))
      local built = assert(db:resolve("cpu", { core = 0, path = 'a"b', unset = "" }))
      assert.equal('cpu{core="0",path="a\\"b"}', tostring(built))
      assert.same({}, db:series())

      assert.is_true(spelt:write(1, T0))
      assert.is_true(db:write(built, 2, T0 + 1))
      assert.same({ 1, 2 }, column(db:query("cpu"), "value"))
      assert.same({ core = "0", path = 'a"b' }, db:query("cpu")[1].labels)
    end)

    it("names a bad label", function()
      fails("invalid", 'label "up": its value must be a string', db:resolve("cpu", { up = true }))
      fails("invalid", "a label's name must be a string", db:resolve("cpu", { "a" }))
      local many = {}
      for i = 1, 257 do many["l" .. i] = i end
      fails("limit", "at most 256 labels", db:resolve("cpu", many))
    end)

    it("refuses a handle from another store", function()
      fails("invalid", "another store", db:write(fixture.memory():resolve("cpu"), 1))
    end)
  end)

  describe("db:write_batch", function()
    it("gives points with no time the same one", function()
      assert.equal(3, db:write_batch { { "a", 1 }, { db:resolve("b"), false }, { "c", "x", T0 } })
      assert.equal(0, db:write_batch {})
      assert.is_true(db:flush())
      local latest = db:latest("*")
      assert.same({ T0 + DAY, T0 + DAY, T0 }, { latest[1].time, latest[2].time, latest[3].time })
      assert.same({ 1, false, "x" }, { latest[1].value, latest[2].value, latest[3].value })
    end)

    it("lists the refused points, and stores the rest", function()
      local stored, message, code, refusals = db:write_batch {
        { "cpu", 1, T0 }, { "cpu", 2, "+2d" }, { db:resolve("cpu"), 3, "-1y" }, { "cpu", "high" },
      }
      fails("refused", "3", stored, message, code)
      assert.equal(3, #refusals)
      for i, reason in ipairs { "future", "expired", "type" } do
        assert.same({ i + 1, reason }, { refusals[i].index, refusals[i].reason })
        assert.is_true(#refusals[i].message > 0)
      end
      assert.same({ 1 }, column(db:query("cpu"), "value"))
    end)

    it("stores nothing if a point is malformed, and says which", function()
      local good = { "cpu", 1 }
      fails("invalid", "point 2: the value must be", db:write_batch { good, { "cpu" } })
      fails("invalid", "point 2: ", db:write_batch { good, { "cpu{", 1 } })
      fails("invalid", "point 2: it must be { series, value, time }, not nil",
        db:write_batch { good, nil, good })
      fails("invalid", "point 2: write it as", db:write_batch { good, { "cpu", 1, time = T0 } })
      fails("invalid", "point 1: it must be", db:write_batch { cpu = 1 })
      fails("invalid", "the points must be a list, not a string", db:write_batch("cpu"))
      assert.same({}, db:series())
    end)
  end)
end)
