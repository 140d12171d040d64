--- The console's statements: telling Lua from a query, and running the Lua.
--- core/console/evaluate.c loads this with its own functions as the argument.

---@class console.Native
---@field db fun(): table the store, even after the user has closed or replaced `db`
---@field write fun(line: string): boolean
---@field say fun(line: string) to standard error
---@field rows fun(columns: string[], series: table[], as_chart: boolean?): boolean
---@field screen fun(): integer, integer the width, and the most rows to show; 0 is no limit
---@field width fun(text: string): integer
---@field files fun(start: string): string[] paths; a directory's ends in a slash
---@field selector_length fun(line: string): integer?
---@field promql_selectors fun(line: string): string? each ends in a NUL; nil if it is not PromQL
---@field promql_knows fun(name: string): boolean
---@field commands table<string, { operands: string, [integer]: string }>
local native = ...

-- The user's globals must not replace ours: `type = "disk"` is a natural thing to write.
local globals, standard = _G, {}
for name, value in pairs(globals) do
  standard[name] = value
end
setfenv(1, standard)

---@param name string
---@return table module
local function part(name)
  return setfenv(package.preload[name], standard)(native)
end

local show = part("strata.console_show")
local console = { complete = part("strata.console_complete").complete }

globals.plot, standard.plot = show.plot, show.plot

local BARE_COMMANDS = { help = true, quit = true, exit = true }

--- Each statement is a chunk of its own, so its locals become globals in order to last.
local function keep_locals()
  for index = 1, math.huge do
    local name, value = debug.getlocal(2, index)
    if not name then
      return
    elseif name:sub(1, 1) ~= "(" then
      rawset(globals, name, value)
    end
  end
end

---@param text string
---@return function? chunk
---@return string? problem
local function load_text(text)
  return load(text, "=console", "t", globals)
end

---@param word string
---@return boolean
local function is_keyword(word)
  return not load_text("local " .. word)
end

---@param problem string
---@return boolean
local function at_end(problem)
  return problem:find("near '<eof>'$") ~= nil
end

---@param text string
---@return function? chunk
---@return string? problem
---@return boolean? unfinished
local function compile(text)
  local expression, as_expression = load_text("return " .. text)
  if expression then
    return expression
  end
  local statement, as_statement = load_text(text)
  if statement then
    local keeping = text:find("%f[%w_]local%s") and load_text(text .. "\n;(...)()")
    return keeping and function() keeping(keep_locals) end or statement
  end
  local meant_statement = as_expression:find("'<eof>' expected")
    or is_keyword(text:match("^[%w_]*")) and text:find("^%a") and not at_end(as_expression)
  local problem = (meant_statement or at_end(as_statement)) and as_statement or as_expression
  return nil, problem, at_end(problem)
end

--- Arithmetic is Lua's if it has no metric, or has a variable. What starts with one of PromQL's
--- functions is PromQL even if it does not parse, so that the error is in its terms.
---@param text string
---@param name string? that the text starts with
---@param is_lua boolean
---@param is_selector boolean
---@return boolean
local function is_promql(text, name, is_lua, is_selector)
  local rest = name and text:sub(#name + 1)
  if rest and native.promql_knows(name) and rawget(globals, name) == nil
    and (rest:find("^%s*%(") or rest:find("^%s+by%s*%(") or rest:find("^%s+without%s*%(")) then
    return true
  end
  local count = 0
  for selector in (native.promql_selectors(text) or ""):gmatch("(%Z+)%z") do
    local word = selector:match("^[%w_]*")
    local exists = (native.db():metrics(selector) or {})[1]
    local value = rawget(globals, word)
    if is_lua and (is_keyword(word) or value ~= nil and (value ~= standard[word] or not exists))
      or is_selector and not exists then
      return false
    end
    count = count + 1
  end
  return count > 0
end

--- Much is both Lua and a selector. A name of the user's own comes first, then a metric that
--- exists, then Lua's own names; an unknown name is taken for a mistyped metric.
---@param text string
---@return "lua"|"unfinished"|"query"|"promql"|"command"
function console.classify(text)
  local chunk, _, unfinished = compile(text)
  local as_lua = unfinished and "unfinished" or "lua"
  local name = text:match("^[%a_\128-\255][%w_\128-\255]*")
  local value = name and rawget(globals, name)
  if name and is_keyword(name) or value ~= nil and value ~= standard[name] then
    return as_lua
  end

  local length = native.selector_length(text)
  local selector = length and text:sub(1, length)
  if selector and selector ~= "{}" and (native.db():metrics(selector) or {})[1] then
    return "query"
  elseif is_promql(text, name, chunk ~= nil or unfinished == true, selector ~= nil) then
    return "promql"
  elseif not name then
    local not_lua = not chunk and not unfinished and text:find("^[*{]")
    return not_lua and "query" or as_lua
  elseif value ~= nil then
    return as_lua
  elseif BARE_COMMANDS[text:match("^(%a+)%s*$")] then
    return "command"
  elseif unfinished and not selector then
    return as_lua
  end
  return (selector or text:find("^[%w_.*\128-\255-]+%s*{")) and "query" or as_lua
end

---@param problem any
---@return string
local function describe_error(problem)
  local text = type(problem) == "string" and problem or show.text(problem)
  return (text:gsub("^console:1: ", ""))
end

---@param ran boolean
---@param ... any the statement's values, or its error
---@return boolean succeeded
local function conclude(ran, ...)
  local first, message, code = ...
  if not ran then
    native.say("strata: " .. describe_error(first))
    return false
  elseif first == nil and type(message) == "string" and code ~= nil then
    native.say("strata: " .. message)
    return false
  end
  return show.values(...)
end

---@param text string
---@return boolean succeeded
function console.run(text)
  local chunk, problem = compile(text)
  if not chunk then
    return conclude(false, problem)
  end
  return conclude(pcall(chunk))
end

return console
