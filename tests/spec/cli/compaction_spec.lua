local cli = require("support.cli")
local json = require("dkjson")
local says = cli.says

describe("compacting from the command line:", function()
  local desk = cli.desk(before_each, after_each)

  local function facts(...)
    return (json.decode(desk:ok(...).out))
  end

  local function info()
    return facts("info", "db", "--format", "json")
  end

  local function maintain(...)
    return facts("maintain", "db", "--format", "json", ...)
  end

  -- Three chunks in January, and three in February.
  before_each(function()
    desk.now = "2025-04-01T00:00:00Z"
    says(desk:schema([[
      tier "daily" { resolution = "1d" }
      compaction "monthly" { window = "1mo" }
      compaction "spare" { window = "1w", enabled = false }
    ]]), 0)
    for day = 3, 5 do
      desk:store({ ("m,2025-01-0%d,1"):format(day), ("m,2025-02-0%d,2"):format(day) })
    end
    assert.equal(6, info().levels.raw.chunks)
  end)

  it("a dry run foretells the run, which the status then shows", function()
    local foretold = maintain("--only", "compact", "--dry-run").compaction
    assert.same({ 6, 2 }, { foretold.chunks_before, foretold.chunks_after })
    assert.equal(0, info().jobs.compaction.monthly.runs)
    local done = maintain("--only", "compact").compaction
    assert.same({ 6, 2 }, { done.chunks_before, done.chunks_after })
    local job = info().jobs.compaction.monthly
    assert.same(done, job.last)
    assert.same({ 1, 1743480000000 }, { job.runs, job.next_run_ms }) -- 04:00
    assert.equal(6, #desk:rows("m"))
  end)

  it("--only leaves the other kinds of work", function()
    assert.is_nil(maintain("--only", "rollup,expire").compaction)
    local levels = info().levels
    assert.same({ 6, 6 }, { levels.raw.chunks, levels.daily.buckets })
  end)

  it("--from and --to backfill the windows that meet the range", function()
    maintain("--from", "2025-02-20", "--to", "2025-02-21")
    assert.equal(4, info().levels.raw.chunks)
  end)

  it("--compaction runs one rule, even a disabled one", function()
    maintain("--compaction", "spare")
    local jobs = info().jobs.compaction
    assert.same({ 1, 0 }, { jobs.spare.runs, jobs.monthly.runs })
    assert.equal(6, jobs.spare.last.chunks_before)
  end)

  it("mistakes are named, and change nothing", function()
    says(desk:run("maintain", "db", "--compaction", "montly"), 1, "montly", "monthly")
    says(desk:run("maintain", "db", "--only", "rollup,"), 2, "rollup, compact or expire")
    says(desk:run("maintain", "db", "--only", "expire", "--to", "-1d"), 2, "--to", "compact")
    says(desk:run("maintain", "db", "--from", "2025-02-01", "--to", "2025-01-01"), 2, "after")
    assert.equal(6, info().levels.raw.chunks)
  end)

  it("free space is checked first, and the job succeeds once there is some", function()
    -- A small file system that only these commands see.
    local mount = "mount -t tmpfs -o size=256m small small"
    if desk:shell("mkdir small && unshare -rm " .. mount).status ~= 0 then
      return pending("skipped: this user may not mount a file system")
    end
    local compact = desk:command("maintain", "small/db", "--only", "compact")
    desk:write("small.sh", table.concat({
      mount .. " && cp -r db small/ && mount -o remount,size=1m small || exit 9",
      compact .. " && exit 8",
      desk:command("info", "small/db", "--format", "json") .. " >full.json",
      "mount -o remount,size=256m small && " .. compact .. " && rm -r db && cp -r small/db db",
    }, "\n"))
    says(desk:shell("unshare -rm sh small.sh"), 0, "compaction needs", "free space")
    local full = json.decode(desk:shell("cat full.json").out)
    assert.equal(6, full.levels.raw.chunks)
    assert.matches("free space", full.jobs.compaction.monthly.last_error)
    local job = info().jobs.compaction.monthly
    assert.same({ 2, 1, 6 }, { job.runs, job.failures, job.last.chunks_before })
    assert.is_nil(job.last_error)
    assert.equal(6, #desk:rows("m"))
  end)
end)
