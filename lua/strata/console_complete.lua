--- What Tab offers. Each source looks at the line before the cursor; if the word there is of its
--- kind, it returns what has been typed of the word, and the words that it might be.
---@type console.Native
local native = ...

local completion = {}

local MAX_SHOWN, DEFAULT_WIDTH = 100, 80
local NAME = "[%w_:./\128-\255-]*"
local AGGREGATES = {
  "avg", "min", "max", "count", "sum", "first", "last", "stddev", "increase", "rate", "per_second",
  "p50", "p90", "p95", "p99",
}
local globals = _G

---@param list string[]?
---@param suffix string
---@param into string[]?
---@return string[]
local function each_with(list, suffix, into)
  into = into or {}
  for _, word in ipairs(list or {}) do
    into[#into + 1] = word .. suffix
  end
  return into
end

---@param line string
---@return { operands: string, [integer]: string }?
local function command_of(line)
  return native.commands[line:match("^%s*(%.%a+)%s")]
end

--- Within a selector's braces: a label, or a value of one among the series matched so far.
---@param line string
---@return string? typed
---@return string[]? words
local function matchers(line)
  local metric, inside = line:match("([%w_:.*/\128-\255-]*){([^{}]*)$")
  local db = native.db()
  if not metric or metric ~= "" and not (db:metrics(metric) or {})[1] then
    return nil
  end
  local function narrowed(earlier)
    local selector = metric .. "{" .. earlier .. "}"
    return earlier:find("%S") and db:labels(selector) and selector or metric ~= "" and metric or nil
  end

  local plain = inside:gsub("\\.", "__")
  local open_quotes = select(2, plain:gsub('"', "")) % 2
  local before = open_quotes == 1 and plain:match('^(.*)"') or plain
  local start, label = before:match("()([%w_.\128-\255-]+)%s*[=!][=~]?%s*$")
  if label then
    local words = {}
    local values = db:label_values(label, narrowed(inside:sub(1, start - 1)))
    for index, value in ipairs(values or {}) do
      words[index] = '"' .. value:gsub('[\\"]', "\\%0"):gsub("\n", "\\n") .. '"'
    end
    return inside:sub(#before + 1), words
  end
  local typed = inside:match(NAME .. "$")
  local earlier = inside:sub(1, #inside - #typed)
  if open_quotes == 0 and (earlier:find("^%s*$") or earlier:find(",%s*$")) then
    local labels = each_with(db:labels(narrowed(earlier)), '="')
    return (metric ~= "" or command_of(line) or line:find("^%s*{")) and typed or nil, labels
  end
end

---@param line string
---@return string? typed
---@return string[]? words
local function options(line)
  local command = command_of(line) or not line:find("^%s*[.-]") and native.commands[".query"] or {}
  local option, value = line:match("%s(%-%-%a+)[ =]+(%S*)$")
  if option == "--agg" then
    return value:match("[^,]*$"), AGGREGATES
  elseif option == "--by" then
    return value:match("[^,]*$"), native.db():labels()
  elseif option == "--format" then
    return value, { "table", "csv", "json", "svg" }
  elseif option == "--source" then
    local levels = {}
    for name in pairs((native.db():info() or {}).levels or {}) do
      levels[#levels + 1] = name
    end
    return value, levels
  elseif option == "--from" or option == "--to" or option == "--step" then
    return value, {}
  end
  return line:match("%s(%-%-[%a-]*)$"), each_with(command, " ")
end

---@param line string
---@return string? typed
---@return string[]? words
local function commands(line)
  local names = {}
  for name in pairs(native.commands) do
    names[#names + 1] = name
  end
  local command, typed = command_of(line), line:match("%S*$")
  if not command then
    return line:match("^%s*(%.%a*)$"), each_with(names, " ")
  elseif command.operands:find("SELECTOR") then
    return typed:match(NAME .. "$"), native.db():metrics()
  elseif command.operands:find("FILE") or command.operands:find("SCHEMA") then
    return typed, native.files(typed)
  end
  local words = {}
  local choices = command.operands:find("COMMAND") and table.concat(names, " ") or command.operands
  for word in choices:gmatch("%l+") do
    words[#words + 1] = word
  end
  return typed, words
end

---@param value any
---@return table
local function members_of(value)
  local index = rawget(debug.getmetatable(value) or {}, "__index")
  return type(value) == "table" and value or type(index) == "table" and index or {}
end

--- Lua's names, found without running anything, and the metrics.
---@param line string
---@return string typed
---@return string[] words
local function names(line)
  local typed = line:match(NAME .. "$")
  local in_string = line:find("[\"']" .. NAME .. "$")
  local words = (in_string or line:find("^%s*" .. NAME .. "$")) and native.db():metrics() or {}
  if in_string then
    return typed, words
  end
  local path, holder = typed:match("^(.*[.:/-])") or "", globals
  for key in path:match("[^/-]*$"):gmatch("[^.:]+") do
    holder = rawget(members_of(holder), key)
  end
  for key, value in next, members_of(holder) do
    if type(key) == "string" and key:find("^[%a_][%w_]*$") then
      words[#words + 1] = path .. key .. (type(value) == "function" and "(" or "")
    end
  end
  return typed, words
end

---@param words string[] sorted, at least one
---@return string
local function shared_start(words)
  local first, last, length = words[1], words[#words], 0
  while length < #first and first:byte(length + 1) == last:byte(length + 1) do
    length = length + 1
  end
  while first:find("^[\128-\191]", length + 1) do
    length = length - 1
  end
  return first:sub(1, length)
end

---@param words string[]
---@return string
local function in_columns(words)
  local shown, widest = {}, 0
  for index = 1, math.min(#words, MAX_SHOWN) do
    shown[index] = words[index]:gsub('="$', ""):gsub("[ (]$", "")
    widest = math.max(widest, native.width(shown[index]))
  end
  local width = native.screen()
  local across = math.max(1, math.floor((width > 0 and width or DEFAULT_WIDTH) / (widest + 2)))
  for index, word in ipairs(shown) do
    local ends_line = index % across == 0 or index == #shown
    shown[index] = word .. (ends_line and "\n" or (" "):rep(widest + 2 - native.width(word)))
  end
  return table.concat(shown) .. (#words > #shown and ("… %d more"):format(#words - #shown) or "")
end

---@param line string up to the cursor
---@return string addition what certainly comes next
---@return string? choices if nothing does
function completion.complete(line)
  if not line:find("%S") then
    return "  " -- a pasted indent
  end
  local typed, words
  for _, source in ipairs({ matchers, options, commands, names }) do
    typed, words = source(line)
    if typed then
      break
    end
  end
  local fitting, seen = {}, {}
  for _, word in ipairs(words or {}) do
    if word:sub(1, #typed) == typed and not seen[word] and not word:find("%c") then
      seen[word], fitting[#fitting + 1] = true, word
    end
  end
  if #fitting == 0 then
    return ""
  end
  table.sort(fitting)
  return shared_start(fitting):sub(#typed + 1), #fitting > 1 and in_columns(fitting) or nil
end

return completion
