local cli = require("support.cli")
local says = cli.says

local DAY = "2025-03-01T00:00:"
local S = "1740787200"
local MS, NS = S .. "000", S .. "000000000"

--- The store's points as "series value", with the seconds of DAY unless they are 00.
local function points(desk)
  local found = {}
  for i, row in ipairs((desk:rows("*"))) do
    local series, time, value = row:match("^(.*),([%d-]+T[%d:.]+)Z,(.*)$")
    series = series:gsub('^"(.*)"$', "%1"):gsub('""', '"')
    time = time == DAY .. "00" and "" or " @" .. time:gsub("^2025%-03%-01T00:00:", "")
    found[i] = series .. " " .. value .. time
  end
  return found
end

local function lines(list)
  return table.concat(list, "\n") .. "\n"
end

describe("importing OpenMetrics", function()
  local desk = cli.desk(before_each, after_each)

  it("reads seconds in any spelling, and skips exemplars", function()
    says(desk:import("in.txt", lines({
      "# TYPE a counter",
      'a_total{x="} # {"} 1 ' .. S .. '.25 # {id="} # \\""} 0.5 12',
      "b 2 1.740787201e9 # {} 7",
      "c 3 -0.0001",
      "d 4 12345678901234567890.5",
      "# EOF",
    })), 3, "exemplars are not stored", "read as seconds", "in.txt:5: ", "beyond 64 signed bits")
    assert.same({ 'a_total{x="} # {"} 1 @00.250', "b 2 @01", "c 3 @1969-12-31T23:59:59.999" },
      points(desk))
  end)

  it("never rounds a number into a series of integers", function()
    says(desk:import("a.lp", "n value=1i " .. NS), 0)
    says(desk:import("a.prom", lines({
      "n 9007199254740993 1740787201000",
      "n 9.007199254740995e15 1740787202000",
      "n 9007199254740993.5 1740787203000",
      "n -9223372036854775809 1740787204000",
      "f 9007199254740993 " .. MS,
      "f 0.5 1740787201000",
    })), 3, "a.prom:3: n holds no floats", "a.prom:4: ", "rounded to 9007199254740992")
    assert.same({ "f 9007199254740992", "f 0.5 @01", "n 1", "n 9007199254740993 @01",
      "n 9007199254740995 @02" }, points(desk))
  end)
end)

describe("importing line protocol", function()
  local desk = cli.desk(before_each, after_each)

  it("reads every type of field", function()
    says(desk:import("in", 'm value=-1.5e3,i=-9223372036854775808i,u=9223372036854775807u,'
      .. 't=T,f=false,s="a, b=\\"c\\" \\\\ \\n" ' .. NS), 0, "read as nanoseconds")
    assert.same({ "m -1500", "m_f false", "m_i -9223372036854775808",
      [[m_s "a, b=""c"" \ \n"]], "m_t true", "m_u 9223372036854775807" }, points(desk))
  end)

  it("reads the escapes of names and tags", function()
    says(desk:import("in.lp", [[a\ b\,c,k\=1=x\ y\,z\=,p=C:\tmp\\,q="r" f\ g=1 ]] .. NS), 0)
    assert.same({ [[{"a b,c_f g","k=1"="x y,z=",p="C:\\tmp\\",q="\"r\""} 1]] }, points(desk))
  end)

  it("follows a string over a line end, but not past a line that was cut short", function()
    says(desk:import("in.lp", lines({
      'a s="one', '', ' two" ' .. NS, 'b s="cut', "c value=1 " .. NS, 'd s="x" ' .. NS,
    })), 3, "in.lp:4: the string of the field s is never closed", "Stored 3 points")
    assert.matches('"one\n\n two"', desk:ok("query", "db", "a_s").out, 1, true)
  end)

  it("names each bad line, and stores no part of it", function()
    says(desk:import("in.lp", lines({
      "m a=1,b=9223372036854775808u " .. NS, "m a=1,b=-1u", "m a=1 9223372036854775808", "m",
      "m,t a=1", "m a=word", "m a=1 soon", "m a=1,", "ok value=1 " .. NS, "m a=1 " .. S,
    })), 3, "field b is beyond 64 signed bits", "in.lp:2: ", "in.lp:3: the time 92", "in.lp:4: ",
      "in.lp:5: expected tag=value", 'in.lp:6: the value "word"', "in.lp:7: ", "in.lp:8: ",
      "in.lp:10: the time " .. S .. " looks like seconds")
    assert.same({ "ok 1" }, points(desk))
  end)

  for unit, time in pairs({ seconds = S, milliseconds = MS, microseconds = MS .. "000" }) do
    it("finds times in " .. unit, function()
      says(desk:import("in.lp", "a value=1 " .. time), 0, "times read as " .. unit)
      assert.same({ "a 1" }, points(desk))
    end)
  end

  it("takes --time-unit over what times look like", function()
    says(desk:import("in.lp", "a value=1 " .. S, "--time-unit", "ns"), 0)
    assert.same({ "a 1 @1970-01-01T00:00:01.740" }, points(desk))
  end)
end)

