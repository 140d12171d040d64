local cli = require("support.cli")
local says = cli.says

describe("backup and verify:", function()
  local desk = cli.desk(before_each, after_each)

  before_each(function()
    desk.now = "2025-04-01T00:00:00Z"
    desk:store({ "m,2025-01-03,1", "m,2025-02-03,2" })
  end)

  it("a copy verifies, and gives the same answers", function()
    desk:ok("backup", "db", "copy")
    desk:ok("verify", "copy")
    assert.matches("2025-02-03T00:00:00Z,2", desk:ok("query", "copy", "m").out, 1, true)
    assert.equal(desk:ok("query", "db", "m").out, desk:ok("query", "copy", "m").out)
  end)

  it("a backup does not write over another", function()
    desk:ok("backup", "db", "copy")
    says(desk:run("backup", "db", "copy"), 1, "copy")
  end)
end)
