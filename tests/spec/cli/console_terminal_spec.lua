local cli = require("support.cli")
local Screen = require("support.screen")

describe("the console on a terminal", function()
  local screen
  after_each(function()
    screen:close()
  end)
  local desk = cli.desk(before_each, after_each)

  local function start(columns, rows, environment)
    screen = Screen.open(desk, (environment or "") .. desk:command("console", "db"), columns, rows)
    screen:await("strata>$")
  end

  local function fill()
    desk:ok("console", "db", "-c", [[
      for i = 1, 100 do
        db:write('cpu{host="web1",dc="x"}', i, db:now() - (101 - i) * 60000)
        db:write('cpu{host="db1",dc="y"}', 100 - i, db:now() - (101 - i) * 60000)
      end]])
  end

  it("continues unfinished input, outlives errors, and leaves on Ctrl-D", function()
    start()
    assert.equal("strata: boom\n", screen:enter('error("boom")'))
    screen:type("for i = 1, 2 do", "Enter")
    screen:await("%.%.%.>$")
    screen:type("print(i * 7) end", "Enter")
    screen:await("\n7\n14\nstrata>$")
    screen:type("", "C-d")
    screen:await("status 0")
  end)

  it("keeps its history across runs, in a private file", function()
    local console = desk:command("console", "db")
    screen = Screen.open(desk, console .. "; echo again; " .. console)
    assert.equal("Köln42\n", screen:enter('"Köln" .. 6 * 7'))
    screen:type("", "C-d")
    screen:await("again.*strata>$")
    screen:type("", "Up", "Enter")
    screen:await("again.*\nKöln42\n")
    assert.equal("600\n", desk:shell("stat -c %a state/strata/history").out)
  end)

  it("completes commands, options, functions, metrics, labels, values and files", function()
    fill()
    desk:write("boiler.csv", "")
    start()
    for _, case in ipairs({
      { ".expl", ".explain" },
      { ".plot cpu --st", ".plot cpu --step" },
      { "cpu --agg min,std", "cpu --agg min,stddev" },
      { ".mode j", ".mode json" },
      { ".import boi", ".import boiler.csv" },
      { "db:lat", "db:latest(" },
      { "x = strata.format_t", "x = strata.format_time(" },
      { "cp", "cpu" },
      { 'db:query { "c', 'db:query { "cpu' },
      { "cpu{h", 'cpu{host="' },
      { 'cpu{host="w', 'cpu{host="web1"' },
      { 'cpu{dc="y", host=', 'cpu{dc="y", host="db1"' },
    }) do
      screen:type(case[1], "Tab")
      screen:await("strata> " .. case[2]:gsub("%p", "%%%0") .. "$")
      screen:type("", "C-u")
    end
    screen:type("cpu{", "Tab")
    screen:await("\ndc +host\nstrata> cpu{$")
  end)

  it("cancels a line, and a loop that catches errors", function()
    fill()
    start()
    screen:type("if true then", "Enter")
    screen:await("%.%.%.>$")
    screen:type("half")
    screen:await("half$")
    screen:type("", "C-c")
    assert.equal("2\n", screen:enter("1 + 1"))

    screen:type('print("go") while true do pcall(function() while true do end end) end', "Enter")
    screen:await("\ngo$")
    screen:type("", "C-c")
    screen:await("Interrupted%.\nstrata>$")

    assert.equal("100\n", screen:enter('#db:query("cpu")[1].rows'))
  end)

  it("cancels an import, and keeps what it had read", function()
    desk:shell("mkfifo feed")
    screen = Screen.open(desk, "exec 3<>feed; printf 'a 7\\nbad\\n' >&3; "
      .. desk:command("console", "db"))
    screen:await("strata>$")
    screen:type(".import feed --format prom", "Enter")
    screen:await("feed:2: ")
    screen:type("", "C-c")
    screen:await("stopped reading feed.*Stored 1 point.*Interrupted%.\nstrata>$")
    assert.equal("a\n", screen:enter(".metrics"))
  end)

  it("cancels a query", function()
    desk:ok("console", "db", "-c", [[
      local points = {}
      for i = 1, 100000 do points[i] = { "big", i, db:now() - i } end
      db:write_batch(points)]])
    -- Its reader stalls after the first line, so the query cannot end before the signal.
    local reader = "(trap '' INT; head -n 1; until [ -e go ]; do sleep 0.05; done; cat >rest)"
    screen = Screen.open(desk, "trap : INT; " .. desk:command("console", "db") .. " | " .. reader)
    screen:await("strata>$")
    screen:type("big", "Enter")
    screen:await("series,time,value")
    screen:type("", "C-c")
    screen:await("%^C")
    desk:write("go", "")
    screen:await("Interrupted%.\nstrata>$")
    screen:type("6 * 7", "Enter")
    screen:await("7\nstrata>$")
    screen:type("", "C-d")
    screen:await("status 0")
    assert.equal("42\n", desk:shell("tail -n 1 rest").out)
    assert.is_true(tonumber(desk:shell("wc -l <rest").out) < 50000)
  end)

  it("shows the first and last rows of a long table, and says so", function()
    fill()
    start(80, 20)
    local shown = screen:enter("cpu")
    assert.matches('\ncpu{dc="x",host="web1"}  2025%-03%-01T10:20:00Z      1\n.*\n…\n', shown)
    assert.matches('\ncpu{dc="y",host="db1"}   2025%-03%-01T11:59:00Z      0\n', shown)
    assert.matches("Showing 14 of 200 rows", shown)
    screen:enter(".rows all")
    assert.equal(202, select(2, screen:enter("cpu"):gsub("\n", "")))
  end)

  it("fits a narrow terminal without losing a series or a digit", function()
    desk:store({
      '"note{site=""東京都千代田区""}",2025-03-01T00:00:00Z,' .. ("温度"):rep(30),
      '"note{site=""b""}",2025-03-01T00:00:00Z,ok',
      "load,2025-03-01T00:00:00Z,0.30000000000000004",
    })
    start(50)
    assert.equal([[
  time                                       value
  --------------------  --------------------------
note{site="b"}
  2025-03-01T00:00:00Z                          ok
note{site="東京都千代田区"}
  2025-03-01T00:00:00Z  温度温度温度温度温度温度…
]], screen:enter("note"):match("^(.*\n)Cut to fit"))
    local shown = screen:enter("load --step 1d --agg min,max,sum")
    assert.matches("Z  0%.30000000000000004\n.*2 columns not shown", shown)
  end)

  it("colours a chart, unless NO_COLOR is set", function()
    fill()
    start()
    assert.matches('━━ cpu{dc="x",host="web1"}', screen:enter(".plot cpu"))
    assert.matches("\27%[36m", screen:text(true))
    screen:close()
    desk:shell("rm -f .tmux")
    start(80, 24, "NO_COLOR=1 ")
    assert.matches('\nb: cpu{dc="y",host="db1"}', screen:enter(".plot cpu"))
    assert.not_matches("\27%[3", screen:text(true))
  end)
end)
