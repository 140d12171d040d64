local cli = require("support.cli")
local says = cli.says

describe("a store, seen through the program,", function()
  local desk = cli.desk(before_each, after_each)

  local SCHEMA = [[
    raw { retention = "6h" }
    tier "fine" { resolution = "5m", retention = "2d" }
    tier "coarse" { resolution = "1h", retention = "2y" }
  ]]

  local function at(clock)
    return "2025-03-01T" .. clock .. "Z"
  end

  --- Store a series' points, given as pairs of a time of day and a value.
  local function store(series, ...)
    local rows = {}
    for i, point in ipairs({ ... }) do
      rows[i] = ("%s,%s,%s"):format(series, at(point[1]), point[2])
    end
    desk:store(rows)
  end

  local function let_only_hours_survive()
    desk.now = "2025-04-15T00:00:00Z"
    desk:ok("maintain", "db", "--purge")
  end

  before_each(function()
    says(desk:schema(SCHEMA), 0)
  end)

  it("weighs an average by points, not by the buckets below it", function()
    store("w", { "09:00:00", 1 }, { "09:01:00", 2 }, { "09:02:00", 3 }, { "09:40:00", 34 })
    let_only_hours_survive()
    assert.same({ "w," .. at("09:00:00") .. ",4,40,10,1,34,34" },
      (desk:rows("w", "--step", "1h", "--agg", "count,sum,avg,min,max,last")))
    assert.same({}, (desk:rows("w", "--source", "raw")))
  end)

  it("has a bucket for a lone point, and none where there is no point", function()
    store("w", { "08:03:00", 5 }, { "10:57:00", 6 })
    desk:ok("maintain", "db")
    assert.same({ "w," .. at("08:00:00") .. ",5", "w," .. at("10:55:00") .. ",6" },
      (desk:rows("w", "--step", "5m", "--source", "fine")))
  end)

  it("counts each point once where rolled-up data meets fresh", function()
    desk.now = at("09:06:00")
    store("w", { "09:01:00", 1 }, { "09:05:00", 10 })
    desk:ok("maintain", "db")
    desk.now = at("09:09:00")
    store("w", { "09:07:00", 100 }, { "09:08:30", 1000 })
    assert.same({ "w," .. at("09:00:00") .. ",1,1", "w," .. at("09:05:00") .. ",3,1110" },
      (desk:rows("w", "--step", "5m", "--agg", "count,sum")))
    assert.same({ "w," .. at("09:00:00") .. ",4,1111,1000" },
      (desk:rows("w", "--step", "1h", "--agg", "count,sum,last")))
  end)

  it("answers the same before maintenance, after it, and after more", function()
    desk.now = at("09:08:00")
    store("w", { "09:01:00", 3 }, { "09:07:00", 9 })
    desk.now = "2025-04-15T00:00:00Z"
    for _ = 1, 3 do
      assert.same({ "w," .. at("09:00:00") .. ",2,12" },
        (desk:rows("w", "--step", "1h", "--agg", "count,sum")))
      desk:ok("maintain", "db", "--purge")
    end
  end)

  it("warns when it can give only wider buckets than the step", function()
    store("w", { "09:41:00", 8 })
    let_only_hours_survive()
    local rows, result = desk:rows("w", "--step", "1m", "--agg", "min")
    assert.same({ "w," .. at("09:00:00") .. ",8" }, rows)
    says(result, 0, "warning: ")
  end)

  it("pools the points of a group", function()
    store('"w{rack=""1"",unit=""a""}"', { "09:00:00", 2 }, { "09:10:00", 2 }, { "09:20:00", 2 })
    store('"w{unit=""b"",rack=""1""}"', { "09:00:00", 14 })
    store('"w{rack=""2"",unit=""c""}"', { "09:00:00", 6 })
    let_only_hours_survive()
    assert.same({
      '"{rack=""1""}",' .. at("09:00:00") .. ",4,5", '"{rack=""2""}",' .. at("09:00:00") .. ",1,6",
    }, (desk:rows("w", "--step", "1h", "--by", "rack", "--agg", "count,avg")))
    assert.same({ "{}," .. at("09:00:00") .. ",26" },
      (desk:rows("w", "--step", "1h", "--by", "", "--agg", "sum")))
  end)

  it("leaves NaN out of every aggregate", function()
    store("w", { "09:00:00", "NaN" }, { "09:10:00", 10 }, { "09:20:00", 4 }, { "09:30:00", "NaN" })
    let_only_hours_survive()
    assert.same({ "w," .. at("09:00:00") .. ",2,7,4,10,4" },
      (desk:rows("w", "--step", "1h", "--agg", "count,avg,min,max,last")))
  end)

  it("puts a time before 1970 in the bucket that starts before it", function()
    says(desk:schema('tier "coarse" { resolution = "1h" }'), 0)
    desk:store({
      "w,1969-12-31T22:59:59.999Z,1", "w,1969-12-31T23:00:00Z,10", "w,1969-12-31T23:59:59.999Z,100",
      "w,1970-01-01T00:00:00Z,1000",
    })
    assert.same({
      "w,1969-12-31T22:00:00Z,1", "w,1969-12-31T23:00:00Z,110", "w,1970-01-01T00:00:00Z,1000",
    }, (desk:rows("w", "--step", "1h", "--agg", "sum", "--source", "coarse")))
  end)

  it("gives back awkward values unchanged, under a retention of centuries", function()
    says(desk:schema('raw { retention = "500y" }'), 0)
    local rows = {}
    for i, value in ipairs({
      "0.5", "1.7976931348623157e+308", "-0", "2.2250738585072014e-308", "NaN", "-Inf",
      "0.30000000000000004", "12345678901234567000", "7",
    }) do
      rows[i] = ("w,2025-03-01T00:00:00.%03dZ,%s"):format(i, value)
    end
    desk:store(rows)
    desk.now = "2027-01-01"
    desk:ok("maintain", "db", "--purge")
    assert.same(rows, (desk:rows("w")))
  end)

  it("refuses points from the far future or past, by reason, and goes on", function()
    local result = desk:import("in.csv",
      "time,w\n2025-03-01T09:00Z,1\n2190-01-01,5\n2191-01-01,5\n1999-01-01,5\n")
    says(result, 3, "in.csv:3: refused 2 points", "future", "in.csv:5: refused 1 point",
      "retention", "Stored 1 point", "refused 3 points")
    desk:ok("maintain", "db")
    store("w", { "09:30:00", 2 })
    assert.same({ "w," .. at("09:00:00") .. ",2,3" },
      (desk:rows("w", "--step", "1h", "--agg", "count,sum")))
  end)
end)
