local cli = require("support.cli")
local says = cli.says

describe("CSV as people save it:", function()
  local desk = cli.desk(before_each, after_each)

  for name, text in pairs({
    ["semicolons, decimal commas and a title"] = "Boiler\r\n\r\ntime;x\r\n13.01.2025;1.020,5\r\n;",
    ["tabs and CR"] = "time\tx\r2025-01-13\t1020.5\r",
    ["a lone CR among LFs"] = "time,x\n2025-01-12,\r2025-01-13,1020.5\n",
    ["a lone CR after the header"] = "time,x\r2025-01-12,\n2025-01-13,1020.5\r\n",
    ["a sep= line"] = "sep=|\ntime|x\n2025-01-13|1020.5\n",
    ["details above"] = "Exported,2025-02-01\nRows,1\ntime,x\n2025-01-13,1020.5\n",
    ["a row of units"] = "time,x\n[UTC],[kW]\n2025-01-13,1020.5\n",
    ["a total and a footer"] = "time,x\n2025-01-13,1020.5\nTotal,1020.5\nMade by Logger 2\n",
    ["its header twice"] = "time,x\n2025-01-12,n/a\ntime,x\n2025-01-13,1020.5\n",
    ["an unnamed time, and quotes"] = '"","x"\n"2025-01-13","1,020.5"\n',
    ["a column for each part of the date"] = "Year,Month,Day,Hour,x\n2025,1,13,0,1020.5\n",
    ["a date and a time"] = "Date;Time;x\n1/13/25;12:00 AM;1 020,5\n",
    ["a spreadsheet's day number"] = "date,x\n45670,$1020.50\n",
  }) do
    it("a file with " .. name .. " reads as a clean one", function()
      says(desk:import("in.csv", text), 0)
      assert.same({ "x,2025-01-13T00:00:00Z,1020.5" }, (desk:rows("*")))
    end)
  end

  it("dates are read in their usual spellings", function()
    for i, time in ipairs({
      "2025/1/13 14:05", "13.1.25 14:05", "1/13/2025 2:05:00 PM", "13/01/25 14:05:00,0",
      "13-Jan-25 14:05", "January 13th, 2025 at 2:05 p.m.", "Mon, 13 Jan 2025 15:05:00 +0100",
      "Mon Jan 13 09:05:00 EST 2025", "13/Jan/2025:14:05:00 +0000", "20250113T140500Z",
      "20250113140500", "2025-01-13T15:05+01:00[Europe/Paris]", "45670.586806", "1736777100,0",
    }) do
      says(desk:import("in.csv", ('time,x%d\n"%s",1\n'):format(i, time)), 0)
      assert.same({ ("x%d,2025-01-13T14:05:00Z,1"):format(i) }, (desk:rows("x" .. i)), time)
    end
  end)

  it("one impossible date does not turn the others round", function()
    says(desk:import("in.csv", "date,x\n13/02/25,1\n31/02/25,2\n"), 3, "in.csv:3: there is no such")
    assert.same({ "x,2025-02-13T00:00:00Z,1" }, (desk:rows("*")))
  end)

  it("numbers are read with their signs and separators", function()
    says(desk:import("in.csv", "time;a;b;c;d;e;f\n2025-01-01;(3);−4,5;5-;12%;1'234;１２\n"), 0)
    local values = table.concat(desk:rows("*"), " "):gsub("%a,%S+Z,", "")
    assert.equal("-3 -4.5 -5 12 1234 12", values)
  end)

  it("a row far down settles the date order and the decimal mark, in a pipe too", function()
    local lines = { "time;x" }
    for i = 0, 86399 do
      lines[#lines + 1] = ("01/02/2025 %02d:%02d:%02d;1.234"):format(i / 3600, i / 60 % 60, i % 60)
    end
    desk:write("start.csv", table.concat(lines, "\n") .. "\n")
    desk:write("end.csv", "01/13/2025 00:00:00;2,5\n")
    for _, command in ipairs({
      "cat start.csv end.csv >in.csv; " .. desk:command("import", "db", "in.csv"),
      "(cat start.csv; sleep 0.5; cat end.csv) | " .. desk:command("import", "db", "-"),
    }) do
      says(desk:shell("rm -rf db; " .. command), 0, "month, day, year")
      assert.same({ "x,2025-01-02T00:00:00Z,86400,1234", "x,2025-01-13T00:00:00Z,1,2.5" },
        (desk:rows("*", "--step", "1d", "--agg", "count,max")))
    end
  end)

  it("options settle what a file does not", function()
    says(desk:import("in.csv", "time;\242\229\236\239\n01/02/25;1.234\n", "--date-order", "dmy",
      "--decimal", "comma", "--encoding", "windows-1251", "--tz", "+02:00"), 0)
    assert.same({ "темп,2025-01-31T22:00:00Z,1234" }, (desk:rows("*")))
    for _, option in ipairs({ "--date-order", "--decimal", "--encoding", "--tz", "--delimiter" }) do
      assert.equal(2, desk:run("import", "db", "in.csv", option, "nonsense").status, option)
    end
  end)

  it("Windows-1252 is assumed, and said", function()
    says(desk:import("in.csv", "time,gr\246\223e\n2025-01-01,1\n"), 0, "Windows-1252", "--encoding")
    assert.same({ "größe,2025-01-01T00:00:00Z,1" }, (desk:rows("*")))
  end)

  it("the hour that happens twice is kept twice, and one that never happens is named", function()
    says(desk:import("in.csv", "time,x\n2024-03-31 02:30,0\n2024-10-27 02:00,1\n"
      .. "2024-10-27 02:30,2\n2024-10-27 02:00,3\n2024-10-27 02:30,4\n2024-10-27 03:00,5\n",
      "--tz", "Europe/Berlin"), 3, "in.csv:2: the clocks of Europe/Berlin skip")
    assert.same({
      "x,2024-10-27T00:00:00Z,1", "x,2024-10-27T00:30:00Z,2", "x,2024-10-27T01:00:00Z,3",
      "x,2024-10-27T01:30:00Z,4", "x,2024-10-27T02:00:00Z,5",
    }, (desk:rows("*")))
  end)
end)