describe("importing Graphite", function()
  local desk = cli.desk(before_each, after_each)

  it("reads paths, tags and the present time", function()
    says(desk:import("in", lines({
      "10_0.cpu.idle 1.5 " .. S, "disk.used;dc=x;path=/a=b 2 " .. S .. ".5", "now.a 3 -1",
      "a.b;dc 4 " .. S, "a.b", 'a{b="c"} 1 ' .. S,
    })), 3, 'in:4: the tag "dc"', "in:5: a value must", "in:6: ")
    assert.same({ "10_0.cpu.idle 1.5", 'disk.used{dc="x",path="/a=b"} 2 @00.500',
      "now.a 3 @2025-03-01T12:00:00" }, points(desk))
  end)
end)

describe("importing JSON lines", function()
  local desk = cli.desk(before_each, after_each)

  for shape, case in pairs({
    ["a point"] = { '{"name":"a","labels":{"h":"x","n":1},"time":"$T","value":2}',
      'a{h="x",n="1"} 2' },
    ["a spelt series"] = { '{"series":"a{h=\\"x\\"}","ts":$S,"value":true}', 'a{h="x"} true' },
    ["a row"] = { '{"Time":"$T","type":"text","a":1,"b":null,"c":NaN}', 'a{type="text"} 1',
      'c{type="text"} NaN' },
    ["Telegraf's"] = { '{"fields":{"a":1,"s":"ok"},"name":"m","tags":{"h":"x"},"timestamp":$S}',
      'm_a{h="x"} 1', 'm_s{h="x"} ok' },
    ["VictoriaMetrics'"] = {
      '{"metric":{"__name__":"a","h":"x"},"values":[null,"Infinity"],"timestamps":[$S000,$S001]}',
      'a{h="x"} NaN', 'a{h="x"} +Inf @00.001' },
    ["Prometheus's"] = { '{"metric":{"__name__":"a"},"values":[[$S.5,"7"]]}', "a 7 @00.500" },
    ["indented objects"] = { '// a\n{\n "name": "a",\n "value": "n/a"\n}\n{\n "name": "a",\n'
      .. ' "tags": {\n  "h": "}"\n },\n "ts": $S,\n "value": 1\n}', 'a{h="}"} 1' },
    ["an array"] = { '[\n{"metric":"a","time":$S,"value":9007199254740993},\n'
      .. '{"metric":"b","time":$S,"value":"up"}\n]', "a 9007199254740993", "b up" },
  }) do
    it("reads " .. shape, function()
      says(desk:import("in", (case[1]:gsub("%$S", S):gsub("%$T", DAY .. "00Z"))), 0)
      assert.same({ unpack(case, 2) }, points(desk))
    end)
  end

  it("says when quotes, or the lack of them, may have made a key what it is not", function()
    local text = ('{"time":$S,"hostId":1,"a":5}\n{"time":$S,"hostId":2,"a":6}'):gsub("%$S", S)
    says(desk:import("in", text, "--labels", "hostId"), 0)
    assert.same({ 'a{hostId="1"} 5', 'a{hostId="2"} 6' }, points(desk))
    says(desk:import("in", text), 0, '"hostId" is a number, so it is read as a metric', "--labels")
    says(desk:import("in", '{"a":1,"damp":"61.5"}'), 0, '"damp" is in quotes, so its 61.5')
  end)

  it("says when an export's timestamps look like seconds", function()
    local text = '{"metric":{"__name__":"a"},"values":[1],"timestamps":[' .. S .. "]}"
    says(desk:import("in", text, "--time-unit", "s"), 0)
    assert.same({ "a 1" }, points(desk))
    says(desk:import("in", text), 0, "fall in 1970", "--time-unit s")
  end)

  it("reads a line of several MiB", function()
    local times = {}
    for i = 1, 200000 do
      times[i] = ("%d"):format(1740787200000 + i)
    end
    says(desk:import("in", ('{"metric":{"__name__":"a"},"values":[%s1],"timestamps":[%s]}')
      :format(("1,"):rep(#times - 1), table.concat(times, ","))), 0, "Stored 200,000 points")
  end)

  it("names each bad line", function()
    says(desk:import("in.jsonl", lines({
      '{"name":"a","value":1', '{"value":1}', '{"name":"a","value":18446744073709551616}', "7",
      '{"name":"a","values":[1],"timestamps":[]}', '{"name":"a\\u0000","value":1}',
      '{"name":"a","history":"AAAA"}', '{"name":"a"}', ("["):rep(100),
      '{"ok":1,"time":' .. S .. "}",
    })), 3, ":1: invalid JSON", ":2: the value has no metric", "beyond 64 signed bits", ":4: ",
      ":5: there are 1 values", ":6: ", ":7: the tiers of a", ":8: ", "32 deep", "9 bad lines")
    assert.same({ "ok 1" }, points(desk))
  end)
end)

describe("any import", function()
  local desk = cli.desk(before_each, after_each)
  local TEXTS = {
    prom = 'a{h="é😀"} 1 ' .. MS,
    openmetrics = 'a{h="é😀"} 1 ' .. S .. "\n# EOF",
    influx = "a,h=é😀 value=1 " .. NS,
    graphite = "a;h=é😀 1 " .. S,
    jsonl = '{"a":1,"h":"é😀","time":' .. S .. "}",
    csv = "time,h,a\n" .. S .. ",é😀,1",
  }

  for format, text in pairs(TEXTS) do
    it("detects " .. format .. " through gzip, zstd and UTF-16", function()
      desk:write("text", text .. "\n")
      for _, wrap in ipairs({ "cat", "gzip", "zstd -q", "iconv -f UTF-8 -t UTF-16",
        "iconv -f UTF-8 -t UTF-16BE | gzip" }) do
        local import = desk:command("import", "db", "-")
        says(desk:shell(("rm -rf db; cat text | %s | %s"):format(wrap, import)), 0)
        assert.same({ 'a{h="é😀"} 1' }, points(desk))
      end
    end)
  end

  for _, packer in ipairs({ "gzip", "zstd -q" }) do
    it("reads joined streams of " .. packer .. ", and reports one cut short", function()
      desk:shell(("seq 60000 | sed 's/.*/a & &000/' | %s >a; cat a a >two; head -c -9 two >cut")
        :format(packer))
      says(desk:run("import", "db", "two"), 0, "Stored 120,000 points", "60,000 points overwritten")
      says(desk:run("import", "db", "cut"), 1, "cut is cut short", "Stored ")
      assert.same({ "a,1970-01-01T00:00:00Z,60000,1800030000" },
        (desk:rows("a", "--step", "1d", "--agg", "count,sum")))
    end)
  end

  it("names each series that refuses a type", function()
    says(desk:import("in.lp", lines({ "a value=1i", "b value=1", "a value=0.5", 'b value="x"' })),
      3, "in.lp:3: refused 1 point: a: ", "in.lp:4: refused 1 point: b: ", "refused 2 points.")
  end)

  it("leaves no store behind when it keeps nothing", function()
    says(desk:import("in.lp", "nonsense\n"), 3)
    says(desk:import("in.prom", "a 1 4000000000000\n"), 3, "future")
    assert.is_false(desk:has("db"))
    desk:shell("mkdir db")
    says(desk:run("import", "db", "in.lp"), 3)
    assert.equal(0, desk:shell("rmdir db").status)
    says(desk:schema('raw { retention = "1d" }'), 0)
    says(desk:run("import", "db", "in.lp"), 3)
    says(desk:run("info", "db"), 0)
  end)

  describe("with --strict", function()
    local function strictly(text)
      desk:write("in", text)
      return desk:shell("cat in | " .. desk:command("import", "db", "-", "--strict"))
    end

    for format, text in pairs(TEXTS) do
      it("stores all of " .. format .. " or nothing", function()
        desk:write("good", text)
        desk:write("bad", (text:gsub(S, "7000000000")))
        says(desk:run("import", "db", "good", "bad", "--strict"), 1, "bad:", "Stored nothing")
        assert.is_false(desk:has("db"))
        says(strictly(text), 0, "Stored 1 point")
        assert.same({ 'a{h="é😀"} 1' }, points(desk))
      end)
    end

    it("sees a clash of types however far apart the points are", function()
      says(strictly("old value=1 " .. NS), 0)
      says(strictly("a value=1i\n" .. ("b value=1\n"):rep(20000) .. "a value=0.5\n"), 1,
        "stdin:20002: refused 1 point: a: ")
      says(strictly("b value=1\nb value=\n"), 1, "stdin:2: ")
      assert.same({ "old 1" }, points(desk))
    end)

    it("judges by --schema, and applies it only if it stores", function()
      says(desk:schema('raw { retention = "1d" }'), 0)
      desk:write("old.lp", "a value=1 1740000000")
      desk:write("short.lua", 'raw { retention = "2d" }')
      desk:write("long.lua", 'raw { retention = "30d" }')
      local function schema()
        return desk:ok("console", "db", "-c", ".schema").out:match('"(%d+d)"')
      end
      says(desk:run("import", "db", "old.lp", "--strict", "--schema", "short.lua"), 1,
        "nothing before 2025-02-27", "Stored nothing")
      assert.equal("1d", schema())
      says(desk:run("import", "db", "old.lp", "--strict", "--schema", "long.lua"), 0, "1 point")
      assert.equal("30d", schema())
    end)

    it("counts new series across the whole input", function()
      says(desk:schema('raw { retention = "1d" } settings { max_series = 2 }'), 0)
      says(strictly("a 1\n" .. ("b 1\n"):rep(20000) .. "c 1\n"), 1, "stdin:20002: ", "max_series")
      assert.same({}, points(desk))
    end)
  end)
end)
