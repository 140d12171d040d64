local cli = require("support.cli")
local json = require("dkjson")
local says = cli.says

describe("the console, from -c or a pipe", function()
  local desk = cli.desk(before_each, after_each)
  local HEADER = "series,time,value\n"
  local A = '"cpu{host=""a b""}",2025-03-01T10:00:00Z,1.5\n'
  local B = '"cpu{host=""c""}",2025-03-01T11:00:00Z,4\n'

  local function piped(text)
    desk:write("input", text)
    return desk:shell(desk:command("db") .. " <input")
  end

  local function out(...)
    local result = piped(table.concat({ ... }, "\n"))
    says(result, 0)
    return result.out
  end

  before_each(function()
    desk:store({ A, B, "load,2025-03-01T11:00:00Z,2" })
  end)

  it("prints expressions, keeps locals and joins lines", function()
    assert.equal("0.30000000000000004\n", out("0.1 + 0.2"))
    assert.equal('6  a  nil  { 1, k = { "v" } }\n',
      out("local x = 2", "x *", '3, "a", nil, { 1, k = { "v" } }'))
    assert.equal("{ me = { … } }\n", out("t = {}", "t.me = t", "t"))
    assert.equal("{ 1 }\n", out('type, pairs, table = "disk"', "{ 1 }"))
    assert.equal("3\n", out("\239\187\191function f()\r", "return 3\r", "end\r", "f()\r"))
    assert.equal("7\n", out("\255\254" .. "7\0"))
    says(piped('"K\246ln"'), 1, "not UTF-8")
  end)

  it("ends an unfinished statement at a dot-command", function()
    for _, unclosed in ipairs({ 'cpu{host="c"', "cpu{host=c", "cpu{", "x = (1 +" }) do
      local result = piped(unclosed .. "\n.promql 6 * 7\n")
      says(result, 1, "<eof>")
      assert.matches(",42\n$", result.out)
    end
    assert.equal("", desk:run("console", "db", "-c", "cpu{\n.promql 1").out)
    assert.equal("6\n", out("s = [[", ".help", "]]", "#s"))
    assert.equal("2\n", out("t = { size = 2 }", "(t", ".size)"))
  end)

  it("takes a selector, with options, and tells it from Lua", function()
    assert.equal(HEADER .. A, out('cpu{host="a b"}'))
    assert.equal(HEADER .. B, out('{host=~"c|d"}'))
    assert.equal(HEADER .. B, out("cp* --from -90m"))
    assert.equal("series,time,max\n{},2025-03-01T00:00:00Z,4\n",
      out("cpu --step 1d --agg max --by ''"))
    assert.equal(HEADER .. "load,2025-03-01T11:00:00Z,2\n", out("load"))
    assert.equal("7\n", out("cpu = 7", "cpu"))
    assert.equal('{ colour = "red" }\n', out('{colour="red"}'))
    says(piped("cpuu"), 0, "did you mean cpu")
    says(piped("cpu{host=a}"), 1, "column 10")
    says(piped("cpu --setp 1h"), 1, "did you mean '--step'?")
  end)

  it("prints Lua's results as a query's, in every mode", function()
    for _, mode in ipairs({ "table", "csv", "json" }) do
      assert.equal(desk:ok("query", "db", "cpu", "--step=1h", "--format", mode).out,
        out(".mode " .. mode, 'db:query { "cpu", step = "1h" }'))
    end
    assert.equal(HEADER .. A .. B, out('db:latest("cpu")'))
    assert.equal(HEADER .. B, out('db:query("cpu")[2]'))
    assert.matches("Z,9007199254740993\n", out('db:write("n", 9007199254740993LL)', 'db:query"n"'))
    says(piped('r = db:query("cpu") r[1].rows[1].time = {}\nr'), 1, "a row's time")
  end)

  it("fails on any error: a pipe goes on, and -c stops", function()
    for statement, cause in pairs({
      ["error('boom')"] = "boom",
      ["error({ code = 7 })"] = "{ code = 7 }",
      ["1 +* 2"] = "near '*'",
      ['db:query { "cpu", step = "6M" }'] = "6M",
      [".metrcs"] = "did you mean '.metrics'?",
      [".mode xml"] = "use table, csv or json",
      [".rows 0"] = "all, fit",
      [".maintain --only rollup --purge"] = "--purge does nothing",
      [".maintain --compaction weekly"] = "unknown compaction",
      [".maintain --from -1h --to -2h"] = "is after",
      [".query cpu --plot --format csv"] = "cannot go with --format",
      [".promql 1 --plot --format csv"] = "cannot go with --format",
      [".plot"] = "SELECTOR is missing",
      [".import absent.csv"] = "absent.csv",
      [".reload 'absent"] = "quote is not closed",
    }) do
      local result = piped(statement .. "\n6 * 7\n")
      says(result, 1, cause)
      assert.matches("42\n$", result.out)
      result = desk:run("db", "-c", statement, "-c", "6 * 7")
      says(result, 1, cause)
      assert.not_matches("42", result.out)
    end
    says(piped("for i = 1, 2 do"), 1, "'end' expected")
  end)

  it("has the dot-commands", function()
    assert.equal("cpu\nload\n", out("db:close()", ".metrics"):match("^true\n(.*)"))
    assert.same({ 'cpu{host="a b"}', 'cpu{host="c"}' },
      (json.decode(out(".mode json", ".series cpu"))))
    assert.equal(3, json.decode(out(".mode json", ".info")).series)
    assert.matches("hourly.*\n2 rows\n$", out(".explain cpu --step 1h"))
    assert.matches("%-%-step DURATION", out(".help plot"))
    assert.matches('tier "hourly"', out(".schema"))
    assert.equal("", out(".quit", "error('too far')"))
    assert.equal("7\nall\nfit\n",
      out(".rows 7", ".rows", ".rows all", ".rows", ".rows fit", ".rows"))
    says(piped(".timer on\n1"), 0, "Time: ")

    desk:write("my file.csv", "time,value\n2025-03-01,5\n2025-02-30,6\n")
    local result = piped('.import "my file.csv" --name boiler\nboiler')
    says(result, 3, "my file.csv:3")
    assert.equal(HEADER .. "boiler,2025-03-01T00:00:00Z,5\n", result.out)

    desk:write("short.lua", 'raw { retention = "2d" }\n')
    assert.not_matches('"2d" }', out(".apply short.lua --dry-run", ".schema"))
    assert.matches('short.lua\nraw { retention = "2d" }\n$', out(".reload short.lua", ".schema"))
  end)

  it("runs no job, and expires nothing, unasked", function()
    says(desk:schema([[
      raw { retention = "2d" }
      job "tick" { every = "1s", run = function(db) db:write("ticked", 1) end }]]), 0)
    desk.now = "2025-06-01T00:00:00Z"
    local before = out(".mode json", ".info")
    assert.is_true(json.decode(before).levels.raw.chunks > 0)
    assert.equal("", out('x = os.execute("sleep 1.2")', ".metrics ticked"))
    assert.same(json.decode(before).levels, json.decode(out(".mode json", ".info")).levels)
    out(".maintain --purge")
    assert.equal(0, json.decode(out(".mode json", ".info")).levels.raw.chunks)
  end)

  it("attaches to a store that a host holds, and sees its fresh points", function()
    desk:write("two.lua", 'tier "two" { resolution = "2h" }')
    desk:write("input", [[
      function ask(n)
        os.execute(("touch ask%d; until [ -e done%d ]; do sleep 0.02; done"):format(n, n))
      end
      ask(1)
      fresh
      ask(2) print(db:latest("fresh")[1].value)
      .reload two.lua
      .maintain
      .import points.csv
    ]])
    desk:write("host.lua", [[
      local console = io.popen(... .. " <input >seen 2>said; echo $?")
      for n = 1, 2 do
        os.execute("timeout 60 sh -c 'until [ -e ask" .. n .. " ]; do sleep 0.02; done'")
        assert(db:write("fresh", n * 11))
        io.open("done" .. n, "w"):close()
      end
      print(console:read("*l"), db:info().levels.two.resolution)]])
    assert.equal("1\t2h\n", desk:ok("run", "db", "host.lua", desk:command("db")).out)
    assert.matches("^" .. HEADER .. "fresh,[^,]*,11\n22\n", desk:shell("cat seen").out)
    local said = desk:shell("cat said").out
    assert.matches("^Attached for reading: [^\n]*process %d+", said)
    assert.equal(1, select(2, said:gsub("strata: ", "")))
    assert.matches("cannot import", said)
  end)

  it("keeps a new store only if something is put there", function()
    says(desk:run("qurey"), 2, "did you mean 'query'?", "unknown command")
    says(desk:run("frobnicate", "db", "cpu"), 2, "unknown command")
    says(desk:run("frobnicate"), 2, "unknown command")
    assert.equal("2\n", desk:shell('echo "1 + 1" | "$STRATA" fresh').out)
    says(desk:run("fresh", "-c", ".metrics"), 0, "not kept")
    assert.is_false(desk:has("qurey") or desk:has("frobnicate") or desk:has("fresh"))
    desk:ok("fresh", "-c", "io.open('fresh/notes.txt', 'w'):close()")
    assert.is_true(desk:has("fresh/notes.txt"))
    desk:ok("./qurey", "-c", 'db:write("x", 1)')
    assert.equal("x\n", desk:ok("qurey", "-c", ".metrics").out)
  end)
end)
