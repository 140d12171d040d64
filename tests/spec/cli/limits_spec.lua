local cli = require("support.cli")
local says = cli.says

local MIB = 2 ^ 20

--- Sanitizers reserve terabytes, and are slow. The caps only stop what has no bound.
local CAPS = [[
  if grep -qE '__[at]san_init' "$STRATA"; then ulimit -t 300
  else ulimit -t 20; ulimit -d 256000; fi
  xs() { head -c "$1" /dev/zero | tr '\0' x; }
]]

--- `format` for each number from 1 to `count`.
local function each(count, format, between)
  local pieces = {}
  for i = 1, count do pieces[i] = format:format(i) end
  return table.concat(pieces, between)
end

describe("the limits of the command line", function()
  local desk = cli.desk(before_each, after_each)

  local function capped(command)
    return desk:shell(CAPS .. command)
  end

  local function import(name, text, ...)
    desk:write(name, text)
    return capped(desk:command("import", "db", name, ...))
  end

  local function piped(source, ...)
    return capped(("(%s) | %s"):format(source, desk:command("import", "db", "-", ...)))
  end

  it("exports the largest series and text in every format, and imports them unchanged", function()
    desk:write("write.lua", [[
      local many = {}
      for i = 1, 256 do many["l" .. i] = i end
      local long = { a = ("="):rep(16384), b = ("\1"):rep(16384), c = (","):rep(16384),
        d = ('"'):rep(8181) }
      for _, series in ipairs { db:resolve("many", many), db:resolve("m", long),
        (db:resolve(("n"):rep(1024), { [("l"):rep(1024)] = "v" })) } do
        assert(series:write(1.5))
      end
      local text = assert(db:resolve("t", long))
      assert(#tostring(text) == 65536)
      assert(text:write(('"\n'):rep(8192)))
    ]])
    desk:ok("run", "db", "write.lua")
    for format, selector in pairs({
      csv = "*", jsonl = "*", influx = "*", prom = '{__name__!="t"}',
      openmetrics = '{__name__!="t"}', graphite = '{a=""}',
    }) do
      desk:write("out", desk:ok("export", "db", selector, "--format", format).out)
      desk:ok("import", format, "out", "--format", format)
      local before = desk:ok("export", "db", selector).out
      assert.is_true(#before > 4096 and before == desk:ok("export", format).out, format)
    end
  end)

  for name, spell in pairs({
    ["in.prom"] = function(n)
      return "m{" .. each(n, 'l%d="v"', ",") .. each(900, ',e%d=""') .. "} 1"
    end,
    ["in.lp"] = function(n) return "m" .. each(n, ",l%d=v") .. each(900, ",e%d=") .. " value=1" end,
    ["in.graphite"] = function(n) return "m" .. each(n, ";l%d=v") .. each(900, ";e%d=") .. " 1" end,
    ["in.jsonl"] = function(n)
      return '{"m":1' .. each(n, ',"l%d":"v"') .. each(900, ',"e%d":""') .. "}"
    end,
  }) do
    it("counts only labels that have a value, in " .. name, function()
      says(import(name, table.concat({ spell(257), spell(50000), spell(256) }, "\n")), 3,
        name .. ":1: ", name .. ":2: ", "at most 256 labels", "Stored 1 point", "2 bad lines")
    end)
  end

  it("takes the longest line with either end, and refuses one byte more", function()
    local longest = "a" .. (" "):rep(4 * MIB - 2) .. "1"
    says(import("in.prom", ("%s\r\nb%s\nc 1\n"):format(longest, longest)), 3,
      "in.prom:2: the line is longer than 4 MiB", "Stored 2 points", "1 bad line")
  end)

  it("skips a line of hundreds of MB, packed or not, and stores the rest", function()
    says(piped("echo time,a; xs 300000000; echo; echo 1735689600,1", "--format", "csv"), 3,
      "stdin:2: the line is longer than 4 MiB", "Stored 1 point")
    desk:shell("head -c 1000000 /dev/zero | tr '\\0' x | gzip >x.gz")
    says(piped([[echo '{"a":1}' | gzip; yes x.gz | head -300 | xargs cat
      printf '\n{"b":1}' | gzip]]), 3, "stdin:2: the line is longer than 32 MiB", "Stored 2 points")
  end)

  it("gives up on a line that has no end", function()
    says(piped("cat /dev/zero"), 1, "longer than 4 MiB", "--format")
    says(piped("echo a 1; cat /dev/zero", "--format", "prom"), 1, "1 GiB with no", "Stored 1 point")
    says(piped("cat /dev/zero", "--format", "csv"), 1, "1 GiB with no line end")
  end)

  it("reads as many columns as a spreadsheet has, with long headers", function()
    local function wide(columns, header)
      return "time" .. each(columns - 1, "," .. header .. "%d") .. "\n1735689600"
        .. each(columns - 1, ",%d") .. "\n"
    end
    says(import("in.csv", wide(16385, "c")), 1, "16385 columns; the limit is 16384")
    says(import("in.csv", wide(16384, ("c"):rep(300))), 1, "in.csv:1: the line is longer than 4")
    says(import("in.csv", wide(16384, ("c"):rep(100))), 0, "Stored 16,383 points")
  end)

  it("keeps the other fields of a row when the name of one is too long", function()
    local name = ("n"):rep(1025)
    says(import("in.csv", "time,a," .. name .. ",b\n1735689600,1,2,3\n"), 3, "is 1024", "2 points")
    says(import("in.lp", "m a=1," .. name .. "=2,b=3\n"), 3, "the limit is 1024", "2 points")
    says(import("in.jsonl", '{"c":1,"' .. name .. '":2,"d":3}'), 3, "limit is 1024", "2 points")
  end)

  it("bounds the fields of a line, and the nesting and values of JSON", function()
    says(import("in.lp", "m " .. each(16385, "f%d=1", ",") .. "\nm a=1"), 3,
      "at most 16384 fields", "Stored 1 point")
    says(import("in.jsonl", table.concat({
      '{"a":1}',
      ('{"a":'):rep(100000),
      '{"l":"' .. ("x"):rep(8 * MIB) .. '"' .. each(16000, ',"f%d":1') .. "}",
      "{" .. each(16385, '"f%d":null', ",") .. "}",
      '{"b":1}',
    }, "\n")), 3, "more than 32 deep", "the limit is 16384", "at most 16384 fields", "2 points")
  end)

  it("does not parse a string again for each of its lines", function()
    says(import("in.lp", ('m f="' .. ('\\"\n'):rep(8000) .. '"\n'):rep(200)), 0, "200 points")
  end)

  it("bounds what an RRD dump or a Whisper file makes it hold", function()
    local head = "<rrd><step>1</step><lastupdate>1735689600</lastupdate>"
    local source = "<ds><name>d%d</name></ds>\n"
    says(import("in.xml", head .. ("<a>"):rep(100000)), 1, "at most 255 bytes")
    says(import("in.xml", head .. each(16385, source)), 1, "at most 16384 data sources")
    says(import("in.xml", head .. each(1, source)
      .. each(257, "<rra><cf>MAX</cf><pdp_per_row>%d</pdp_per_row></rra>")), 1, "256 archives")
    says(piped("echo '<rrd><!--'; yes", "--format", "rrd"), 1, "comment is longer than 4.0 MiB")
    desk:write("head", "\0\0\0\1\0\0\0\1\0\0\0\0\0\0\0\1\0\0\0\28\0\0\0\1\16\0\0\0")
    says(piped("cat head /dev/zero", "--format", "whisper", "--name", "m"), 1, "limit is 1.0 GiB")
  end)

  it("bounds scripts, schemas and the console's statements", function()
    says(capped(desk:command("run", "db", "/dev/zero")), 1, "larger than 64 MiB")
    says(capped('"$STRATA" check /dev/zero'), 1, "larger than 1.0 MiB")
    desk:write("deep.lua", "x = " .. ("{"):rep(100000))
    says(capped('"$STRATA" check deep.lua'), 1, "too many syntax levels")
    says(capped('xs 300000000 | "$STRATA" db'), 1, "at most 2 MiB")

    desk:write("table.lua", "t = {\n" .. each(50000, '{ "cpu", %d },\n') .. "}\nprint(#t)\n")
    assert.equal("50000\n", capped('"$STRATA" db <table.lua').out)
    desk:write("block.lua", "do\n" .. ("\n"):rep(2000) .. "print(1)\nend\nprint(2)\n")
    local result = capped('"$STRATA" db <block.lua')
    says(result, 1, "2000 lines", "strata run")
    assert.equal("", result.out)
  end)

  it("refuses a Lua result of 5 million rows before it is all built", function()
    desk:write("big.lua", 'assert(db:promql { "1", from = 1, to = 5e6, step = "1ms" })')
    local caps = CAPS:gsub("256000", "700000")
    says(desk:shell(caps .. desk:command("run", "db", "big.lua")), 1, "more than 2000000 values")
  end)
end)
