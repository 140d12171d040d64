--- The schema language: the globals that a schema file sees. Each statement is checked for its
--- shape and recorded with its place, for core/script/load.c to build a schema from.
--- Values are copied when a statement runs, so a file may change and reuse its tables.

---@class strata.dsl.Record
---@field word string
---@field name? string
---@field label string as messages call it: tier "hourly"
---@field file string
---@field line integer
---@field values? table<string, any> absent until the statement gets its table

---@class strata.dsl.Host
---@field where fun(): string, integer the file and line that is running
---@field fail fun(record: strata.dsl.Record, message: string, key?: string, inner?: string)
---@field include fun(record: strata.dsl.Record, name: string): ... what the file returns
---@field distance fun(typed: string, known: string): integer? nil if they are far apart
---@field is_text fun(text: string): boolean whether it is UTF-8 with no NUL
---@field mentions fun(name: string): boolean whether any file has the word, other than to set it

---@type strata.dsl.Host, table<string, any>, strata.dsl.Statement[], function
local host, library, statements, load_shapes = ...

local fail, sorted_pairs = host.fail, library.pairs
local shapes, show = load_shapes(host, sorted_pairs)
local MAX_NAME_BYTES = 64
local WITHHELD = " os io debug jit ffi package coroutine print load loadstring loadfile getfenv"
  .. " setfenv newproxy collectgarbage module "

---@type table<string, strata.dsl.Record[]> by word, in the order written
local records = {}
---@type table<string, function>
local verbs = {}
---@type table<string, strata.dsl.Statement> a statement that has this key
local owners = {}
local words = {}
local finished = false

---@param typed string
---@param known string[]
---@return string hint empty if nothing is near
local function did_you_mean(typed, known)
  local best, least = nil, math.huge
  for _, word in ipairs(known) do
    local distance = host.distance(typed, word) or math.huge
    if distance < least then
      best, least = word, distance
    end
  end
  return best and (' (did you mean "%s"?)'):format(best) or ""
end

---@param word string
---@return strata.dsl.Record
local function record_here(word)
  local file, line = host.where()
  return { word = word, label = word, file = file, line = line }
end

--- The start of a statement, which a function that runs after the load may not make.
---@param word string
---@return strata.dsl.Record
local function begin(word)
  local record = record_here(word)
  if finished then
    fail(record, "this works only while the schema loads: move it out of the function")
  end
  return record
end

---@param statement strata.dsl.Statement
---@param name? string
---@return string
local function usage(statement, name)
  if statement.bare then
    return ("write %s(%s)"):format(statement.word, statement[1][3])
  end
  name = name or statement.example_name
  local head = name and statement.word .. " " .. show(name) or statement.word
  return ("write %s { %s = %s }"):format(head, statement[1][1], statement[1][3])
end

--- Keys that mean much the same in another statement, or on the command line.
local KIN = {
  agg = "aggregates", aggregates = "agg", step = "resolution", resolution = "step",
  match = "from", from = "match", every = "interval", interval = "every", tz = "timezone",
}

---@param statement strata.dsl.Statement
---@param record strata.dsl.Record
---@param body table
local function refuse_unknown_keys(statement, record, body)
  local names, known = {}, {}
  for index, key in ipairs(statement) do
    names[index], known[key[1]] = key[1], true
  end
  for name, value in sorted_pairs(body) do
    if type(name) ~= "string" then
      fail(record, ("%s has no key: %s"):format(show(value), usage(statement, record.name)))
    elseif not known[name] then
      local hint = known[KIN[name]] and (" (here it is called %s)"):format(show(KIN[name]))
        or owners[name] and (" (it belongs in %s)"):format(owners[name].word)
        or did_you_mean(name, names)
      local accepted = table.concat(names, ", ")
      fail(record, ("unknown key %s%s: use %s"):format(show(name), hint, accepted), name)
    end
  end
end

--- Make `key = { value, other = … }` into `key = value, other = …`.
---@param record strata.dsl.Record
---@param body table
---@param key string
---@return table
local function flatten(record, body, key)
  if type(body[key]) ~= "table" then
    return body
  end
  local flat = {}
  for name, value in sorted_pairs(body) do
    flat[name] = value
  end
  flat[key] = nil
  for name, value in sorted_pairs(body[key]) do
    name = name == 1 and key or name
    if flat[name] ~= nil then
      fail(record, ("%s is set twice: keep one"):format(name), key)
    end
    flat[name] = value
  end
  return flat
end

---@param statement strata.dsl.Statement
---@param record strata.dsl.Record
---@param body any
---@return table<string, any>
local function read_values(statement, record, body)
  local kind = statement.bare and "function" or "table"
  if type(body) ~= kind then
    local problem = "expected a %s, got %s: %s"
    fail(record, problem:format(kind, show(body), usage(statement, record.name)))
  elseif statement.bare then
    return { [statement[1][1]] = body }
  elseif statement.flatten then
    body = flatten(record, body, statement.flatten)
  end
  refuse_unknown_keys(statement, record, body)
  local values = {}
  for _, key in ipairs(statement) do
    local name, value = key[1], body[key[1]]
    if value ~= nil then
      values[name] = shapes[key[2]](value, function(problem, inner)
        local path = inner and name .. "." .. inner or name
        local example = ("write it like %s = %s"):format(name, key[3])
        fail(record, ("%s: %s: %s"):format(path, problem, example), name, inner)
      end, key)
    elseif key.required then
      fail(record, ("%s is missing: add it, as in %s = %s"):format(name, name, key[3]))
    end
  end
  return values
