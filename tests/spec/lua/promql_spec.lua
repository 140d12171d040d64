local fixture = require("support.fixture")

local T0, MINUTE = fixture.T0, fixture.MINUTE

local function open(schema)
  local db = fixture.open(nil, { schema_text = schema, now = T0, manual = true })
  assert(db:write_batch {
    { 't{room="a"}', 35, "-1m" }, { 't{room="a"}', 36 }, { 't{room="b"}', 20 } })
  return db
end

local function refusal(result, message)
  assert.is_nil(result)
  return message
end

describe("db:promql", function()
  after_each(fixture.clean)

  it("names the kind of a failure", function()
    local db = open()
    assert.equal("invalid", select(3, db:promql("t >")))
    assert.equal("evaluation", select(3, db:promql("t + on() t")))
  end)

  it("gives each type of result", function()
    local db = open()
    local vector = assert(db:promql("t > 30"))
    assert.same({ "vector", 1, { room = "a" } }, { vector.type, #vector, vector[1].labels })
    assert.same({ 35 }, fixture.column(assert(db:promql { "t", at = "-30s" }), "value"))
    local matrix = assert(db:promql { "sum(t)", from = "-2m", step = "1m", explain = true })
    assert.equal("matrix", matrix.type)
    assert.same({ 35, 56 }, fixture.column(matrix, "value"))
    assert.matches("2 series matched", matrix.explain)
    assert.equal("scalar", assert(db:promql("1")).type)
    assert.equal("hi", assert(db:promql("'hi'"))[1].rows[1].value)
    assert.equal(0, #assert(db:promql { "t", at = "+1m", lookback = "1m" }))
  end)

  it("says what is wrong", function()
    local db = open()
    assert.matches("column 4", refusal(db:promql("t +")))
    assert.matches("from and step", refusal(db:promql { "t", from = "-1h" }))
    assert.matches("from and step", refusal(db:promql { "t", at = T0, from = T0, step = "1m" }))
    assert.matches('option "step"', refusal(db:promql { "t", from = "-1h", step = "0s" }))
    assert.matches("more than 1 samples", refusal(db:promql { "t", max_samples = 1 }))
  end)
end)

describe("an alert with promql", function()
  after_each(fixture.clean)

  local function states_after(db, ms)
    db:set_now(db:now() + ms)
    assert(db:run_due())
    local lines = {}
    for i, alert in ipairs(assert(db:alerts())) do
      lines[i] = ("%s %s %s %s"):format(alert.name, alert.series, alert.state, alert.value)
    end
    return table.concat(lines, "; ")
  end

  it("holds for each series that it gives, or that passes its condition", function()
    local db = open([[
      alert "cold" { promql = "min(t)", below = 25 }
      alert "hot" { promql = "t * 2 > 60", hold = "1m" }]])
    assert.equal('cold {} firing 20; hot {room="a"} pending 72', states_after(db, 0))
    assert.equal('cold {} firing 20; hot {room="a"} firing 72', states_after(db, MINUTE))
    assert(db:write_batch { { 't{room="a"}', 28 }, { 't{room="b"}', 27 } })
    assert.equal('cold {} resolved 27; hot {room="a"} resolved 72', states_after(db, MINUTE))
  end)

  it("is checked when the schema loads", function()
    local db = open()
    local function problem(body)
      return refusal(db:reload { text = 'alert "a" {\n' .. body .. "}" })
    end
    assert.matches(":2: .*promql: PromQL at column 6", problem('promql = "rate(t)"'))
    assert.matches("must give an instant vector, not a scalar", problem('promql = "1"'))
    assert.matches("window: it cannot go with promql", problem('promql = "t", window = "1m"'))
    assert.matches("query is missing", problem("above = 1"))
  end)
end)
