local BUILD = os.getenv("STRATA_BUILD") or "build"

local function output_of(example)
  local command = ("timeout 120 '%s/examples/%s' 2>&1; echo $?"):format(BUILD, example)
  local pipe = assert(io.popen(command))
  local output, status = pipe:read("*a"):match("^(.-)(%d+)\n$")
  pipe:close()
  assert.equal("0", status, output)
  return output
end

describe("example hosts", function()
  it("event_loop.c runs a job on its own loop", function()
    assert.equal("tick 1, inside the loop\ntick 2, inside the loop\ntick 3, inside the loop\n",
      output_of("event_loop"))
  end)

  it("lua_state.c lends its store to its own Lua state", function()
    assert.equal("the script wrote 212\n", output_of("lua_state"))
  end)

  it("host_functions.c labels series through a C function", function()
    assert.equal('temp{device="d1",room="lab"}\ntemp{device="d2",room="hall"}\n',
      output_of("host_functions"))
  end)

  it("alerts.c is told of each state", function()
    assert.equal('2024-01-01T00:01:00Z hot is pending for temp{room="lab"}, at 31\n'
      .. '2024-01-01T00:03:00Z hot is firing for temp{room="lab"}, at 35\n'
      .. '2024-01-01T00:05:00Z hot is resolved for temp{room="lab"}, at 28\n', output_of("alerts"))
  end)
end)
