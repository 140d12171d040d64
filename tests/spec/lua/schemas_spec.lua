local fixture = require("support.fixture")
local lfs = require("lfs")
local strata = require("strata")
local T0, MINUTE, HOUR, DAY = fixture.T0, fixture.MINUTE, fixture.HOUR, fixture.DAY

describe("the shipped schemas", function()
  after_each(fixture.clean)

  local function open(name)
    local options = { schema = "schemas/" .. name .. ".lua", now = T0 + DAY, manual = true }
    return fixture.open(nil, options)
  end

  --- Let time pass, until nothing is left of the raw points.
  local function age(db, days)
    assert(db:maintain())
    assert(db:set_now(T0 + days * DAY))
    assert(db:maintain { purge = true })
    assert.equal(0, #assert(db:query("*")))
  end

  local function column(db, query, name)
    return fixture.column(assert(db:query(query)), name)
  end

  it("all load", function()
    local count = 0
    for name in lfs.dir("schemas") do
      count = count + (name:find("%.lua$") and assert(strata.check("schemas/" .. name)) and 1 or 0)
    end
    assert.is_true(count >= 5)
  end)

  it("server.lua keeps rates and percentiles, and forgets the exporters", function()
    local db = open("server")
    for minute = 0, 119 do
      local time = T0 + minute * MINUTE
      for cpu = 0, 1 do
        local series = ('node_cpu_seconds_total{instance="a",mode="user",cpu="%d"}'):format(cpu)
        assert(db:write(series, minute * 15, time))
      end
      assert(db:write_batch({ { "node_load1", minute + 1 }, { "go_threads", 8 } }, { time = time }))
    end
    age(db, 60)
    assert.equal(0.5, column(db, "cpu_by_mode", "rate")[2])
    assert.near(114, column(db, { "node_load1", step = "1d", agg = "p95" }, "p95")[1], 1.14)
    assert.equal(0, #db:query { "go_threads", step = "1d" })
  end)

  it("fleet.lua takes a backlog, even twice, and refuses a wrong clock", function()
    local db = open("fleet")
    assert(db:write('online{device="a",site="oslo"}', true, T0))
    assert(db:write('battery_percent{device="a",model="m2"}', 90, T0))
    assert(db:write('firmware_version{device="a"}', "1.4.2", T0))
    for _ = 1, 2 do
      assert(db:maintain())
      assert(db:set_now(db:now() + 10 * DAY))
      assert(db:write('online{device="b",site="oslo"}', false, T0))
      assert(db:write('battery_percent{device="b",model="m2"}', 20, T0))
    end
    fixture.fails("refused", "future", db:write('online{device="c"}', true, db:now() + 2 * HOUR))
    age(db, 500)
    assert.same({ 0.5 }, column(db, "online_by_site", "avg"))
    assert.same({ 55 }, column(db, "battery_by_model", "avg"))
    assert.equal("1.4.2", db:latest("firmware_version")[1].value)
  end)

  it("web.lua counts every request of a millisecond, and keeps latency and errors", function()
    local db = open("web")
    for i = 1, 600 do
      local series = 'request_seconds{service="api",route="/cart",status="%d"}'
      assert(db:write(series:format(i % 100 == 0 and 503 or 200), i / 1000, T0))
    end
    age(db, 20)
    local row = db:query("latency_by_service")[1].rows[1]
    assert.same({ 600, 10 }, { row.count, row.per_second })
    assert.near(0.594, row.p99, 0.00594)
    assert.same({ 6 }, column(db, "errors_by_route", "count"))
  end)

  it("flash.lua keeps a meter's increase through a reboot, for years", function()
    local db = open("flash")
    for hour, bytes in ipairs { 100, 300, 50, 150 } do
      assert(db:write("wan_bytes_total", bytes, T0 + hour * HOUR))
    end
    age(db, 1000)
    local query = { "wan_bytes_total", step = "1d", agg = { "increase", "max" } }
    assert.same({ 350 }, column(db, query, "increase"))
    assert.same({ 300 }, column(db, query, "max"))
  end)
end)
