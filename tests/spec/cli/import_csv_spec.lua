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
    local text = "taken,sensor,x\n1735689600,1,5\n1735689600,2,6\n"
    says(desk:import("in.csv", text), 1, "--time-column")
    says(desk:import("in.csv", text, "--time-column", "taken", "--labels", "sensor"), 0)
    assert.same({
      '"x{sensor=""1""}",2025-01-01T00:00:00Z,5', '"x{sensor=""2""}",2025-01-01T00:00:00Z,6',
    }, (desk:rows("*")))
    says(desk:import("in.csv", text, "--time-column", "taken"), 0, "from line 3", "--labels")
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

  for _, cell in ipairs({
    '"1,234"', '"20,5"', "12%", "$5", "1 234", "(3)", "−4", "12 ms", "１２", "#DIV/0!",
  }) do
    it("makes neither a label nor a guess of " .. cell, function()
      says(desk:import("in.csv", "time,x,y\n2025-01-01,1," .. cell .. "\n"), 3, "plain number")
      assert.same({ "x,2025-01-01T00:00:00Z,1" }, (desk:rows("*")))
    end)
  end

  for problem, text in pairs({
    ["separated by commas"] = "time;x\n2025-01-01;1,5\n",
    ["must be a header, such as"] = "2025-01-01,1\n2025-01-02,2\n",
    ['but it is "Boiler"'] = "Boiler\ntime,x\n2025-01-01,1\n",
    ["column 2 has no name"] = "Boiler,\ntime,x\n2025-01-01,1\n",
    ['two columns are called "x"'] = "time,x,x\n2025-01-01,1,2\n",
    ["no column holds numbers"] = "time,x\n2025-01-01,high\n",
    ["a date without dashes"] = "date,x\n20250101,1\n",
    ["a spreadsheet's day number"] = "date,x\n45658.5,1\n",
    ["day or the month"] = "date,x\n01/02/2025,1\n",
    ["not UTF-8"] = "time,gr\246\223e\n2025-01-01,1\n",
  }) do
    it("refuses a file whole: " .. problem, function()
      says(desk:import("in.csv", text), 1, "in.csv:1: ", problem)
      assert.same({}, (desk:rows("*")))
    end)
  end
end)
