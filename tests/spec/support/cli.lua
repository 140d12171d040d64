--- Driving the strata program as a user does, each test in a directory of its own.
local lfs = require("lfs")

local cli = {}

local function absolute(path)
  return path:sub(1, 1) == "/" and path or lfs.currentdir() .. "/" .. path
end

local PROGRAM = absolute(os.getenv("STRATA") or (os.getenv("STRATA_BUILD") or "build") .. "/strata")

local function quote(word)
  return "'" .. word:gsub("'", [['\'']]) .. "'"
end

local function read(path)
  local file = assert(io.open(path, "rb"))
  local text = file:read("*a")
  file:close()
  return text
end

local Desk = {}
Desk.__index = Desk

--- Call within `describe`: gives a desk that has a new directory for each test. `desk.now` is the
--- clock of the commands run there.
function cli.desk(before_each, after_each)
  local desk = setmetatable({}, Desk)
  before_each(function()
    local pipe = assert(io.popen("mktemp -d"))
    desk.path = assert(pipe:read("*l"))
    desk.now = "2025-03-01T12:00:00Z"
    pipe:close()
  end)
  after_each(function()
    os.execute("rm -rf " .. quote(desk.path))
  end)
  return desk
end

function Desk:write(name, text)
  local file = assert(io.open(self.path .. "/" .. name, "wb"))
  assert(file:write(text))
  file:close()
end

function Desk:has(name)
  return lfs.attributes(self.path .. "/" .. name) ~= nil
end

--- Run a shell command, in which $STRATA is the program. Gives its status, out and err.
function Desk:shell(command)
  local script = "cd %s && export STRATA=%s && (%s\n) </dev/null >.out 2>.err; echo $? >.status"
  os.execute(script:format(quote(self.path), quote(PROGRAM), command))
  return {
    status = tonumber(read(self.path .. "/.status")),
    out = read(self.path .. "/.out"),
    err = read(self.path .. "/.err"),
  }
end

--- The shell command that runs the program with these words, on the desk's clock.
function Desk:command(verb, ...)
  local words = { '"$STRATA"', quote(verb), "--now", quote(self.now) }
  for _, word in ipairs({ ... }) do
    words[#words + 1] = quote(word)
  end
  return table.concat(words, " ")
end

function Desk:run(...)
  return self:shell(self:command(...))
end

--- The same, for a command that must succeed.
function Desk:ok(...)
  local result = self:run(...)
  assert(result.status == 0, ("exit %d: %s"):format(result.status, result.err))
  return result
end

--- The same on a terminal, where `typed` is entered. All that it shows is in `out`.
function Desk:terminal(typed, ...)
  self:write(".typed", typed)
  local result = self:shell(("script -qec %s /dev/null <.typed"):format(quote(self:command(...))))
  result.out = result.out:gsub("\r\n", "\n")
  return result
end

--- The rest work on the store "db".
function Desk:schema(text)
  self:write("schema.lua", text)
  return self:run("apply", "db", "schema.lua")
end

function Desk:import(name, text, ...)
  self:write(name, text)
  return self:run("import", "db", name, ...)
end

--- Import rows of `series,time,value`, which must all be stored.
function Desk:store(rows)
  local result = self:import("points.csv", "series,time,value\n" .. table.concat(rows, "\n"))
  assert(result.status == 0, result.err)
  return result
end

--- The lines that a query prints below its header, and its whole result.
function Desk:rows(...)
  local result = self:ok("query", "db", ...)
  local rows = {}
  for line in result.out:gmatch("([^\n]*)\n") do
    rows[#rows + 1] = line
  end
  table.remove(rows, 1)
  return rows, result
end

--- Assert that a command ended with `status`, and that its messages hold each piece of text.
function cli.says(result, status, ...)
  assert(result.status == status, ("exit %d, not %d: %s"):format(result.status, status, result.err))
  for _, text in ipairs({ ... }) do
    assert(result.err:find(text, 1, true), ("%q is not in: %s"):format(text, result.err))
  end
end

return cli
