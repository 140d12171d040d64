--- Stores and scratch files for the binding's specs. Call fixture.clean after each test.
local lfs = require("lfs")
local strata = require("strata")

local fixture = {
  T0 = 1704067200000, -- 2024-01-01
  MINUTE = 60000,
  HOUR = 3600000,
  DAY = 86400000,
  SCHEMA = [[
    raw { retention = "2d" }
    tier "hourly" { resolution = "1h", retention = "30d" }
  ]],
}

local stores, scratch = {}, nil

local function remove(path)
  if lfs.symlinkattributes(path, "mode") == "directory" then
    for name in lfs.dir(path) do
      if name ~= "." and name ~= ".." then remove(path .. "/" .. name) end
    end
  end
  assert(os.remove(path))
end

function fixture.path(name)
  if not scratch then
    scratch = os.tmpname()
    assert(os.remove(scratch))
    assert(lfs.mkdir(scratch))
  end
  return scratch .. "/" .. name
end

function fixture.file(name, text)
  local path = fixture.path(name)
  local file = assert(io.open(path .. ".new", "wb"))
  assert(file:write(text))
  assert(file:close())
  assert(os.rename(path .. ".new", path))
  return path
end

function fixture.open(path, options)
  stores[#stores + 1] = assert(strata.open(path, options))
  return stores[#stores]
end

--- A store in memory, whose clock stands at the end of T0's day.
function fixture.memory(schema)
  local now = fixture.T0 + fixture.DAY
  return fixture.open(nil, { schema_text = schema or fixture.SCHEMA, now = now, manual = true })
end

--- One column of a result's first series.
function fixture.column(result, name)
  local cells = {}
  for i, row in ipairs(assert(result[1], "the result is empty").rows) do cells[i] = row[name] end
  return cells
end

--- Check that a call gave nil, a message containing `text`, and `code`.
function fixture.fails(code, text, result, message, actual_code)
  local check = require("luassert")
  check.is_nil(result)
  check.matches(text, message, 1, true)
  check.equal(code, actual_code)
end

function fixture.clean()
  for _, db in ipairs(stores) do db:close() end
  if scratch then remove(scratch) end
  stores, scratch = {}, nil
end

return fixture
