local fixture = require("support.fixture")

local T0, MINUTE, HOUR = fixture.T0, fixture.MINUTE, fixture.HOUR

local function open(path, schema, options)
  options = options or {}
  options.schema_text, options.now, options.manual = schema, options.now or T0, true
  return fixture.open(path, options)
end

local function after(db, ms)
  db:set_now(db:now() + ms)
  return assert(db:run_due())
end

local function logged(db)
  local lines = {}
  for _, entry in ipairs(db:logs()) do
    if entry.level == "error" then lines[#lines + 1] = entry.message end
  end
  return table.concat(lines, "\n")
end

local function values(db, selector)
  return fixture.column(assert(db:query(selector)), "value")
end

local function states(db)
  local lines = {}
  for i, alert in ipairs(assert(db:alerts())) do
    lines[i] = ("%s %s %s"):format(alert.name, alert.series, alert.state)
  end
  return table.concat(lines, "; ")
end

describe("on_series", function()
  after_each(fixture.clean)

  it("renames, relabels and drops, through each function in turn", function()
    local db = open(nil, [[
      on_series(function(name, labels)
        if name:find("^debug_") then return false end
        labels.pod = nil
        return name:gsub("%.", "_")
      end)
      on_series(function(name) if name == "a_b" then return name, { n = 1.5 } end end)]])
    assert.equal(4, db:write_batch {
      { "keep", 1 }, { "debug_x", 2 }, { 'c.d{pod="1",dc="x"}', 3 }, { "a.b", 4 } })
    assert(db:write("debug_x", 5))
    assert.same({ 'a_b{n="1.5"}', 'c_d{dc="x"}', "keep" }, db:series())
    assert.same({ 3 }, values(db, "c_d"))
  end)

  it("runs once for a spelling, until its code changes", function()
    local hook = "local n = 0 on_series(function(name) n = n + %d return name .. n end) "
    local db = open(nil, hook:format(1))
    local handle = assert(db:resolve("x"))
    for i = 1, 3 do assert(db:write('y{a="1"}', i, T0 - i)) end
    assert(handle:write(1))
    assert(db:reload { text = hook:format(1) .. "raw {}" })
    assert(db:write('y{ a = "1" }', 4))
    assert(db:reload { text = hook:format(10) })
    assert(handle:write(2))
    assert(db:reload { text = "raw {}" })
    assert(handle:write(3))
    assert.same({ "x", "x10", "x2", 'y1{a="1"}' }, db:series())
  end)

  it("gives a refusal its place in the batch as written", function()
    local db = open(nil, "on_series(function(name) return name ~= 'drop' and 'one' end)")
    local _, message, _, refused = db:write_batch { { "drop", 1 }, { "a", 1 }, { "b", "text" } }
    assert.matches("b at .* type of a float series", message)
    assert.same({ 3, "type" }, { refused[1].index, refused[1].reason })
  end)

  for _, case in ipairs {
    { "error('no')", "no" },
    { "return {}", "return a name and labels" },
    { "return ''", "it gave no valid series" },
    { "labels.a = {}", "it gave no valid series" },
    { "while true do end", "stopped at the time limit" },
  } do
    it("keeps the series as written after: " .. case[1], function()
      local db = open(nil, ("\non_series(function(name, labels) %s end)"):format(case[1]))
      for i = 1, 200 do assert(db:write("s" .. i, i)) end
      assert.equal(200, #db:series("s*"))
      assert.matches("schema:2: " .. case[2], db:info().jobs.on_series.last_error, 1, true)
      local log = logged(db)
      assert.matches("on_series: schema:2: " .. case[2], log, 1, true)
      assert.is_true(select(2, log:gsub("\n", "")) < 10)
      assert(db:reload { text = "on_series(function() end)" })
      assert.equal(0, db:info().jobs.on_series.failures)
    end)
  end
end)

describe("a job", function()
  after_each(fixture.clean)

  local COUNTER = [[job "j" { %s, run = function(db) assert(db:write("ran", 1)) end }]]

  it("queries and writes, through the schema's aggregates and hook", function()
    local db = open(nil, [[
      aggregate "product" { init = function() return 1 end,
        step = function(s, v) return s * v end, merge = function(a, b) return a * b end }
      on_series(function(_, labels) labels.seen = "yes" end)
      job "j" { every = "1m", run = function(db)
        local result = assert(db:query { "x", agg = "product", from = "-1h" })
        assert(db:write("derived", result[1].rows[1].product))
      end }]])
    assert(db:write_batch { { "x", 6, T0 - 1 }, { "x", 7 } })
    assert.equal(T0 + MINUTE, db:next_due())
    assert.equal(0, after(db, MINUTE - 1).scripts)
    assert.equal(1, after(db, 1).scripts)
    assert.equal("", logged(db))
    assert.same({ 42 }, values(db, 'derived{seen="yes"}'))
    assert.equal(0, after(db, 1).scripts)
  end)

  it("makes up once for slots that passed while the store was closed", function()
    local path, schema = fixture.path("db"), COUNTER:format('schedule = "0 3 * * *"')
    open(path, schema):close()
    local db = open(path, schema, { now = T0 + 100 * HOUR })
    assert.equal(1, after(db, 0).scripts)
    db:close()
    db = open(path, schema, { now = T0 + 101 * HOUR })
    assert.equal(0, after(db, 0).scripts)
    local job = db:info().jobs.job.j
    assert.same({ 1, T0 + 100 * HOUR, T0 + 123 * HOUR },
      { job.runs, job.last_run_ms, job.next_run_ms })
  end)

  it("runs only where the host names the schema or asks", function()
    local path, schema = fixture.path("db"), COUNTER:format('every = "1m"')
    open(path, schema):close()
    local db = open(path, nil)
    assert.equal(0, after(db, HOUR).scripts)
    assert(db:reload { text = schema })
    assert.equal(1, after(db, 0).scripts)
    db:close()
    assert.equal(1, after(open(path, nil, { jobs = true }), 2 * HOUR).scripts)
  end)

  it("goes on when the clock is put back", function()
    local db = open(nil, COUNTER:format('every = "1m"'))
    assert.equal(1, after(db, 5 * HOUR).scripts)
    assert.equal(0, after(db, -4 * HOUR).scripts)
    assert.equal(1, after(db, MINUTE).scripts)
  end)

  for _, case in ipairs {
    { "error('no')", "no" },
    { "while true do pcall(db.query, db, 'x') end", "stopped at the time limit of 300 ms" },
    { "db:promql('sum_over_time(sum_over_time(vector(1)[80s:1ms])[60s:1ms])') db:write('x', 1)",
      "stopped at the time limit of 300 ms" },
    { "local s = 'x' while true do s = s .. s end", "stopped at the memory limit" },
    { "db:close()", "a schema's script may query and write" },
    { "db:delete('*')", "a schema's script may query and write" },
    { "db:reload()", "a schema's script may query and write" },
    { "include 'other.lua'", "include: this works only while the schema loads" },
    { "io.open('x')", "io: not available" },
    { "host.missing()", "host.missing: this program has registered no function" },
  } do
    it("is reported, and holds up no other, after: " .. case[1], function()
      local db = open(nil, ('job "bad" { every = "1m", time_limit = "300ms",\n'
        .. "run = function(db) %s end }"):format(case[1]) .. COUNTER:format('every = "1m"'))
      assert.equal(1, after(db, MINUTE).failures)
      assert.equal(1, after(db, MINUTE).failures)
      assert.same({ 1, 1 }, values(db, "ran"))
      assert.matches('job "bad": schema:2: ' .. case[2], logged(db), 1, true)
      assert.matches("schema:2: " .. case[2], db:info().text, 1, true)
      assert.equal(2, db:info().jobs.job.bad.failures)
    end)
  end
end)

describe("an alert", function()
  after_each(fixture.clean)

  local HOT = [[alert "hot" { query = "t", above = 30, ["for"] = "2m", notify = function(alert, db)
    assert(db:write("told", alert.labels.room .. " " .. alert.state .. " " .. alert.value))
  end }]]

  it("keeps each series' state across restarts and reloads", function()
    local path = fixture.path("db")
    local db = open(path, HOT)
    assert(db:write_batch { { 't{room="a"}', 35 }, { 't{room="b"}', 20 } })
    after(db, 0)
    assert.equal('hot t{room="a"} pending', states(db))
    db:close()
    db = open(path, HOT, { now = T0 + MINUTE })
    after(db, 0)
    assert(db:reload { text = HOT .. " raw {}" })
    after(db, MINUTE)
    assert.same({ { name = "hot", series = 't{room="a"}', labels = { room = "a" }, value = 35,
      state = "firing", since = T0 + 2 * MINUTE } }, db:alerts())
    assert.same({ firing = 1, pending = 0, resolved = 0 }, db:info().alerts.hot)
    assert.equal('hot t{room="a"} firing', states(fixture.open(path, { read_only = true })))
    after(db, MINUTE)
    assert(db:write('t{room="a"}', 25))
    after(db, MINUTE)
    assert.equal('hot t{room="a"} resolved', states(db))
    assert.same({ "a pending 35", "a firing 35", "a resolved 25" }, values(db, "told"))
    after(db, 2 * HOUR)
    assert.equal("", states(db))
  end)

  it("starts its hold again after a break", function()
    local db = open(nil, HOT)
    for _, value in ipairs { 35, 35, 20, 35, 35 } do
      assert(db:write('t{room="a"}', value))
      after(db, MINUTE)
    end
    assert.equal('hot t{room="a"} pending', states(db))
  end)

  it("has each kind of query and condition", function()
    local db = open(nil, [[
      alert "a" { query = { "t", agg = "sum", by = "dc", window = "10m" }, above = 10 }
      alert "b" { query = "t", below = 3 }
      alert "c" { query = "door", equal = true }
      alert "d" { query = "mode", equal = "safe" }
      alert "e" { query = "t", step = "1m", agg = "max",
        condition = function(value, series) return value == 4 and series.labels.n == "2" end }]])
    assert(db:write_batch {
      { 't{dc="x",n="1"}', 5, "-9m" }, { 't{dc="x",n="1"}', 2 }, { 't{dc="x",n="2"}', 4 },
      { 't{dc="y"}', 99, "-10m" }, { 't{dc="y"}', 4, "-1s" }, { 't{dc="y"}', 0 / 0 },
      { "door", true }, { 'mode{n="1"}', "safe" }, { 'mode{n="2"}', "on" } })
    after(db, 0)
    assert.equal('a {dc="x"} firing; b t{dc="x",n="1"} firing; c door firing; '
      .. 'd mode{n="1"} firing; e t{dc="x",n="2"} firing', states(db))
  end)

  it("finds absent series, groups and selectors", function()
    local db = open(nil, [[
      alert "group" { query = "up", by = { "dc" }, absent = true }
      alert "never" { query = "nothing_*", absent = true }
      alert "one" { query = "up", absent = true }]])
    assert(db:write_batch {
      { 'up{dc="x",n="1"}', 1 }, { 'up{dc="x",n="2"}', 1, "-1h" }, { 'up{dc="y"}', 1, "-1h" } })
    after(db, 0)
    assert.equal('group {dc="y"} firing; never nothing_* firing; one up{dc="x",n="2"} firing; '
      .. 'one up{dc="y"} firing', states(db))
  end)

  it("keeps its state while its condition fails, and retries a notify that fails", function()
    local db = open(nil, [[alert "a" { query = "t",
      condition = function(value) assert(value ~= 0, "zero") return true end,
      notify = function(alert, db)
        assert(db:write("told", db:latest("go")[1] and alert.state))
      end }]])
    assert(db:write("t", 1))
    assert.equal(1, after(db, 0).failures)
    assert(db:write_batch { { "t", 0 }, { "go", 1 } })
    after(db, MINUTE)
    assert.equal("schema:2: zero", db:info().jobs.alert.a.last_error)
    after(db, MINUTE)
    assert.equal("a t firing", states(db))
    assert.same({ "firing" }, values(db, "told"))
  end)
end)
