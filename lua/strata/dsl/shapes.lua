--- The shapes that a statement's values may have, and how messages show a value.

---@type strata.dsl.Host, fun(items: table): fun(): any, any
local host, sorted_pairs = ...

---@param value any
---@return string
local function show(value)
  local kind = type(value)
  if kind == "string" then
    return ("%q"):format(value)
  elseif kind == "number" then
    return "the number " .. value
  elseif kind == "boolean" then
    return tostring(value)
  end
  return kind == "nil" and "nothing" or "a " .. kind
end

---@alias strata.dsl.Refuse fun(problem: string, inner?: string)

---@param value any
---@param what string
---@param refuse strata.dsl.Refuse
---@param inner? string
---@return string
local function text(value, what, refuse, inner)
  if type(value) ~= "string" then
    refuse(("expected %s in quotes, got %s"):format(what, show(value)), inner)
  elseif not host.is_text(value) then
    refuse("the text is not UTF-8 (save the file as UTF-8)", inner)
  end
  return value
end

--- By a key's shape: check its value, and give what to record.
---@type table<string, fun(value: any, refuse: strata.dsl.Refuse, key: strata.dsl.Key): any>
local shapes = {}

function shapes.text(value, refuse)
  return text(value, "text", refuse)
end

function shapes.duration(value, refuse)
  return text(value, "a duration with a unit,", refuse)
end

function shapes.size(value, refuse)
  return type(value) == "number" and value or text(value, "a size", refuse)
end

function shapes.count(value, refuse)
  if type(value) ~= "number" then
    refuse("expected a number, got " .. show(value))
  end
  return value
end

function shapes.flag(value, refuse)
  if type(value) ~= "boolean" then
    refuse("expected true or false, got " .. show(value))
  end
  return value
end

function shapes.list(value, refuse, key)
  local list, seen = {}, {}
  for index, item in sorted_pairs(type(value) == "table" and value or { value }) do
    if type(index) ~= "number" then
      refuse("expected a list, got a table with the key " .. show(index))
    end
    list[#list + 1] = text(item, "text", refuse)
    if seen[item] then
      refuse(show(item) .. " is listed twice")
    end
    seen[item] = true
  end
  if #list == 0 and not key.may_be_empty then
    refuse("the list is empty")
  end
  return list
end

function shapes.levels(value, refuse)
  if type(value) ~= "table" then
    refuse("expected a table by level, got " .. show(value))
  end
  local list = {}
  for level, duration in sorted_pairs(value) do
    if type(level) ~= "string" then
      refuse(show(duration) .. " names no level")
    end
    list[#list + 1] = text(level, "a level", refuse)
    list[#list + 1] = text(duration, "a duration with a unit,", refuse, level)
  end
  return list
end

function shapes.pairs(value, refuse)
  if type(value) ~= "table" then
    refuse("expected a table of names and values, got " .. show(value))
  end
  local list = {}
  for name, item in sorted_pairs(value) do
    if type(name) ~= "string" then
      refuse(show(item) .. " has no name")
    end
    list[#list + 1] = text(name, "a name", refuse)
    list[#list + 1] = text(item, "text", refuse, name)
  end
  return list
end

function shapes.code(value, refuse)
  if type(value) ~= "function" then
    refuse("expected a function, got " .. show(value))
  end
  return value
end

function shapes.scalar(value, refuse)
  local kind = type(value)
  if kind ~= "number" and kind ~= "boolean" and kind ~= "string" then
    refuse("expected a number, true, false or text, got " .. show(value))
  end
  return kind == "string" and text(value, "text", refuse) or value
end

return shapes, show
