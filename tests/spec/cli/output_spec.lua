local cli = require("support.cli")
local json = require("dkjson")
local says = cli.says

describe("results", function()
  local desk = cli.desk(before_each, after_each)

  local TYPED = {
    "big,2025-03-01T00:00:00Z,9007199254740993",
    "big,2025-03-01T00:00:01Z,-9223372036854775807",
    "door,2025-03-01T00:00:00.001Z,true",
    '"heat{at=""a,b""}",2025-03-01T00:00:00Z,-Inf',
    "note,2025-03-01T00:00:00Z,'=1+1",
    "note,2025-03-01T00:00:01Z,'42",
    "note,2025-03-01T00:00:02Z,'",
    "note,2025-03-01T00:00:03Z,''tis",
    'note,2025-03-01T00:00:04Z," say ""hi"", twice "',
  }

  it("keep every type exactly through CSV, and import back", function()
    desk:store(TYPED)
    local expected = "series,time,value\n" .. table.concat(TYPED, "\n") .. "\n"
    assert.equal(expected, desk:ok("query", "db", "*").out)
    says(desk:shell(desk:command("export", "db") .. "|" .. desk:command("import", "copy", "-")), 0)
    assert.equal(expected, desk:ok("export", "copy").out)
  end)

  it("come as JSON, with labels, widths and text as it was stored", function()
    desk:store(TYPED)
    local text = desk:ok("query", "db", "*", "--format", "json").out
    local series = assert(json.decode(text))
    assert.matches('"value":9007199254740993,', text, 1, true)
    assert.is_true(series[2].rows[1].value)
    assert.same({
      series = 'heat{at="a,b"}', name = "heat", labels = { at = "a,b" },
      rows = {
        { time = "2025-03-01T00:00:00Z", value = "-Inf", width_ms = 0, resized = false,
          approximate = false },
      },
    }, series[3])
    local notes = {}
    for i, row in ipairs(series[4].rows) do
      notes[i] = row.value
    end
    assert.same({ "=1+1", "42", "", "'tis", ' say "hi", twice ' }, notes)
  end)

  it("export as Prometheus text, which says what it cannot hold", function()
    desk:store(TYPED)
    desk:store({ '"disk.io{a-b=""x""}",2025-03-01T00:00:00Z,0.1' })
    local result = desk:run("export", "db", "--format", "prom", "--to", "2025-03-01T00:00:01Z")
    says(result, 0, "left out 1 text point")
    assert.equal(table.concat({
      "big 9007199254740993 1740787200000", '{"disk.io","a-b"="x"} 0.1 1740787200000',
      "door 1 1740787200001", 'heat{at="a,b"} -Inf 1740787200000', "",
    }, "\n"), result.out)
  end)

  it("cannot act as a formula in a spreadsheet", function()
    desk:store({ "-2-3,2025-03-01,-5", "t,2025-03-01,@SUM(A1)" })
    assert.same({ "'-2-3,2025-03-01T00:00:00Z,-5", "t,2025-03-01T00:00:00Z,'@SUM(A1)" },
      (desk:rows("*")))
  end)

  it("are an aligned table on a terminal", function()
    desk:store({ "fan,2025-03-01,1200.5", "温度,2025-03-01,7" })
    assert.equal(table.concat({
      "series  time                   value",
      "------  --------------------  ------",
      "fan     2025-03-01T00:00:00Z  1200.5",
      "温度    2025-03-01T00:00:00Z       7",
      "",
    }, "\n"), desk:terminal("", "query", "db", "*").out)
  end)

  it("mark the rows of a table that are not one step wide", function()
    says(desk:schema('raw { retention = "1d" } tier "daily" { resolution = "1d" }'), 0)
    desk:store({ "fan,2025-01-05T10:00:00Z,3", "fan,2025-03-01T10:00:00Z,4" })
    desk:ok("maintain", "db", "--purge")
    local rows = desk:rows("fan", "--step", "1h", "--format", "table")
    assert.equal("fan     2025-01-05T00:00:00Z    3  (1d wide)", rows[2])
    assert.equal("fan     2025-03-01T10:00:00Z    4", rows[3])
  end)

  it("bring no control character to a terminal, in any format", function()
    desk:store({ '"m{a=""\27[2J\194\155""}",2025-03-01,ring\7\226\128\174' })
    for _, format in ipairs({ "table", "csv", "json" }) do
      local shown = desk:terminal("", "query", "db", "m", "--format", format).out
      assert.matches("ring\\", shown)
      assert.not_matches("[\7\27\155\174]", shown)
    end
    assert.matches("\27[2J", desk:ok("export", "db").out, 1, true)
  end)

  it("are empty, with a hint, when nothing matches", function()
    desk:store({ "pressure,2025-03-01,1" })
    local result = desk:run("query", "db", "presure")
    says(result, 0, "pressure")
    assert.equal("series,time,value\n", result.out)
    assert.equal("[]\n", desk:ok("query", "db", "presure", "--format", "json").out)
  end)

  it("stay apart from their explanation", function()
    desk:store({ "fan,2025-03-01,1" })
    local rows, result = desk:rows("fan", "--explain")
    assert.same({ "fan,2025-03-01T00:00:00Z,1" }, rows)
    says(result, 0, "raw")
  end)

  it("stop quietly when the reader goes, and fail when they cannot be written", function()
    local rows = {}
    for i = 1, 30000 do
      rows[i] = ("fan,%d,%d"):format(1735689600 + i, i)
    end
    desk:store(rows)
    local query = desk:command("query", "db", "fan")
    local cut = desk:shell(("(%s; echo status $? >&2) | head -n 1"):format(query))
    assert.same({ status = 0, out = "series,time,value\n", err = "status 0\n" }, cut)
    says(desk:shell(query .. " >/dev/full"), 1, "No space left")
    says(desk:shell(desk:command("info", "db") .. " >/dev/full"), 1, "No space left")
    says(desk:shell(query .. " >&-"), 1, "standard output")
    assert.equal(30001, #desk:rows("fan", "--format", "table"))
  end)
end)
