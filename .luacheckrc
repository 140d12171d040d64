std = "luajit"
max_line_length = 100
exclude_files = { "build*/" }

local schema = {
  read_globals = {
    "aggregate", "alert", "compaction", "forward", "host", "include", "job", "on_series", "policy",
    "raw", "settings", "stream", "tier",
  },
}
files["schemas/"] = schema
files["**/*.schema.lua"] = schema

-- Scripts for `strata run`.
files["examples/demo.lua"] = { read_globals = { "db", "strata" } }

files["tests/spec/"] = { std = "+busted" }
