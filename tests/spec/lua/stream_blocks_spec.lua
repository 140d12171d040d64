local fixture = require("support.fixture")
local strata = require("strata")
local fails, T0, MINUTE = fixture.fails, fixture.T0, fixture.MINUTE

local function sample()
  return {
    name = "hits", query = "request_ms", step = "1m", by = { "code" }, columns = { "count", "avg" },
    groups = {
      { keys = { code = 200 }, rows = {
        { time = T0, count = 4, avg = 2.5 },
        { time = "2024-01-01T00:02:00Z", count = 1, approximate = true },
      } },
    },
  }
end

-- sample(), as version 1 wrote it. These bytes must always be readable.
local VERSION_1 = [[
  53545242015700010468697473000a726571756573745f6d730002316d0003555443000104636f6465000205636f756e
  740003617667000102820290038404000480d08fa5986303e0d403000402000205008204080207000400011101b22d55
  74e4368cb918]]

describe("stream blocks", function()
  after_each(fixture.clean)

  it("decode to tables that encode to the same bytes", function()
    local bytes = assert(strata.encode_streams { sample() })
    local streams = assert(strata.decode_streams(bytes))
    assert.same({ {
      name = "hits", query = "request_ms", step = "1m", timezone = "UTC", by = { "code" },
      columns = { "count", "avg" },
      groups = { { series = 'hits{code="200"}', keys = { code = 200 }, rows = {
        { time = T0, width = MINUTE, resized = false, approximate = false, count = 4, avg = 2.5 },
        { time = T0 + 2 * MINUTE, width = MINUTE, resized = false, approximate = true, count = 1 },
      } } },
    } }, streams)
    assert.equal(bytes, strata.encode_streams(streams))

    local old = VERSION_1:gsub("%s*(%x%x)", function(hex) return string.char(tonumber(hex, 16)) end)
    assert.same(streams, strata.decode_streams(old))
  end)

  it("say where a table is wrong", function()
    local function refuses(text, change)
      local stream = sample()
      change(stream, stream.groups[1])
      fails("invalid", text, strata.encode_streams { stream })
    end
    refuses('stream 1: group 1: row 2: unknown field "agv": did you mean "avg"?',
      function(_, group) group.rows[2].agv = 1 end)
    refuses('unknown field "host"', function(_, group) group.keys.host = "a" end)
    refuses("not the start of a step", function(_, group) group.rows[1].time = T0 + 1 end)
    refuses("two rows at", function(_, group) group.rows[2].time = T0 end)
    refuses("must be UTF-8", function(_, group) group.keys.code = "\xff" end)
    refuses("the step is missing", function(stream) stream.step = nil end)
    refuses('cannot be called "time"', function(stream) stream.columns[3] = "time" end)
    fails("invalid", "already has a stream", strata.encode_streams { sample(), sample() })
    fails("invalid", "must be a list", strata.encode_streams(sample()))
  end)

  it("refuse other bytes, other versions and damage", function()
    local bytes = strata.encode_streams { sample() }
    fails("invalid", "not a stream block", strata.decode_streams("series,time,value"))
    fails("unsupported", "version 2", strata.decode_streams("STRB\2" .. bytes:sub(6)))
    fails("corrupt", "cut short", strata.decode_streams(bytes:sub(1, -2)))
  end)

  it("type a label only if every value reads back as it was spelt", function()
    local db = fixture.memory([[
      stream "s" { from = "m", step = "1m", aggregates = { "max", "count" },
        by = { "code", "le", "ok", "zip", "big", "rare" } }
    ]])
    assert(db:write('m{code="200",le="1",ok="true",zip="10115",big="9007199254740993"}', 1, T0))
    assert(db:write('m{code="-5",le="0.5",ok="false",zip="01067",big="0.5",rare="7"}', 2, T0))
    local stream = assert(strata.decode_streams(assert(db:export_streams("s"))))[1]
    assert.same({ "count", "max" }, stream.columns)
    local keys = {}
    for _, group in ipairs(stream.groups) do keys[group.rows[1].max] = group.keys end
    assert.same({
      { code = 200, le = 1, ok = true, zip = "10115", big = "9007199254740993" },
      { code = -5, le = 0.5, ok = false, zip = "01067", big = "0.5", rare = 7 },
    }, keys)
    fails("not_found", "the schema declares s", db:export_streams { "s", "t" })
  end)

  it("hold just the rows that a query gives, on calendar steps too", function()
    local db = fixture.memory([[
      settings { timezone = "America/New_York" }
      stream "daily" { from = "m", by = "h", step = "1d",
        aggregates = { "count", "avg", "per_second", "rate", "p99" } }
      stream "monthly" { from = "m", step = "1mo", aggregates = { "count", "sum", "avg" } }
    ]])
    for hour = 1, 2000, 7 do
      assert(db:write(('m{h="%d"}'):format(hour % 3), hour / 10, T0 - hour * fixture.HOUR))
    end
    local range = { from = "2023-11-01", to = "2023-12-15" }
    local streams = strata.decode_streams(assert(db:export_streams({ "daily", "monthly" }, range)))
    assert.same({ 3, 1 }, { #streams[1].groups, #streams[2].groups })
    for _, stream in ipairs(streams) do
      assert.equal("America/New_York", stream.timezone)
      for i, group in ipairs(assert(db:query(stream.name, range))) do
        assert.same(group.rows, stream.groups[i].rows)
      end
    end
  end)
end)
