--- A real terminal to type into and read from: a tmux server of the test's own.
local Screen = {}
Screen.__index = Screen

local function quote(word)
  return "'" .. word:gsub("'", [['\'']]) .. "'"
end

function Screen:tmux(words)
  local result = self.desk:shell("tmux -u -f /dev/null -S .tmux " .. words)
  assert(result.status == 0, result.err)
  return result.out
end

--- Run a shell command on a terminal of this size. When it ends, the screen shows its status.
function Screen.open(desk, command, columns, rows)
  local screen = setmetatable({ desk = desk }, Screen)
  desk:write(".screen.sh", ('export XDG_STATE_HOME="$PWD/state"; unset NO_COLOR\n'
    .. '%s\necho "status $?"; read -r _\n'):format(command))
  screen:tmux(("new-session -d -x %d -y %d sh .screen.sh"):format(columns or 80, rows or 24))
  return screen
end

--- All that it has shown, with the escape sequences of colours if asked.
function Screen:text(coloured)
  return (self:tmux("capture-pane -p -S -" .. (coloured and " -e" or "")):gsub("%s+$", ""))
end

--- Wait until it shows `pattern`, and give its text.
function Screen:await(pattern)
  local text
  for _ = 1, 1200 do
    text = self:text()
    if text:find(pattern) then
      return text
    end
    os.execute("sleep 0.05")
  end
  error(("%q never appeared in:\n%s"):format(pattern, text), 2)
end

--- Type some text, and then press keys, named as tmux names them.
function Screen:type(text, ...)
  self:tmux("send-keys -l -- " .. quote(text))
  for _, key in ipairs({ ... }) do
    self:tmux("send-keys " .. key)
  end
end

--- Enter a statement on a cleared screen, and give what it printed.
function Screen:enter(statement)
  self:await("strata>$")
  self:type("", "C-l")
  self:tmux("clear-history")
  self:type(statement)
  self:await("strata> [^\n]+$")
  self:type("", "Enter")
  return (self:await("\nstrata>$"):match(".*strata> [^\n]+\n(.*)strata>$"))
end

function Screen:close()
  self.desk:shell("tmux -S .tmux kill-server")
end

return Screen
