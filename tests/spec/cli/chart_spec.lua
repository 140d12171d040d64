local cli = require("support.cli")
local says = cli.says

describe("a chart", function()
  local desk = cli.desk(before_each, after_each)

  --- Write `count` points that end now, `seconds` apart; `value` is an expression in i.
  local function write(series, count, seconds, value)
    desk:ok("db", "-c", ([[do
      local points = {}
      for i = 1, %d do points[i] = { %q, %s, db:now() - (%d - i) * %d000 } end
      assert(db:write_batch(points))
    end]]):format(count, series, value, count, seconds))
  end

  local function plot(...)
    return desk:ok("query", "db", "--plot", ...).out
  end

  --- The tags and the text of an SVG, as an XML parser reads them.
  local function parsed(svg)
    desk:write("chart.svg", svg)
    local result = desk:shell([[python3 -X utf8 -c '
import xml.etree.ElementTree as tree
for node in tree.parse("chart.svg").iter():
    print(node.tag.split("}")[1], (node.text or "").strip())']])
    says(result, 0)
    return result.out
  end

  it("has axes, and puts values level with their ticks", function()
    write("up", 5, 3600, "(i - 1) * 25000")
    local chart = plot("up")
    assert.matches("^up\n100k ┤ +[^ \n]+\n", chart)
    assert.matches("\n   0 ┤[^ \n]+\n +└", chart)
    assert.matches("\n +08:00 +09:00 +10:00 +11:00 +12:00\n── up\n", chart)
    assert.not_matches("\27", chart)
  end)

  it("picks a step from the time that the data covers", function()
    write("hour", 3600, 1, "i")
    write("year", 365 * 24, 3600, "i")
    assert.matches("^hour, avg\n.*step 30s\n$", plot("hour"))
    assert.matches("step 30s\n$", plot("hour", "--from", "-300d"))
    assert.matches("step 1w\n$", plot("year"))
    assert.matches("step 1h\n$", plot("year", "--from", "-1d", "--agg", "max"))
    assert.matches("step 5m\n$", plot("hour", "--step", "5m"))
  end)

  it("keeps a spike when it thins a long line", function()
    write("spiky", 30000, 1, "i == 1234 and 1000 or 0")
    assert.matches("\n1000 ┤ +[^ \n]+\n", plot("spiky", "--step", "1s"))
  end)

  it("draws flat, lone, huge and tiny values, and says when there are none", function()
    write("flat", 9, 1, "0")
    write("lone", 1, 1, "-7")
    write("huge", 2, 1, "(-1) ^ i * 1.7e308")
    write("tiny", 2, 1, "i * 1e-300")
    write("none", 2, 1, "i == 1 and 0 / 0 or 1 / 0")
    write("word", 2, 1, "'text'")
    for name, tick in pairs({ flat = "0", lone = "-7.0", huge = "1e+308", tiny = "2e-300" }) do
      assert.truthy(plot(name):find(tick .. " ┤", 1, true), plot(name))
    end
    assert.equal("No numbers to draw.\n", plot("none"))
    assert.equal("No numbers to draw.\n", plot("word"))
    assert.matches("text No numbers", parsed(desk:ok("query", "db", "nil", "--format=svg").out))
    says(desk:run("query", "db", "flat", "--plot", "--format", "csv"), 2, "cannot go with")
  end)

  it("says when there are more lines than it draws", function()
    desk:ok("db", "-c", [[for i = 1, 9 do db:write(('m{n="%d"}'):format(i), i) end]])
    local result = desk:run("query", "db", "m", "--plot")
    says(result, 0, "first 8 lines")
    assert.matches('\nh: m{n="8"}\n2025', result.out)
    assert.matches('\nb: m{n="2"}\n', desk:ok("db", "-c", 'plot(db:query("m"))').out)
  end)

  it("breaks a line at a gap in the data", function()
    desk:store({ "g,1740000000,1", "g,1740000060,2", "g,1740009000,3", "g,1740009060,4" })
    assert.matches(' d="M[%d. ]+L[%d. ]+M[%d. ]+L[%d. ]+"><title>g<',
      desk:ok("query", "db", "g", "--format", "svg").out)
  end)

  it("keeps users' text as text", function()
    write('x{a="</text><script>&\27[2J\239\191\191"}', 3, 1, "i")
    local nodes = parsed(desk:ok("query", "db", "x", "--format", "svg").out)
    assert.truthy(nodes:find('\ntext x{a="</text><script>&\\x1b[2J', 1, true))
    assert.not_matches("\nscript", nodes)
    assert.matches("\\x1b%[2J", desk:terminal("", "query", "db", "x", "--plot").out)
  end)
end)
