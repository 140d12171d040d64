local cli = require("support.cli")
local json = require("dkjson")
local lfs = require("lfs")
local says = cli.says

local DATA = lfs.currentdir() .. "/../shared/data/"

--- Both give the values of the metrics that are simple to find, and the count of all points.
local function exposition(text)
  local values, count = {}, 0
  for line in text:gmatch("[^\n]+") do
    if line:sub(1, 1) ~= "#" then
      count = count + 1
      local name, value = line:match("^([%w_:]+) ([%d.e+-]+)")
      values[name or ""] = tonumber(value)
    end
  end
  return values, count
end

local function line_protocol(text)
  local values, count = {}, 0
  for line in text:gmatch("[^\n]+") do
    local measurement, fields = line:gsub("\\ ", "_"):gsub('%b""', "text"):match("^(%w+)%S* (%S+)")
    for key, value in fields:gmatch("([^,=]+)=([^,]+)") do
      count = count + 1
      local name = measurement .. "_" .. key
      values[name] = values[name] == nil and tonumber((value:gsub("i$", ""))) or false
    end
  end
  return values, count
end

describe("the shared data", function()
  if not lfs.attributes(DATA) then
    pending("is skipped, as there is no ../shared")
    return
  end
  local desk = cli.desk(before_each, after_each)

  local function check(path, read)
    local file = assert(io.open(path, "rb"))
    local values, count = read(file:read("*a"))
    file:close()
    local result = desk:run("import", "db", path)
    if path:match("/timestamps.txt$") then
      says(result, 3, ":6: the time 12345678901234567890", "beyond 64 signed bits")
      count = count - 1
    else
      says(result, 0)
    end
    assert.equal(count, tonumber((result.err:match("Stored ([%d,]+)"):gsub(",", ""))))
    for line in desk:ok("export", "db", "--format", "jsonl").out:gmatch("[^\n]+") do
      local run = json.decode(line)
      local name = run.metric.__name__
      run.metric.__name__ = nil
      if values[name] and (read == line_protocol or next(run.metric) == nil) then
        assert.equal(values[name], run.values[#run.values], name)
        values[name] = nil
      end
    end
    for name, value in pairs(values) do
      assert.is_false(value, name)
    end
  end

  for _, folder in ipairs({ "exporter", "influx", "openmetrics" }) do
    for name in lfs.dir(DATA .. folder) do
      if name:match("%.txt$") or name:match("%.lp$") then
        it(("%s/%s imports with no option"):format(folder, name), function()
          check(DATA .. folder .. "/" .. name, folder == "influx" and line_protocol or exposition)
        end)
      end
    end
  end
end)
