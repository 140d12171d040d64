--- How the console prints Lua's values: results as rows, and other tables as they are written.
---@type console.Native
local native = ...
local format_number = require("strata").format_number

local show = {}

local MAX_DEPTH, DEFAULT_WIDTH = 6, 80

---@param value any
---@return string
local function scalar(value)
  if type(value) == "number" then
    return format_number(value)
  elseif type(value) == "string" then
    return (("%q"):format(value):gsub("\\\n", "\\n"))
  end
  return tostring(value)
end

---@param value any
---@return boolean
local function is_plain_table(value)
  local meta = debug.getmetatable(value)
  return type(value) == "table" and not (meta and rawget(meta, "__tostring"))
end

--- The list's part first, and then the rest by name.
---@param value table
---@return any[] keys
---@return integer listed
local function keys_of(value)
  local keys, others = {}, {}
  for index in ipairs(value) do
    keys[index] = index
  end
  local listed = #keys
  for key in next, value do
    if keys[key] == nil then
      others[#others + 1] = key
    end
  end
  table.sort(others, function(a, b)
    if type(a) ~= type(b) then
      return type(a) < type(b)
    end
    return type(a) == "number" and a < b or type(a) ~= "number" and tostring(a) < tostring(b)
  end)
  return table.move(others, 1, #others, listed + 1, keys), listed
end

---@param value any
---@param indent string
---@param open table<table, boolean> the tables that hold this one
---@return string
local function render(value, indent, open)
  if not is_plain_table(value) then
    return scalar(value)
  elseif next(value) == nil then
    return "{}"
  elseif open[value] or #indent >= 2 * MAX_DEPTH then
    return "{ … }"
  end
  local width, most = native.screen()
  local keys, listed = keys_of(value)
  local items = {}
  open[value] = true
  for index, key in ipairs(keys) do
    if most > 0 and index > most then
      items[index] = ("… %d more"):format(#keys - most)
      break
    end
    local is_name = type(key) == "string" and key:find("^[%a_][%w_]*$")
    local label = index <= listed and "" or is_name and key .. " = " or "[" .. scalar(key) .. "] = "
    items[index] = label .. render(rawget(value, key), indent .. "  ", open)
  end
  open[value] = nil

  local line = "{ " .. table.concat(items, ", ") .. " }"
  local room = (width > 0 and width or DEFAULT_WIDTH) - (indent == "" and 0 or #indent + 16)
  if not line:find("\n") and native.width(line) <= room then
    return line
  end
  local separator = "\n" .. indent .. "  "
  return "{" .. separator .. table.concat(items, "," .. separator) .. ",\n" .. indent .. "}"
end

--- A string stands for itself; within a table it is quoted.
---@param value any
---@return string
function show.text(value)
  return type(value) == "string" and value or render(value, "", {})
end

---@param value any
---@return boolean
local function is_series(value)
  return type(value) == "table" and type(rawget(value, "series")) == "string"
    and type(rawget(value, "labels")) == "table"
    and (type(rawget(value, "rows")) == "table" or rawget(value, "time") ~= nil)
end

--- One series does not know its columns, but its rows show them.
---@param rows any[]
---@return string[]
local function columns_of(rows)
  local seen = { time = true, width = true, approximate = true, resized = true, stale = true }
  local columns = {}
  for _, row in ipairs(rows) do
    for key in pairs(type(row) == "table" and row or {}) do
      if type(key) == "string" and not seen[key] then
        seen[key], columns[#columns + 1] = true, key
      end
    end
  end
  table.sort(columns)
  return columns
end

--- What native.rows() takes, for the result of db:query() or db:latest(), or one series of either.
---@param value any
---@return string[]? columns
---@return table[]? series
local function as_rows(value)
  local list, columns = value, type(value) == "table" and rawget(value, "columns")
  if is_series(value) then
    list, columns = { value }, value.rows and columns_of(value.rows)
  elseif type(value) ~= "table" or type(rawget(value, "warnings")) ~= "table" then
    return nil
  end
  local all = {}
  for index, series in ipairs(list) do
    if not is_series(series) then
      return nil
    end
    local labels = {}
    for _, name in ipairs((keys_of(series.labels))) do
      labels[#labels + 1] = tostring(name)
      labels[#labels + 1] = tostring(series.labels[name])
    end
    local rows = type(series.rows) == "table" and series.rows or { series }
    all[index] = { series.series, series.name or "", labels, rows }
  end
  return type(columns) == "table" and columns[1] and columns or { "value" }, all
end

---@param result table
local function tell_notes(result)
  for _, warning in ipairs(result.warnings or {}) do
    native.say("warning: " .. tostring(warning))
  end
  if type(result.explain) == "string" then
    native.say(result.explain)
  end
end

---@param ... any
---@return boolean printed
function show.values(...)
  local texts, printed = {}, true
  local function write_texts()
    printed = (#texts == 0 or native.write(table.concat(texts, "  "))) and printed
    texts = {}
  end
  for index = 1, select("#", ...) do
    local value = select(index, ...)
    local columns, series = as_rows(value)
    if columns then
      write_texts()
      printed = native.rows(columns, series) and printed
      tell_notes(value)
    else
      texts[#texts + 1] = show.text(value)
    end
  end
  write_texts()
  return printed
end

--- Draw a result. It takes a failure too, so that `plot(db:query { … })` reports it.
---@param result table?
---@param problem string?
function show.plot(result, problem)
  local columns, series = as_rows(result)
  if not columns then
    error(problem or "plot() takes the result of db:query(), or one series of it", 0)
  elseif not native.rows(columns, series, true) then
    error("the chart was not drawn", 0)
  end
  tell_notes(result)
end

return show
