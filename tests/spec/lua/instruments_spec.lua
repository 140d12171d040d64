local fixture = require("support.fixture")
local fails = fixture.fails

describe("instruments", function()
  after_each(fixture.clean)

  local function latest(db, selector)
    local values = {}
    for _, series in ipairs(assert(db:latest(selector))) do values[series.series] = series.value end
    return values
  end

  it("are written when sampled, and outlive the collector", function()
    local db = fixture.memory()
    assert(db:counter("jobs_total"):add())
    collectgarbage()
    collectgarbage()
    assert(db:counter("jobs_total"):add(2.5))
    assert(db:gauge("depth"):set(4))
    assert(db:gauge("depth"):add(-1))
    local took = assert(db:histogram('took{op="get"}', { 0.1, 1 }))
    for _, seconds in ipairs { 0.0625, 0.5, 1, 30 } do assert(took:observe(seconds)) end
    assert.equal(took, db:histogram('took{op="get"}'))
    assert(db:sample())
    assert.same({
      jobs_total = 3.5, depth = 3,
      ['took_bucket{le="0.1",op="get"}'] = 1, ['took_bucket{le="1",op="get"}'] = 3,
      ['took_bucket{le="+Inf",op="get"}'] = 4,
      ['took_count{op="get"}'] = 4, ['took_sum{op="get"}'] = 31.5625,
    }, latest(db, "*"))
  end)

  it("add up across a release and a restart", function()
    local path = fixture.path("db")
    for _ = 1, 2 do
      local db = fixture.open(path)
      assert(db:sample_every(false))
      local jobs = db:counter("jobs_total")
      assert(db:counter("jobs_total"):add(5))
      assert(jobs:release())
      assert(jobs:release())
      assert.error_matches(function() jobs:add() end, "the instrument is released")
      jobs = db:counter("jobs_total")
      assert(jobs:add(7))
      assert(db:close())
      assert.error_matches(function() jobs:add() end, "the store is closed")
    end
    local result = assert(fixture.open(path):query { "jobs_total", agg = "increase" })
    assert.same({ 24 }, fixture.column(result, "increase"))
  end)

  it("name what is wrong", function()
    local db = fixture.memory()
    fails("invalid", "cannot fall", db:counter("a"):add(-1))
    fails("invalid", "must be finite", db:counter("a"):add(0 / 0))
    fails("invalid", "must be a number", db:gauge("b"):set("1"))
    fails("invalid", "already a counter", db:gauge("a"))
    fails("invalid", "labels go in the name", db:counter("c", { host = "a" }))
    fails("invalid", "list of numbers", db:histogram("c", { bounds = { 1 } }))
    fails("invalid", "from 1 to 256 bounds", db:histogram("c", {}))
    fails("invalid", "a duration", db:sample_every(10))
    fails("invalid", "from 1ms to 1d", db:sample_every("forever"))
  end)

  it("include the engine's health when asked", function()
    local db = fixture.memory()
    assert(db:write("cpu", 1))
    assert(db:record_health())
    assert.same({ strata_series = 1 }, latest(db, "strata_series"))
  end)
end)
