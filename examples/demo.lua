-- Fill a store with 90 days of made-up device readings, and a few real ones of this machine.
--
--     strata run DIR examples/demo.lua
--
-- A made-up value depends only on its time, so a second run carries on where the first ended.
local ffi = require("ffi")
ffi.cdef("int usleep(unsigned microseconds);")

local MINUTE, DAY = 60000, 86400000
local DEVICES = { { "pump-1", "north" }, { "pump-2", "north" }, { "fan-1", "south" } }

---@param seed number
---@return number noise from -0.5 to 0.5, the same for the same seed
local function noise(seed)
  return (math.sin(seed * 12.9898) * 43758.5453) % 1 - 0.5
end

---@param time number
---@param days number
---@return number wave from -1 to 1
local function cycle(time, days)
  return math.sin(2 * math.pi * time / (days * DAY))
end

---@type table<string, fun(time: number, device: integer): number>
local METRICS = {
  temperature_celsius = function(time, device)
    local degrees = 35 + 4 * device + 6 * cycle(time, 1) + 5 * cycle(time, 365)
    return math.floor((degrees + noise(time / MINUTE + device) / 3) * 10) / 10
  end,
  battery_percent = function(time, device)
    return 100 - math.floor((time / DAY + device) % 5 * 17)
  end,
  -- A counter: it only rises, but starts again from zero when the device restarts.
  sent_bytes_total = function(time, device)
    local uptime = time % ((11 + 6 * device) * DAY) / MINUTE
    return math.floor(uptime * 40 * device + 20 * (noise(time / MINUTE) + 0.5)) * 64
  end,
}

---@return integer points
local function write_history()
  local sources = {}
  for name, value_at in pairs(METRICS) do
    for device, labels in ipairs(DEVICES) do
      local series = assert(db:resolve(name, { device = labels[1], site = labels[2] }))
      sources[#sources + 1] = { series = series, value_at = value_at, device = device }
    end
  end

  local now, newest = db:now(), assert(db:latest("temperature_celsius"))[1]
  local after = math.max(now - 90 * DAY + 10 * MINUTE, newest and newest.time or -math.huge)
  local written = 0
  for day = after - after % MINUTE + MINUTE, now, DAY do
    local batch = {}
    for time = day, math.min(day + DAY - MINUTE, now), MINUTE do
      for _, source in ipairs(sources) do
        batch[#batch + 1] = { source.series, source.value_at(time, source.device), time }
      end
    end
    written = written + assert(db:write_batch(batch))
  end
  return written
end

local READINGS = {
  machine_load1 = { file = "/proc/loadavg", pattern = "^(%S+)", scale = 1 },
  machine_uptime = { file = "/proc/uptime", pattern = "^(%S+)", scale = 1 },
  machine_free_bytes = { file = "/proc/meminfo", pattern = "MemAvailable:%s*(%d+)", scale = 1024 },
}

---@return integer points
local function write_readings()
  local batch = {}
  for name, reading in pairs(READINGS) do
    local file = io.open(reading.file)
    if file then
      local value = tonumber(file:read("*a"):match(reading.pattern))
      batch[#batch + 1] = value and { name, value * reading.scale }
      file:close()
    end
  end
  return assert(db:write_batch(batch))
end

local made_up, real = write_history(), 0
for _ = 1, 5 do
  real = real + write_readings()
  ffi.C.usleep(50000)
end
print(("Wrote %d made-up points and %d readings of this machine."):format(made_up, real))
