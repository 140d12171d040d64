local cli = require("support.cli")
local says = cli.says

describe("importing Prometheus text", function()
  local desk = cli.desk(before_each, after_each)
  local T = "1740787200000" -- 2025-03-01T00:00:00Z

  it("reads comments, blanks, escapes, quoted names and special values", function()
    says(desk:import("scrape", table.concat({
      "# HELP up Whether {it} is up, or not",
      "",
      '  up { job = "a b" , } \t 1\t' .. T .. "  ",
      [[path{dir="C:\\tmp",note="say \"} 7\"\n#"} -2.5e3 ]] .. T,
      '{"größe total","a b"="é"} +Inf ' .. T,
      "ratio{} NaN -1500",
    }, "\n")), 0, "Stored 4 points")
    assert.same({
      [["path{dir=""C:\\tmp"",note=""say \""} 7\""\n#""}",2025-03-01T00:00:00Z,-2500]],
    }, (desk:rows("path")))
    assert.same({ "ratio,1969-12-31T23:59:58.500Z,NaN" }, (desk:rows("ratio")))
    assert.same({ '"up{job=""a b""}",2025-03-01T00:00:00Z,1' }, (desk:rows("up")))
    assert.same({ '"{""größe total"",""a b""=""é""}",2025-03-01T00:00:00Z,+Inf' },
      (desk:rows("gr*")))
  end)

  it("gives a point with no time the present one", function()
    says(desk:import("scrape", "up 1\n"), 0)
    assert.same({ "up,2025-03-01T12:00:00Z,1" }, (desk:rows("up")))
  end)

  for name, text in pairs({
    ["CRLF and a byte-order mark"] = "\239\187\191a 1 1000\r\na 2 2000\r\n",
    ["CR"] = "a 1 1000\ra 2 2000\r",
    ["no final line end"] = "a 1 1000\na 2 2000",
    ["two files joined"] = "a 1 1000\n\239\187\191a 2 2000\r\n",
  }) do
    it("reads " .. name, function()
      says(desk:import("scrape", text), 0)
      assert.same({ "a,1970-01-01T00:00:01Z,1", "a,1970-01-01T00:00:02Z,2" }, (desk:rows("*")))
    end)
  end

  it("ends a line at a lone CR, unless it is in quotes", function()
    says(desk:import("lf.prom", 'a 1 1000\na 2 2000\rb{x="\\"\r."} 3 3000\r\nbad\n'), 3,
      "lf.prom:4: ", "Stored 3 points", "1 bad line")
    says(desk:import("cr.prom", "c 1 1000\rc 2 2000\r\n\nc 3 3000\nbad\r"), 3,
      "cr.prom:5: ", "Stored 3 points", "1 bad line")
  end)

  it("names each bad line and keeps the rest", function()
    local result = desk:import("in.prom", table.concat({
      "a 1 1000", 'a{x="1} 2 2000', "a two 3000", "a", "a 4 soon", "a 5 5000 6", "a\0b 6 6000",
      'a{x="\255"} 7 7000', "a 8 99999999999999999999", "a 9 " .. ("9"):rep(5000000), "a 10 10000",
    }, "\n"))
    says(result, 3, "in.prom:2: ", 'in.prom:3: the value "two"', "in.prom:4: a value must",
      'in.prom:5: "soon"', "in.prom:6: ", "in.prom:7: ", "in.prom:8: ", "in.prom:9: ",
      "in.prom:10: the line is longer", "Stored 2 points", "9 bad lines")
    assert.same({ "a,1970-01-01T00:00:01Z,1", "a,1970-01-01T00:00:10Z,10" }, (desk:rows("*")))
  end)

  it("counts the bad lines that it does not show", function()
    says(desk:import("in.prom", ("a x\n"):rep(80)), 3, "in.prom:50:", "30 more bad lines")
  end)

  it("does not take seconds for milliseconds unless told", function()
    says(desk:import("a.prom", "a 1 1740787200\n"), 3, "--time-unit")
    says(desk:import("a.prom", "a 1 1740787200.25\n", "--time-unit", "s"), 0)
    says(desk:import("old", "a 2 1740787200\n", "--format", "prom"), 0, "1970")
    assert.same({ "a,1970-01-21T03:33:07.200Z,2", "a,2025-03-01T00:00:00.250Z,1" },
      (desk:rows("a")))
  end)

  it("keeps many interleaved series apart, from a pipe", function()
    local lines = {}
    for second = 1, 40 do
      for i = 1, 700 do
        local id = second % 2 == 0 and i or 701 - i
        lines[#lines + 1] = ('m{id="%d"} %d %d000\n'):format(id, id, second)
      end
    end
    desk:write("many", table.concat(lines))
    says(desk:shell("cat many | " .. desk:command("import", "db", "-")), 0, "28,000 points")
    local rows = desk:rows("m", "--step", "1h", "--agg", "count,min,max")
    assert.equal(700, #rows)
    for _, row in ipairs(rows) do
      local id = row:match("%d+")
      assert.equal(('"m{id=""%s""}",1970-01-01T00:00:00Z,40,%s,%s'):format(id, id, id), row)
    end
  end)

  it("stores a slow feed as it comes", function()
    local wait = ("for i in $(seq 200); do %s 2>/dev/null | grep -q ^a, && break; sleep 0.1; done")
      :format(desk:command("query", "db", "a"))
    local feed = ("(echo a 1 1000; %s; echo tries $i 2000) | "):format(wait)
    says(desk:shell(feed .. desk:command("import", "db", "-")), 0, "Stored 2 points")
    assert.is_true(tonumber(desk:rows("tries")[1]:match("%d+$")) < 200)
  end)

  it("refuses what is not text in a known format, and creates no store", function()
    says(desk:import("a", "\31\139\8\0"), 1, "gzip")
    says(desk:import("b", "\255\254a\0 \0001"), 1, "UTF-16")
    says(desk:import("z", "PK\3\4\0"), 1, "zip archive")
    says(desk:import("c", "Dear reader\n"), 1, "--format")
    desk:write("good", "a 1\n")
    says(desk:run("import", "db", "good", "absent"), 1, "absent")
    says(desk:run("import", "db", "."), 1, "directory")
    assert.is_false(desk:has("db"))
  end)

  it("applies --schema first, and says which tiers hold old points", function()
    desk:write("s.lua", 'raw { retention = "1d" } tier "weekly" { resolution = "1w" }')
    says(desk:import("old.prom", "a 1 " .. T .. "\na 2 1000\na 3 2000\n", "--schema", "s.lua"), 0,
      "old.prom:2: note: 2 points", "weekly")
  end)
end)
