local fixture = require("support.fixture")

local BUILD = os.getenv("STRATA_BUILD") or "build"

local function command(...)
  local words = {}
  for i, word in ipairs { ... } do words[i] = "'" .. word:gsub("'", [['\'']]) .. "'" end
  return table.concat(words, " ")
end

--- The output of a program that must succeed.
local function run(...)
  local pipe = assert(io.popen(command(...) .. ' 2>&1; echo "exit $?"'))
  local output, status = pipe:read("*a"):match("^(.*)exit (%d+)\n$")
  pipe:close()
  assert.equal("0", status, output)
  return output
end

local function run_lua(...)
  return run("env", "LUA_CPATH=" .. BUILD .. "/?.so", os.getenv("STRATA_LUA") or "luajit", ...)
end

describe("examples", function()
  after_each(fixture.clean)

  it("hello.c prints hourly averages", function()
    local expected = 'temperature{room="lab"} 2024-01-01T00:00:00Z 27.375\n'
      .. 'temperature{room="lab"} 2024-01-01T01:00:00Z 42.375\n'
      .. 'temperature{room="lab"} 2024-01-01T02:00:00Z 57.375\n'
    assert.equal(expected, run(BUILD .. "/examples/hello"))
    assert.equal(expected, run(BUILD .. "/examples/hello", fixture.path("db")))
  end)

  it("hello.lua prints hourly averages and maxima", function()
    assert.equal("lab\t2024-01-01T00:00:00Z\t27.375\t34.75\n"
      .. "lab\t2024-01-01T01:00:00Z\t42.375\t49.75\n"
      .. "lab\t2024-01-01T02:00:00Z\t57.375\t64.75\n", run_lua("examples/hello.lua"))
  end)

  it("instruments.c counts every job of every thread, run after run", function()
    for _ = 1, 2 do run(BUILD .. "/examples/instruments", fixture.path("db")) end
    local increases = {}
    local db = fixture.open(fixture.path("db"))
    for _, series in ipairs(assert(db:query { "job*", agg = "increase" })) do
      increases[series.labels.le or series.name] = series.rows[1].increase
    end
    assert.same({ jobs_total = 2e6, job_bytes_count = 2e6, job_bytes_sum = 1001e6,
      ["10"] = 2e4, ["100"] = 2e5, ["1000"] = 2e6, ["+Inf"] = 2e6 }, increases)
  end)

  it("events.lua counts every request of a millisecond", function()
    assert.equal("api\t2024-01-01T00:00:00Z\t200\t75.75\t200\n"
      .. "api\t2024-01-01T00:01:00Z\t200\t76.75\t201\n"
      .. "search\t2024-01-01T00:00:00Z\t100\t151.5\t300\n"
      .. "search\t2024-01-01T00:01:00Z\t100\t152.5\t301\n", run_lua("examples/events.lua"))
  end)

  it("watch.c follows edits of its schema, and outlives a mistake", function()
    local file = assert(io.open("examples/watch.schema.lua"))
    local original = file:read("*a")
    file:close()
    local host = command("timeout", "120", BUILD .. "/examples/watch", fixture.path("db"),
      fixture.file("schema.lua", original))
    local pipe = assert(io.popen(host .. ' 2>&1 & echo $!; wait $!; echo "exit $?"'))
    local pid = pipe:read("*l")

    local function await(pattern)
      for line in pipe:lines() do
        if line:find(pattern) then return end
      end
      error("the host never printed " .. pattern)
    end
    local ok, failure = pcall(function()
      await("^36%d%d raw points")
      fixture.file("schema.lua", (original:gsub('= "1d"', '= "10m"')))
      await("^[56]%d%d raw points")
      fixture.file("schema.lua", (original:gsub('= "1d"', '= "1 dya"')))
      await("^problem: .*schema.lua:2:")
      await("^[56]%d%d raw points")
      fixture.file("schema.lua", original)
      await("^3[67]%d%d raw points")
    end)
    os.execute(command("kill", pid))
    local rest = pipe:read("*a")
    pipe:close()
    assert(ok, failure)
    assert.matches("exit 0\n$", rest)
  end)

  it("demo.sh shows several tiers serving one query, and adds only what is new", function()
    local function demo()
      local output = run("examples/demo.sh", BUILD .. "/strata", fixture.path("demo"))
      return tonumber(output:match("Wrote (%d+) made%-up points and 15 readings")),
        output:match("%-%-explain(.*)")
    end
    local first, explained = demo()
    assert.is_true(first > 9 * 89 * 1440)
    assert.matches("monthly", explained)
    assert.is_truthy(explained:find("daily") or explained:find("hourly") or explained:find("raw"))
    assert.is_true(demo() < 9 * 60)
  end)
end)
