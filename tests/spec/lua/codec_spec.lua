local fixture = require("support.fixture")
local strata = require("strata")

local codec, timeless, fails = strata.codec, strata.timeless, fixture.fails

describe("strata.codec", function()
  local UUID = "018cc251-f400-7abc-8def-0123456789ab"

  for name, case in pairs({
    auto = { "text", { "on", nil, "", n = 4 } },
    plain = { "float", { 0.1, nil, -math.huge, n = 3 } },
    simple8b = { "integer", { 5, 5, nil, -7, n = 4 } },
    delta_of_delta = { "integer", { nil, 1000, 1015, 1030, n = 4 } },
    gorilla = { "float", { 1 / 3, 1 / 3, nil, 2, n = 4 } },
    decimal = { "float", { 20.5, 20.6, 0.1 + 0.2, n = 5 } },
    dictionary = { "text", { "a", "b", "a", "a", n = 4 } },
    boolean = { "boolean", { true, false, nil, false, n = 4 } },
    uuid = { "text", { UUID, nil, UUID, n = 3 } },
  }) do
    it("keeps values and nulls with " .. name, function()
      local values = case[2]
      local bytes = assert(codec.encode(values, { codec = name }))
      values.type, values.codec = case[1], name
      assert.same(values, codec.decode(bytes))
    end)
  end

  it("takes a list with int64 cdata for integers", function()
    local values = assert(codec.decode(assert(codec.encode({ 1, 9007199254740993LL }))))
    assert.equal("integer", values.type)
    assert.equal("9007199254740993LL", tostring(values[2]))
  end)

  it("names what is wrong", function()
    fails("invalid", "row 2: the value is text", codec.encode({ 1, "2" }))
    fails("invalid", "a whole number", codec.encode({ 0.5 }, { type = "integer" }))
    fails("invalid", "gorilla, decimal", codec.encode({ 1 }, { codec = "gorila" }))
    fails("invalid", "from 1", codec.encode({ [0] = 1 }))
    fails("corrupt", "checksum", codec.decode(codec.encode({ 1, 2 }) .. "x"))
  end)
end)

describe("strata.timeless", function()
  local A = { start = 1704067200, avg = 2.5, min = -1, max = 6, count = 4, sum = 10, last = 3.25 }
  local B = { start = 1704070800, avg = 7, min = 7, max = 7, count = 1, sum = 7, last = 7 }
  local ALL = { "avg", "min", "max", "count", "sum", "last" }

  it("encodes in order, decodes and counts", function()
    local chunk = assert(timeless.encode({ B, A }, { level = 19 }))
    assert.same({ A, B, aggregates = ALL }, timeless.decode(chunk))
    assert.equal(2, timeless.count(chunk))
    assert.same({ aggregates = {} }, timeless.decode(timeless.encode({})))
  end)

  it("keeps only the aggregates that are asked for", function()
    local chunk = assert(timeless.encode({ A }, { aggregates = { "count", "max" } }))
    assert.same(
      { { start = A.start, max = 6, count = 4 }, aggregates = { "max", "count" } },
      timeless.decode(chunk)
    )
  end)

  it("merges into a chunk, or into nothing", function()
    local chunk = assert(timeless.merge(nil, { { start = 0, max = 1 }, { start = 60, max = 2 } }))
    assert.same(
      { { start = 0, max = 1 }, { start = 60, max = 3 }, aggregates = { "max" } },
      timeless.decode(timeless.merge(chunk, { { start = 60, max = 3 } }))
    )
    fails("invalid", "must be the same", timeless.merge(chunk, { A }))
  end)

  it("names what is wrong", function()
    fails("invalid", "bucket 2: avg must be a number", timeless.encode({ A, { start = 1 } }))
    fails("invalid", "a list of buckets", timeless.encode(A))
    fails("invalid", "p99", timeless.encode({ A }, { aggregates = "p99" }))
    fails("invalid", "1 to 22", timeless.encode({ A }, { level = 23 }))
    fails("corrupt", "damaged", timeless.decode(timeless.encode({ A }):sub(1, -2)))
    fails("corrupt", "damaged", timeless.count("not a chunk"))
  end)
end)