end

---@type table<string, strata.dsl.Record> by label, or by label and key for statements that merge
local claims = {}

---@param record strata.dsl.Record
---@param key? string
local function claim(record, key)
  local subject = key and record.label .. " " .. key or record.label
  local first = claims[subject]
  if first then
    local problem = key and key .. " is already set" or "already declared"
    fail(record, ("%s at %s:%d: keep one"):format(problem, first.file, first.line), key)
  end
  claims[subject] = record
end

---@param statement strata.dsl.Statement
---@param record strata.dsl.Record
---@param body any
local function complete(statement, record, body, ...)
  local values = read_values(statement, record, body)
  if select("#", ...) > 0 then
    fail(record, "expected one table, got more: " .. usage(statement, record.name))
  end
  if statement.merges then
    for key in sorted_pairs(values) do
      claim(record, key)
    end
  elseif not statement.bare then
    claim(record)
  end
  record.values = values
end

---@param statement strata.dsl.Statement
---@param record strata.dsl.Record
---@param name any
local function set_name(statement, record, name)
  if type(name) ~= "string" then
    fail(record, ("expected a name in quotes, got %s: %s"):format(show(name), usage(statement)))
  end
  record.name, record.label = name, record.word .. " " .. show(name)
  local forbidden = statement.any_name and "%c" or "[^%w_-]"
  if name == "" or #name > MAX_NAME_BYTES or name:find(forbidden) or not host.is_text(name) then
    local allowed = statement.any_name and "bytes of UTF-8 on one line" or "letters, digits, _ or -"
    fail(record, ("invalid name: use 1 to %d %s"):format(MAX_NAME_BYTES, allowed))
  end
end

---@param statement strata.dsl.Statement
---@return function
local function verb_of(statement)
  local list = {}
  records[statement.word] = list
  return function(first, ...)
    local record = begin(statement.word)
    list[#list + 1] = record
    if not statement.example_name then
      return complete(statement, record, first, ...)
    end
    set_name(statement, record, first)
    if select("#", ...) > 0 then
      return complete(statement, record, ...)
    end
    return function(...)
      complete(statement, record, ...)
    end
  end
end

for index, statement in ipairs(statements) do
  words[index], verbs[statement.word] = statement.word, verb_of(statement)
  for _, key in ipairs(statement) do
    owners[key[1]] = owners[key[1]] or statement
  end
end

words[#words + 1] = "include"

---@param name any
---@return any ... what the file returns
function verbs.include(name, ...)
  local record = begin("include")
  if type(name) ~= "string" or name == "" or name:find("%z") or select("#", ...) > 0 then
    fail(record, ('expected one file name, got %s: write include "tiers.lua"'):format(show(name)))
  end
  record.label = "include " .. show(name)
  return host.include(record, name)
end

local globals = {}

--- Globals named like a key and not yet read. One that never is was meant as a setting.
---@type table<string, {record: strata.dsl.Record, value: any}>
local unread = {}

---@param name string
---@return string
local function explain_unknown(name)
  if name == "require" or name == "dofile" then
    return 'not available in a schema: write include "file.lua"'
  elseif WITHHELD:find(" " .. name .. " ", 1, true) then
    return "not available in a schema, which runs in a sandbox with string, table, math and bit"
  elseif name:find("[\128-\255]") then
    return "unknown name: use plain quotes and spaces, not typographic ones"
  end
  local known = { "true", "false", unpack(words) }
  for _, scope in ipairs({ library, globals, unread }) do
    for word in sorted_pairs(scope) do
      known[#known + 1] = tostring(word)
    end
  end
  local message = 'unknown statement or variable%s: the statements are %s; text goes in quotes'
  return message:format(did_you_mean(name, known), table.concat(words, ", "))
end

setmetatable(globals, {
  __metatable = "globals",
  __index = function(_, name)
    local waiting = unread[name]
    if waiting then
      unread[name] = nil
      rawset(globals, name, waiting.value)
      return waiting.value
    end
    return verbs[name] or library[name] or fail(record_here(name), explain_unknown(name))
  end,
  __newindex = function(_, name, value)
    if verbs[name] then
      local problem = 'a statement cannot be assigned to: remove the "=", or use a local variable'
      fail(record_here(name), problem)
    elseif owners[name] then
      unread[name] = { record = record_here(name), value = value }
    else
      rawset(globals, name, value)
    end
  end,
})

--- Refuse what only shows once every file has run.
---@return table<string, strata.dsl.Record[]>
local function finish()
  finished = true
  for name, stray in sorted_pairs(unread) do
    if not host.mentions(name) then
      local problem = "this sets a variable that nothing uses: put %s inside a statement such as %s"
      fail(stray.record, problem:format(name, owners[name].word))
    end
    unread[name] = nil
    rawset(globals, name, stray.value)
  end
  local count = 0
  for _, statement in ipairs(statements) do
    for _, record in ipairs(records[statement.word]) do
      if not record.values then
        fail(record, "no valid table follows it: " .. usage(statement, record.name))
      end
      count = count + 1
    end
  end
  if count == 0 then
    fail(record_here("schema"), "the file declares nothing: " .. usage(statements[1]))
  end
  return records
end

return finish, globals
