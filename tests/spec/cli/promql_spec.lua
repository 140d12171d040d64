local cli = require("support.cli")
local says = cli.says

describe("PromQL", function()
  local desk = cli.desk(before_each, after_each)
  local HEADER = "series,time,value\n"
  local NOW = "2025-03-01T10:02:00Z"

  before_each(function()
    desk.now = NOW
    desk:store({
      '"cpu{host=""a""}",2025-03-01T10:00:00Z,1',
      '"cpu{host=""a""}",2025-03-01T10:01:00Z,2',
      '"cpu{host=""b --at""}",2025-03-01T10:01:00Z,4',
      "load,2025-03-01T10:01:00Z,7",
    })
  end)

  local function one(value)
    return ("%s{},%s,%s\n"):format(HEADER, NOW, value)
  end

  it("is evaluated now, at an instant, or over a range that includes its end", function()
    assert.equal(one(6), desk:ok("promql", "db", "sum(cpu)").out)
    assert.equal(HEADER .. "{},2025-03-01T10:00:30Z,1\n",
      desk:ok("promql", "db", "sum(cpu)", "--at", "-90s").out)
    assert.equal(HEADER .. "{},2025-03-01T10:00:00Z,1\n{},2025-03-01T10:01:00Z,6\n",
      desk:ok("promql", "db", "sum(cpu)", "--from", "-3m", "--to", "-1m", "--step", "1m").out)
    assert.equal(one("hi"), desk:ok("promql", "db", '"hi"').out)
    assert.matches("<svg", desk:ok("promql", "db", "sum(cpu)", "--format", "svg").out)
    says(desk:run("promql", "db", "cpu", "--explain"), 0, "2 series matched")
    says(desk:run("promql", "db", "cpu", "--from", "-30y"), 0)
  end)

  it("takes a lookback, a timeout and a bound on samples", function()
    assert.equal(HEADER, desk:ok("promql", "db", "cpu", "--lookback", "30s").out)
    assert.equal(HEADER, desk:ok("console", "db", "-c", "sum(cpu) --lookback 30s").out)
    says(desk:run("promql", "db", "cpu", "--max-samples", "1"), 1, "more than 1 samples")
    says(desk:run("promql", "db", "sum_over_time(sin(vector(time()))[50d:1s])", "--timeout", "1ms"),
      1, "time")
    says(desk:run("promql", "db", "cpu", "--max-samples", "0"), 2, "above 0")
    says(desk:run("promql", "db", "cpu", "--timeout", "soon"), 2, "--timeout")
  end)

  it("reads each width of imported buckets where it has them", function()
    local now, words = 1740823320, { "whisper-update w.wsp" }
    for time = now - 120 - 9 * 86400, now, 3600 do
      words[#words + 1] = ("%d:%d"):format(time, time)
    end
    local update = table.concat(words, " ")
    local script = ("import sys, time, runpy, shutil; time.time = lambda: %d; sys.argv.pop(0); "
      .. "runpy.run_path(shutil.which(sys.argv[0]), run_name='__main__')"):format(now)
    says(desk:shell("whisper-create --xFilesFactor=0 w.wsp 60:120 3600:72 86400:30"), 0)
    says(desk:shell(('/usr/bin/python3 -c "%s" %s'):format(script, update)), 0)
    desk:ok("import", "db", "w.wsp")
    local result = desk:ok("promql", "db", "avg_over_time(w[5m])", "--at", "2025-02-28T12:30:00Z")
    assert.equal(HEADER .. "{},2025-02-28T12:30:00Z,1740744000\n", result.out)
    says(result, 0, "the 1h buckets")
    says(desk:run("promql", "db", "avg_over_time(w[5m])", "--at", "-6d"), 0, "the 24h buckets")
  end)

  it("says what is wrong", function()
    says(desk:run("promql", "db", "sum(cpu"), 2, "column 8")
    says(desk:run("promql", "db", "limitk(1, cpu)"), 1, "limitk is experimental")
    says(desk:run("promql", "db", "sum(cpuu)"), 0, "did you mean cpu?")
    says(desk:run("promql", "db", "cpu", "--at", "now", "--step", "1m"), 2, "--at is one instant")
    says(desk:run("promql", "db", "cpu", "--step", "1mo"), 2, "--step: PromQL needs a fixed")
  end)

  it("is told from Lua in the console", function()
    local function out(...)
      local words = { "db" }
      for _, statement in ipairs({ ... }) do
        words[#words + 1] = "-c"
        words[#words + 1] = statement
      end
      return desk:ok("console", unpack(words)).out
    end
    assert.equal(one(6), out("sum(cpu)"))
    assert.equal(one(14), out("2 * load"))
    assert.equal(one(4), out('sum by () (cpu{host="b --at"}) --at now'))
    assert.equal(one(-2), out(".promql -1 - 1"))
    assert.equal("2\n", out("1 + 1"))
    assert.equal("6\n", out("cpu = 3", "2 * cpu"))
    assert.equal("3\n", out("function sum(x) return x + 1 end", "sum(2)"))
    says(desk:run("console", "db", "-c", "rate(cpu[5m)"), 1, "column 12")
    says(desk:run("console", "db", "-c", ".promql"), 1, "EXPR")
  end)
end)
