--- The global `host`, whose fields call the host's C functions. A stored schema must mean the same
--- at every open, in any program. So what they answer while the files first run is written down,
--- and later runs of those files get the same answers without asking.

--- `call` gives true and the result, or false and the cause. `written` is nil for new files.
---@type (fun(name: string, ...): boolean, any), string?
local call, written = ...

---@type {[1]: string, [2]: boolean, [3]: any}[]? the name, and what `call` gave
local earlier = written and (assert(load(written, "=answers", "t", {}))() or {})
local answers, loading = {}, true

---@param value string|number|boolean|nil
---@return string source in ASCII
local function literal(value)
  if type(value) == "string" then
    local escaped = value:gsub("[^%w _.:/-]", function(c) return ("\\%03d"):format(c:byte()) end)
    return '"' .. escaped .. '"'
  elseif type(value) ~= "number" then
    return tostring(value)
  elseif value ~= value then
    return "0/0"
  end
  return math.abs(value) == math.huge and (value > 0 and "1/0" or "-1/0") or ("%.17g"):format(value)
end

---@param name string
---@return boolean ok
---@return any result
local function ask(name, ...)
  if not loading then
    return call(name, ...)
  end
  local answer = earlier and earlier[#answers + 1] or not earlier and { name, call(name, ...) }
  if not answer or answer[1] ~= name then
    return false, "the stored schema has no answer for this call"
  end
  answers[#answers + 1] = ("{%s,%s,%s},\n"):format(literal(name), answer[2], literal(answer[3]))
  return answer[2], answer[3]
end

local host = setmetatable({}, {
  __metatable = "host",
  __index = function(_, name)
    return function(...)
      local ok, result = ask(tostring(name), ...)
      if not ok then
        error(("host.%s: %s"):format(name, result), 0)
      end
      return result
    end
  end,
})

--- From here on, calls reach the host.
---@return string? answers to keep with the files
local function settle()
  loading = false
  return answers[1] and "return {\n" .. table.concat(answers) .. "}\n"
end

return host, settle
