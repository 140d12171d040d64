local cli = require("support.cli")
local json = require("dkjson")
local says = cli.says

describe("a stream block", function()
  local desk = cli.desk(before_each, after_each)

  local function export(...)
    says(desk:schema([[
      stream "hits" { from = "ms", by = "code", step = "1m", aggregates = "count" }
      stream "slow" { from = 'ms{code="200"}', step = "1h", aggregates = { "avg", "max" } }
    ]]), 0)
    desk:store({
      '"ms{code=""200""}",2025-03-01T00:00:00Z,1', '"ms{code=""200""}",2025-03-01T00:00:30Z,2',
      '"ms{code=""500""}",2025-03-01T00:02:00Z,9',
    })
    local bytes = desk:ok("export", "db", ...).out
    desk:write("out.block", bytes)
    says(desk:shell("rm -r db"), 0)
    return bytes
  end

  it("is exported from a store, and printed without one", function()
    export("--stream", "hits,slow", "--format", "block")
    assert.equal(table.concat({
      "series,time,count,avg,max",
      '"hits{code=""200""}",2025-03-01T00:00:00Z,2,,',
      '"hits{code=""500""}",2025-03-01T00:02:00Z,1,,',
      "slow,2025-03-01T00:00:00Z,2,1.5,2", "",
    }, "\n"), desk:ok("show", "out.block").out)
    assert.equal(table.concat({
      'slow: ms{code="200"}, every 1h (UTC)',
      "series  time                  count  avg  max",
      "------  --------------------  -----  ---  ---",
      "slow    2025-03-01T00:00:00Z      2  1.5    2", "",
    }, "\n"), desk:ok("show", "out.block", "--stream", "slow", "--format", "table").out)
    says(desk:run("show", "out.block", "--stream", "fast"), 1, "the block has hits, slow")
  end)

  it("takes a range, and shows its query and typed keys as JSON", function()
    export("--stream", "hits", "--from", "2025-03-01T00:01:00Z")
    local result = desk:shell(desk:command("show", "-", "--format", "json") .. " <out.block")
    assert.same({ {
      name = "hits", query = "ms", step = "1m", timezone = "UTC", by = { "code" },
      columns = { "count" },
      groups = { { series = 'hits{code="500"}', keys = { code = 500 }, rows = {
        { time = "2025-03-01T00:02:00Z", count = 1, width_ms = 60000, resized = false,
          approximate = false },
      } } },
    } }, json.decode(result.out))
  end)

  it("prints nothing from a file that is damaged or is something else", function()
    desk:write("cut.block", export("--stream", "hits"):sub(1, -4))
    local result = desk:run("show", "cut.block")
    says(result, 1, "cut.block: the block is damaged or cut short")
    assert.equal("", result.out)
    says(desk:run("show", "points.csv"), 1, "not a stream block")
    says(desk:run("show", "absent"), 1, "absent: cannot open it")
  end)

  it("needs streams that exist, and somewhere other than a terminal to go", function()
    desk:store({ "ms,2025-03-01,1" })
    says(desk:run("export", "db", "--stream", "hits"), 1, 'no stream "hits"', "declares none")
    says(desk:run("export", "db", "--format", "block"), 2, "--stream NAME")
    says(desk:run("export", "db", "ms", "--stream", "hits"), 2, "takes no selector")
    says(desk:run("export", "db", "--stream", "hits", "--format", "csv"), 2, "strata query")
    assert.matches("a block is binary", desk:terminal("", "export", "db", "--stream", "hits").out)
  end)
end)
