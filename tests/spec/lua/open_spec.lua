local fixture = require("support.fixture")
local lfs = require("lfs")
local strata = require("strata")

local T0, HOUR, DAY, fails = fixture.T0, fixture.HOUR, fixture.DAY, fixture.fails

describe("strata.open", function()
  after_each(fixture.clean)

  it("creates a store that keeps its points and its schema", function()
    local path, schema = fixture.path("db"), fixture.file("schema.lua", fixture.SCHEMA)
    local db = fixture.open(path, { schema = schema, now = T0, sync = true, head_bytes = 2 ^ 20 })
    assert(db:write("cpu", 41.5))
    assert.is_true(db:close())
    os.remove(schema)

    db = fixture.open(path, { existing = true, now = T0 })
    assert.equal(41.5, db:latest("cpu")[1].value)
    fails("refused", "cpu", db:write("cpu", 1, T0 - 40 * DAY))
  end)

  it("gives a private store in memory for no path or :memory:", function()
    local first, second = fixture.open(), fixture.open(":memory:")
    assert(first:write("cpu", 1))
    assert.same({ "cpu" }, first:metrics())
    assert.same({}, second:metrics())
  end)

  it("creates nothing when it fails", function()
    local path = fixture.path("db")
    fails("not_found", path, strata.open(path, { existing = true }))
    fails("not_found", path, strata.open(path, { read_only = true }))
    fails("schema", ":2:", strata.open(path, { schema_text = "\nraw { retension = '1d' }" }))
    fails("invalid", 'unknown option "readonly": did you mean "read_only"?',
      strata.open(path, { readonly = true }))
    assert.is_nil(lfs.attributes(path))
  end)

  it("names an option of the wrong kind", function()
    fails("invalid", 'option "sync" must be true or false, not a string',
      strata.open(nil, { sync = "no" }))
    fails("invalid", 'option "head_bytes" must not be negative',
      strata.open(nil, { head_bytes = -1 }))
    fails("invalid", "the options must be a table, not a string", strata.open(nil, "schema.lua"))
    fails("invalid", "the path must be a string, not a number", strata.open(7))
    fails("invalid", "the path must not contain a NUL byte", strata.open("a\0b"))
    fails("invalid", "the clock must be within", strata.open(nil, { now = math.huge }))
  end)

  it("allows one writer and any readers", function()
    local path = fixture.path("db")
    assert(fixture.open(path):write("cpu", 3))
    fails("busy", path, strata.open(path))

    local reader = fixture.open(path, { read_only = true })
    assert.equal(3, reader:latest("cpu")[1].value)
    fails("read_only", "read", reader:write("cpu", 4))
  end)

  it("hands a delete to the holder when attached, unless the holder declines", function()
    for _, control in ipairs { true, false } do
      local path = fixture.path(tostring(control))
      local holder = fixture.open(path, { control = control })
      assert(holder:write("cpu", 3))

      local report = fixture.open(path, { attach = true }):delete("cpu")
      assert.equal(control, report ~= nil)
      assert.equal(control and 0 or 1, #holder:query("cpu"))
    end
  end)

  it("sees the holder's fresh alerts and streams when attached", function()
    local path = fixture.path("db")
    local holder = fixture.open(path, { manual = true, now = T0, schema_text = [[
      stream "all" { from = "cpu", step = "1m" }
      alert "busy" { query = "cpu", above = 1 }]] })
    local alerts = fixture.open(path, { attach = true, now = T0 })
    local streams = fixture.open(path, { attach = true, now = T0 })
    assert(holder:write("cpu", 3, "-1s"))
    assert(holder:run_due())

    assert.equal(1, #assert(alerts:alerts()))
    assert.equal(1, #strata.decode_streams(assert(streams:export_streams("all")))[1].groups)
  end)
end)

describe("the clock", function()
  after_each(fixture.clean)

  it("stands still, and moves when set", function()
    local db = fixture.open(nil, { now = "2024-01-01" })
    assert.equal(T0, db:now())
    assert.equal(T0 + HOUR, db:set_now("+1h"))
    assert(db:write("cpu", 1))
    assert.equal(T0 + HOUR, db:latest("cpu")[1].time)
    assert.equal(T0, db:parse_time("-1h"))
  end)

  it("is the system's by default, and then cannot be set", function()
    local before = os.time()
    local db = fixture.open()
    local now = db:now() / 1000
    assert.is_true(now >= before and now <= os.time() + 2)
    fails("invalid", 'open the store with the option "now"', db:set_now(T0))
  end)

  it("reads a time with no offset in the schema's zone", function()
    local db = fixture.memory('raw {} settings { timezone = "Asia/Tokyo" }')
    assert.equal(T0 - 9 * HOUR, db:parse_time("2024-01-01"))
    assert.equal(T0, strata.parse_time("2024-01-01"))
  end)
end)

describe("db:logs", function()
  after_each(fixture.clean)

  it("gives each message from the engine's thread once", function()
    local schema = fixture.file("schema.lua", fixture.SCHEMA)
    local db = fixture.open(fixture.path("db"), { schema = schema, watch = true })
    fixture.file("schema.lua", 'raw { retension = "1d" }')

    local found
    for _ = 1, 600 do
      for _, entry in ipairs(db:logs()) do
        found = entry.message:find("retension") and entry or found
      end
      if found then break end
      require("system").sleep(0.05)
    end
    assert.is_table(found)
    assert.is_true(found.level == "error" or found.level == "warning")
    assert.same({}, db:logs())
  end)
end)

describe("the module", function()
  it("spells times and numbers as the command line does", function()
    assert.matches("^%d+%.%d+%.%d+$", strata.version)
    assert.equal("2024-01-01T00:00:00.500Z", strata.format_time(T0 + 500))
    assert.equal("0.30000000000000004", strata.format_number(0.1 + 0.2))
    assert.equal("+Inf", strata.format_number(math.huge))
    fails("invalid", "yesterdy", strata.parse_time("yesterdy"))
    fails("invalid", "the time must be a whole number, not nil", strata.format_time())
  end)

  it("sets no global", function()
    assert.is_nil(rawget(_G, "strata"))
  end)
end)
