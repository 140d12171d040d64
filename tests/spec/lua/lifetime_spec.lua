local fixture = require("support.fixture")
local strata = require("strata")

local function collect()
  collectgarbage()
  collectgarbage()
end

local function raises(text, call, ...)
  local ok, message = pcall(call, ...)
  assert.is_false(ok)
  assert.matches(text, message, 1, true)
end

describe("a store's lifetime", function()
  after_each(fixture.clean)

  it("ends when it is collected, with its points kept", function()
    local path = fixture.path("db")
    assert(coroutine.wrap(function() return strata.open(path):write("cpu", 1) end)())
    collect()
    assert.equal(1, fixture.open(path):latest("cpu")[1].value)
  end)

  it("lasts while a series or a cursor is in use", function()
    local series, blocks = coroutine.wrap(function()
      local db = strata.open()
      assert(db:write("cpu", 7))
      return strata.open():resolve("cpu"), db:cursor("cpu"):blocks()
    end)()
    collect()
    assert.is_true(series:write(1))
    assert.equal(7, blocks().rows[1].value)
  end)

  it("makes every use after close an error", function()
    local db = fixture.memory()
    assert(db:write("cpu", 1))
    local series, cursor = db:resolve("cpu"), db:cursor("cpu")
    assert.is_true(db:close())
    assert.is_true(db:close())

    local methods = 0
    for _, object in ipairs { db, series, cursor } do
      for name, method in pairs(debug.getmetatable(object).__index) do
        if name ~= "close" and name ~= "blocks" then
          raises("the store is closed", method, object)
          methods = methods + 1
        end
      end
    end
    assert.is_true(methods > 20)
    raises("the store is closed", cursor:blocks())
    assert.equal("strata.db (closed)", tostring(db))
    assert.equal("strata.series (closed)", tostring(series))
    assert.is_true(cursor:close())
  end)

  it("makes use of a closed cursor an error", function()
    local cursor = fixture.memory():cursor("cpu")
    local blocks = cursor:blocks()
    cursor:close()
    raises("the cursor is closed", blocks)
    raises("the cursor is closed", cursor.warnings, cursor)
  end)

  it("points out a dot in place of a colon", function()
    local db = fixture.memory()
    raises("expected a strata.db, got string: call a method with a colon", db.write, "cpu", 1)
    raises("expected a strata.db, got userdata", db.info, db:resolve("cpu"))
  end)

  it("finishes a query during which a finalizer closes the store", function()
    local db, batch = fixture.memory(), {}
    for i = 1, 100000 do batch[i] = { "cpu", i, fixture.T0 + i } end
    assert(db:write_batch(batch))
    for i in ipairs(batch) do batch[i] = nil end
    collect()

    local query = { "cpu" }
    getmetatable(newproxy(true)).__gc = function() db:close() end
    local result = db:query(query)
    assert.equal("strata.db (closed)", tostring(db))
    assert.equal(100000, result[1].rows[100000].value)
  end)
end)
