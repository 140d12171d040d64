-- From the top of the checkout: luarocks --lua-version 5.1 make core/install/strata-*.rockspec
rockspec_format = "3.0"
package = "strata"
version = "0.1.0-1"
source = { url = "git+file://." }
description = {
  summary = "Embedded metrics engine",
  detailed = "Keeps years of metrics on a small disk, with no server. For LuaJIT.",
}
supported_platforms = { "linux" }
dependencies = { "lua == 5.1" }
build = {
  type = "command",
  build_command = [[
    cmake -S . -B build/rock -DCMAKE_BUILD_TYPE=None -DSTRATA_PROGRAM=OFF -DSTRATA_CURL=OFF \
      -DCMAKE_C_FLAGS="$(CFLAGS)" -DCMAKE_CXX_FLAGS="$(CFLAGS)" &&
    cmake --build build/rock --target strata_lua --parallel `nproc`]],
  install = { lib = { strata = "build/rock/strata.so" } },
  copy_directories = { "schemas" },
}
