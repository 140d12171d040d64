local cli = require("support.cli")
local says = cli.says

describe("importing CSV", function()
  local desk = cli.desk(before_each, after_each)

  it("makes metrics of numeric columns and labels of the others", function()
    says(desk:import("rooms", table.concat({
      "region,Temp, when ,damp,ip",
      "NA,20.5,2025-01-02 03:04:05,,10.0.0.1",
      '"EU, ""west""\nside",NA,2025-01-03,61,10.0.0.2',
      ",,,,",
    }, "\r\n")), 0, "Stored 2 points")
    assert.same({
      '"Temp{ip=""10.0.0.1"",region=""NA""}",2025-01-02T03:04:05Z,20.5',
      [["damp{ip=""10.0.0.2"",region=""EU, \""west\""\nside""}",2025-01-03T00:00:00Z,61]],
    }, (desk:rows("*")))
  end)

  it("names a value column after --name, or the file", function()
    local text = "Timestamp,Value\n2025-01-02T00:00:00+02:00,7\n"
    says(desk:import("rides.csv", text), 0)
    says(desk:import("rides.csv", text, "--name", "trips"), 0)
    assert.same({ "rides,2025-01-01T22:00:00Z,7", "trips,2025-01-01T22:00:00Z,7" },
      (desk:rows("*")))
    says(desk:shell(desk:command("import", "db", "-") .. " <rides.csv"), 1, "--name")
    says(desk:import("wide.csv", "time,x\n2025-01-01,1\n", "--name", "y"), 1, "--name")
  end)

  for unit, time in pairs({
    seconds = "1735689600.25", milliseconds = "1735689600250",
    microseconds = "1735689600250999", nanoseconds = "1735689600250999999",
  }) do
    it("reads Unix " .. unit .. ", and says so", function()
      says(desk:import("in.csv", "time,x\n" .. time .. ",1\n"), 0, "times read as " .. unit)
      assert.same({ "x,2025-01-01T00:00:00.250Z,1" }, (desk:rows("x")))
    end)
  end

  it("reads a time with no offset in the schema's zone, from one column or two", function()
    says(desk:schema('raw { retention = "forever" } settings { timezone = "Asia/Tokyo" }'), 0)
    says(desk:import("in.csv", "date,time,x\n2025-01-02,09:30,1\n"), 0)
    assert.same({ "x,2025-01-02T00:30:00Z,1" }, (desk:rows("*")))
  end)

  it("lets options choose the columns, and notices rows that overwrite each other", function()
    local text = "k,taken,x\n1,1735689600,5\n2,1735689600,6\n"
    says(desk:import("in.csv", text), 1, "--time-column")
    says(desk:import("in.csv", text, "--time-column", "taken", "--labels", "k"), 0)
    assert.same({
      '"x{k=""1""}",2025-01-01T00:00:00Z,5', '"x{k=""2""}",2025-01-01T00:00:00Z,6',
    }, (desk:rows("*")))
    says(desk:import("in.csv", text, "--time-column", "taken"), 0, "from line 3", "--labels")
    says(desk:import("in.csv", "time,port,x\n2025-01-01,80,1\n", "--metrics", "port"), 0)
    assert.same({ "port,2025-01-01T00:00:00Z,80" }, (desk:rows("port")))
  end)

  it("decides a column that stays empty for long when its first cell comes", function()
    local lines = { "time,x,late,tag" }
    for i = 1, 1500 do
      lines[#lines + 1] = ("%d,1,,"):format(1735689600 + i)
    end
    lines[#lines + 1] = "1735776000,,9,new"
    says(desk:import("in.csv", table.concat(lines, "\n")), 0, "1,501 points")
    assert.same({ '"late{tag=""new""}",2025-01-02T00:00:00Z,9' }, (desk:rows("late")))
  end)

  it("names each bad row, and keeps the others and its good cells", function()
    says(desk:import("in.csv", table.concat({
      "time,x,y", "2025-01-01,1,", "2025-01-02,oops,2", "2025-02-30,3,", "2025-01-04,4",
      "2025-01-05,5,000,", '2025-01-06,"6,', "2025-01-07,7,", "now,8,",
    }, "\n")), 3, 'in.csv:3: "oops" in the column "x"', "in.csv:4: ", "in.csv:5: the row has 2",
      "in.csv:6: the row has 4", "in.csv:7: the quote", "in.csv:9: ", "6 bad lines")
    assert.same({
      "x,2025-01-01T00:00:00Z,1", "x,2025-01-07T00:00:00Z,7", "y,2025-01-02T00:00:00Z,2",
    }, (desk:rows("*")))
  end)

  for _, cell in ipairs({ "12 ms", "<5", "#DIV/0!", '"1,23,4"' }) do
    it("makes neither a label nor a guess of " .. cell, function()
      says(desk:import("in.csv", "time,x,y\n2025-01-01,1," .. cell .. "\n"), 3, "plain number")
      assert.same({ "x,2025-01-01T00:00:00Z,1" }, (desk:rows("*")))
    end)
  end

  for problem, text in pairs({
    ["must be a header, such as"] = "2025-01-01,1,2\n2025-01-02,2,3\n",
    ["column 2 has no name"] = "time,,x\n2025-01-01,1,2\n",
    ['two columns are called "x"'] = "time,x,x\n2025-01-01,1,2\n",
    ["--time-unit excel"] = "time,x\n45658,1\n",
    ["no other row decides: give --date-order"] = "date,x\n01/02/2025,1\n",
    ["other rows disagree"] = "date,x\n01/02/2025,1\n13/01/2025,1\n01/14/2025,1\n",
    ["the day or the year"] = "date,x\n24/01/13,1\n24/01/14,1\n",
    ["1.234 on line 2"] = "time;x\n2025-01-01;1.234\n",
    ["--decimal comma"] = 'time,x\n2025-01-01,"1,234"\n',
    ["--encoding windows-1251"] = "time,\242\229\236\239\n2025-01-01,1\n",
    ["give --tz"] = "time,x\n2025-01-01 10:00 CST,1\n",
  }) do
    it("refuses a file whole: " .. problem, function()
      says(desk:import("in.csv", text), 1, "in.csv:1: ", problem)
      assert.is_false(desk:has("db"))
    end)
  end

  it("takes numbers that tell rows apart for labels, however the file is sorted", function()
    local lines = { "time,k,load" }
    for k = 1, 3 do
      for i = 1, 30000 do
        lines[#lines + 1] = ("%d,%d,%d"):format(1735689600 + i, k, (i * i + k) % 7)
      end
    end
    says(desk:import("in.csv", table.concat(lines, "\n")), 0, 'label: "k", confidence 8/10')
    local rows = desk:rows("*", "--step", "1d", "--agg", "count")
    assert.equal('"load{k=""3""}",2025-01-01T00:00:00Z,30000', rows[3])
    assert.equal(3, #rows)
  end)

  it("does not take a measurement for a label because times repeat", function()
    says(desk:import("in.csv", "time,a,b\n2025-01-01,1,5\n2025-01-01,2,6\n2025-01-02,3,7\n"
      .. "2025-01-02,4,8\n"), 0, "last value wins")
    assert.same({ "a,2025-01-01T00:00:00Z,2", "a,2025-01-02T00:00:00Z,4" }, (desk:rows("a")))
  end)

  it("reads a long file, and keeps an identifier as it is written", function()
    says(desk:import("in.csv", "Time,Host ID,Metric,Value\n2025-01-01,007,cpu,1.5\n"
      .. "2025-01-01,007,up,TRUE\n"), 0)
    assert.same({
      '"cpu{""Host ID""=""007""}",2025-01-01T00:00:00Z,1.5',
      '"up{""Host ID""=""007""}",2025-01-01T00:00:00Z,true',
    }, (desk:rows("*")))
  end)

  it("lets no stray word make a long file's metric text, and reads an id of 1.0 as 1", function()
    says(desk:import("in.csv", "time,id,name,value\n2025-01-01,1.0,cpu,about 2\n"
      .. "2025-01-02,1.0,cpu,3\n2025-01-02,1.0,mode,eco\n"), 3, 'in.csv:2: "about 2"')
    assert.same({
      '"cpu{id=""1""}",2025-01-02T00:00:00Z,3', '"mode{id=""1""}",2025-01-02T00:00:00Z,eco',
    }, (desk:rows("*")))
  end)

  it("makes series of boolean and text columns, and leaves out row numbers", function()
    says(desk:import("in.csv", ",time,door,status\n0,2025-01-01,Yes,ok\n1,2025-01-02,no,=1+1\n"), 0)
    assert.same({
      "door,2025-01-01T00:00:00Z,true", "door,2025-01-02T00:00:00Z,false",
      "status,2025-01-01T00:00:00Z,ok", "status,2025-01-02T00:00:00Z,'=1+1",
    }, (desk:rows("*")))
  end)

  it("keeps wide integers exact, and lets other whole numbers be followed by 2.5", function()
    says(desk:import("in.csv", "time,big,n\n2025-01-01,3,3\n2025-01-02,9007199254740993,4\n"), 0)
    local exported = desk:ok("export", "db").out
    assert.matches("big,2025-01-02T00:00:00Z,9007199254740993\n", exported, 1, true)
    desk:shell("rm -r db")
    says(desk:import("all.csv", exported), 0)
    assert.equal(exported, desk:ok("export", "db").out)
    says(desk:import("in.csv", "time,n\n2025-01-03,2.5\n"), 0)
    says(desk:import("in.csv", "time,n\n2025-01-04,18446744073709551615\n"), 3, "64 signed bits")
  end)

  it("imports exported text back the same, and none of it is a formula", function()
    desk:write("write.lua", [[
      for i, text in ipairs { "=1+1", "@a", "-", "'", " +1", "1,5", "(3)", "5%", "?", "a\r\nb",
        "a;b\tc", '"', "1.234,5", "yes", "# x", "total", "a\rb", 'a\nb\rc"\rd' } do
        assert(db:write("note", text, 1735689600000 + i))
      end
    ]])
    desk:ok("run", "db", "write.lua")
    local before = desk:ok("query", "db", "note", "--format", "json").out
    local exported = desk:ok("export", "db").out
    assert.is_nil(exported:find('Z,"? *[=+@-]'))
    desk:shell("rm -r db")
    says(desk:import("all.csv", exported), 0, "18 points")
    assert.equal(before, desk:ok("query", "db", "note", "--format", "json").out)
  end)
end)
