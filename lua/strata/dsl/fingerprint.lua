--- A statement's functions as text that is the same exactly when they would do the same: their
--- tokens, and the values of all they can reach. Stored buckets are filed under its hash, so a
--- change to this text makes every store rebuild its scripted aggregates.
--- Run before the schema's files, while the library is still untouched.

--- `tokens_of` gives nil for a function that is not the schema's.
---@type (fun(f: function): string[]?), (fun(f: function): table<string, {[1]: any}>), table, table
local tokens_of, upvalues_of, library, globals = ...

local sorted_pairs = library.pairs

---@param words string
---@return table<string, true>
local function set(words)
  local members = {}
  for word in words:gmatch("%S+") do
    members[word] = true
  end
  return members
end

local OPENS, CLOSES = set("( [ { function do if repeat"), set(") ] } end until")
local KEYWORDS = set("and break do else elseif end for function if in local not or repeat return"
  .. " then until while")
local ENDS_VALUE = set(") ] } end")

---@param token? string
---@return boolean
local function is_word(token)
  return token ~= nil and token:find("^[%w_\128-\255]") ~= nil
end

--- Whether an expression cannot go on with `token`, so that it starts a statement.
---@param before string
---@param token string
---@return boolean
local function starts_statement(before, token)
  local ended = ENDS_VALUE[before] or before:find("^[\"']") or before:find("^%[.")
    or (is_word(before) and not KEYWORDS[before])
  return token == ";" or (ended and is_word(token) and token ~= "and" and token ~= "or") or false
end

---@param tokens string[]
---@param at integer
---@return boolean
local function is_read(tokens, at)
  local before, further = tokens[at - 1], tokens[at - 2] or ""
  local field = (before == "." or before == ":") and further ~= before and not further:find("^%d")
  return not field and tokens[at + 1] ~= "=" and not KEYWORDS[tokens[at]]
end

--- Put the names "a, b, c" that start at `at` into `names`, and give the place of the last.
---@param tokens string[]
---@param at integer
---@param names table<string, true>
---@return integer
local function declare(tokens, at, names)
  while is_word(tokens[at]) do
    names[tokens[at]] = true
    if tokens[at + 1] ~= "," then
      return at
    end
    at = at + 2
  end
  return at - 1
end

--- The words that a function reads and does not declare. Where in doubt, a word is among them.
---@param tokens string[] from its parameters to its end
---@return table<string, true>
local function free_names(tokens)
  local free, at = {}, 1
  local scope = { names = {}, takes_parameters = true }
  while scope and tokens[at] do
    local token = tokens[at]
    if scope.waiting and starts_statement(tokens[at - 1], token) then
      scope.names, scope.waiting = scope.waiting, nil
    end
    if token == "local" and tokens[at + 1] == "function" then
      scope.names[tokens[at + 2]] = true
    elseif token == "local" or token == "for" then
      local names = setmetatable({}, { __index = scope.names })
      scope[token == "for" and "loop" or "waiting"] = names
      at = declare(tokens, at + 1, names)
    elseif token == "else" or token == "elseif" then
      scope.names = setmetatable({}, { __index = scope.outer.names })
    elseif OPENS[token] then
      if token == "(" and scope.takes_parameters then
        scope.takes_parameters, at = false, declare(tokens, at + 1, scope.names)
      end
      local names = setmetatable({}, { __index = token == "do" and scope.loop or scope.names })
      scope.loop = token ~= "do" and scope.loop or nil
      scope = { names = names, outer = scope, takes_parameters = token == "function" }
    elseif CLOSES[token] then
      scope = scope.outer
    elseif is_word(token) and is_read(tokens, at) and not scope.names[token] then
      free[token] = true
    end
    at = at + 1
  end
  return free
end

--- The library goes by name, so that one with more functions gives the same text.
---@type table<any, string>, table<table, table>
local standard, pristine = {}, {}
for name, value in sorted_pairs(library) do
  standard[value] = standard[value] or name
  if type(value) == "table" then
    pristine[value] = {}
    for key, member in sorted_pairs(value) do
      standard[member] = standard[member] or name .. "." .. key
      pristine[value][key] = member
    end
  end
end

---@alias strata.dsl.Seen table<any, integer> tables and functions, numbered as met, up to `count`

---@type fun(value: any, seen: strata.dsl.Seen): string
local describe

---@param f function
---@param seen strata.dsl.Seen
---@return string
local function describe_function(f, seen)
  local tokens, upvalues = tokens_of(f), upvalues_of(f)
  if not tokens then
    return standard[f] or "builtin " .. describe(upvalues.name and upvalues.name[1], seen)
  end
  local parts = { table.concat(tokens, " ") }
  for name in sorted_pairs(free_names(tokens)) do
    if not upvalues[name] then
      local value = rawget(globals, name)
      upvalues[name] = value ~= nil and { value } or pristine[library[name]] and { library[name] }
    end
  end
  for name, box in sorted_pairs(upvalues) do
    parts[#parts + 1] = name .. "=" .. describe(box[1], seen)
  end
  return "function(" .. table.concat(parts, ";") .. ")"
end

---@param items table
---@param seen strata.dsl.Seen
---@return string
local function describe_table(items, seen)
  local parts, unordered, before = {}, {}, pristine[items] or {}
  for key, value in sorted_pairs(items) do
    if type(key) == "table" or type(key) == "function" then
      local apart = setmetatable({}, { __index = seen }) -- such keys come in no fixed order
      unordered[#unordered + 1] = describe(key, apart) .. "=" .. describe(value, apart)
    elseif not rawequal(before[key], value) then
      parts[#parts + 1] = describe(key, seen) .. "=" .. describe(value, seen)
    end
  end
  table.sort(unordered)
  return ("%s{%s|%s|%s}"):format(standard[items] or "", table.concat(parts, ","),
    table.concat(unordered, ","), describe(getmetatable(items), seen))
end

function describe(value, seen)
  local kind = type(value)
  if kind == "string" then
    return #value .. '"' .. value
  elseif kind == "number" then
    return ("%.17g"):format(value)
  elseif kind ~= "table" and kind ~= "function" then
    return tostring(value)
  elseif seen[value] then
    return "#" .. seen[value]
  end
  seen.count = seen.count + 1
  seen[value] = seen.count
  return (kind == "table" and describe_table or describe_function)(value, seen)
end

---@param values table<string, any> a statement's
---@return string? text nil if it has no function
return function(values)
  local functions = {}
  for key, value in sorted_pairs(values) do
    functions[key] = type(value) == "function" and value or nil
  end
  -- Any function can reach the string table, through a string's methods.
  return next(functions) and describe({ functions, string }, { count = 0 })
end
