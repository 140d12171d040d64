-- The state of `squares` has a value of every kind that can be stored.
aggregate "squares" {
  init = function() return { 0, 0, unit = "square", known = true, final = false } end,
  step = function(state, value) state[1], state[2] = state[1] + value * value, state[2] + 1 end,
  merge = function(a, b) a[1], a[2] = a[1] + b[1], a[2] + b[2] end,
  finish = function(state)
    assert(state.unit == "square" and state.known and state.final == false)
    return state[1] / state[2]
  end,
}

return { all = { "avg", "min", "max", "count", "sum", "first", "last", "stddev", "squares" } }
