--- The standard globals that a script may have. Run once in each sandbox, which it also mends:
--- whatever could work long outside the reach of the time limit is wrapped or removed.
--- Nothing here varies between runs, so a stored schema means the same at every open.

--- Both stop a script that is past a limit: `reserve` if that many bytes would be, and `checked`
--- before it returns its arguments.
---@type fun(bytes: number), fun(...): ...
local reserve, checked = ...

local insert, rep, sort = table.insert, string.rep, table.sort

local KEY_RANK = { number = 1, string = 2, boolean = 3 }

---@param a any
---@param b any
---@return boolean
local function key_before(a, b)
  local rank_a, rank_b = KEY_RANK[type(a)] or 4, KEY_RANK[type(b)] or 4
  if rank_a ~= rank_b then
    return rank_a < rank_b
  elseif rank_a <= 2 then
    return a < b
  elseif rank_a == 3 then
    return b and not a
  end
  return ("%p"):format(a) < ("%p"):format(b)
end

---@param value any
---@param name string of the function that was given it
local function expect_table(value, name)
  if type(value) ~= "table" then
    error(("bad argument #1 to '%s' (table expected, got %s)"):format(name, type(value)), 3)
  end
end

--- LuaJIT's own order changes from run to run, and the order of policies matters.
---@param items table
---@return fun(): any, any
local function sorted_pairs(items)
  expect_table(items, "pairs")
  local keys, at = {}, 0
  for key in next, items do
    keys[#keys + 1] = key
  end
  sort(keys, key_before)
  return function()
    repeat
      at = at + 1
    until keys[at] == nil or rawget(items, keys[at]) ~= nil
    return keys[at], rawget(items, keys[at])
  end
end

---@param items table
---@param after any
---@return any key
---@return any value
local function sorted_next(items, after)
  expect_table(items, "next")
  local least
  for key in next, items do
    if (after == nil or key_before(after, key)) and (least == nil or key_before(key, least)) then
      least = key
    end
  end
  return least, rawget(items, least)
end

--- At the brink of a stack overflow the hook that checks the limits has no room to run, so a script
--- that kept catching the overflow would never be stopped.
---@return boolean ok
---@return any ...
local function bounded_pcall(...)
  return checked(pcall(...))
end

---@param handler fun(message: any): any
---@param ok boolean
---@return boolean ok
---@return any ...
local function handled(handler, ok, ...)
  if ok then
    return true, ...
  end
  return false, (select(2, bounded_pcall(handler, (...))))
end

--- The handler runs after unwinding: the built-in would run it with the time limit off.
---@param body function
---@param handler fun(message: any): any
---@return boolean ok
---@return any ...
local function bounded_xpcall(body, handler, ...)
  return handled(handler, bounded_pcall(body, ...))
end

-- luacheck: push ignore 122 142 (changing the standard tables is the purpose)

--- Every comparison passes through Lua, where the time limit is checked.
---@param list table
---@param before? fun(a: any, b: any): boolean
function table.sort(list, before)
  expect_table(list, "sort")
  sort(list, function(a, b)
    if before then
      return (before(a, b))
    end
    return a < b
  end)
end

--- The built-in walks every index down to a position, however far below 1.
---@param list table
function table.insert(list, ...)
  expect_table(list, "insert")
  local position = select("#", ...) == 2 and tonumber((...))
  if position and not (position >= 1 and position < 2 ^ 31) then -- luacheck: ignore 581 (NaN)
    error("bad argument #2 to 'insert' (position out of bounds)", 2)
  end
  insert(list, ...)
end

---@param text string
---@param count integer
---@param separator? string
---@return string
function string.rep(text, count, separator)
  reserve((#tostring(text) + #tostring(separator or "")) * (tonumber(count) or 0))
  return (rep(text, count, separator))
end

string.dump, math.random, math.randomseed, table.foreach, table.foreachi = nil, nil, nil, nil, nil
table.unpack = unpack
getmetatable("").__metatable = "string"

-- luacheck: pop

return {
  _VERSION = _VERSION,
  assert = assert,
  bit = bit,
  error = error,
  getmetatable = getmetatable,
  ipairs = ipairs,
  math = math,
  next = sorted_next,
  pairs = sorted_pairs,
  pcall = bounded_pcall,
  rawequal = rawequal,
  rawget = rawget,
  rawset = rawset,
  select = select,
  setmetatable = setmetatable,
  string = string,
  table = table,
  tonumber = tonumber,
  tostring = tostring,
  type = type,
  unpack = unpack,
  xpcall = bounded_xpcall,
}
