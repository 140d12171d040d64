local cli = require("support.cli")
local says = cli.says

describe("a schema's scripts, from the command line", function()
  local desk = cli.desk(before_each, after_each)

  before_each(function()
    desk:write("s.lua", [[
      on_series(function(name) assert(name ~= "odd", "not that") return name ~= "noise" end)
      job "j" { every = "1s", run = function(db) db:write("ran", 1) end }]])
    desk:write("in.prom", "up 1\nnoise 2\nnoise 3\nodd 4\n")
  end)

  it("count dropped points in the import summary, report failures, and run no job", function()
    local result = desk:shell('"$STRATA" import db in.prom --schema s.lua')
    says(result, 0, "in.prom:2: note: 2 points dropped")
    says(result, 0, "Stored 2 points")
    says(result, 0, "; dropped 2 points.")
    says(result, 0, "error: on_series: s.lua:1: not that; the series is kept as written")
    local info = desk:shell('"$STRATA" maintain db --now +1h >/dev/null; "$STRATA" info db').out
    assert.matches("last error, at [^\n]*: s.lua:1: not that", info)
    assert.matches("job%.j +0 +0 +never", info)
  end)
end)
