#!/usr/bin/env bash
# check.sh NAME BUILD: one check of what BUILD installs, in a scratch directory.
set -euo pipefail
shopt -s inherit_errexit

build=$(realpath "$2")
root=$(realpath "$(dirname "${BASH_SOURCE[0]}")/../..")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
cp -r "$root/tests/install/host" .
unset CFLAGS CXXFLAGS CMAKE_BUILD_TYPE DESTDIR LD_LIBRARY_PATH "${!GIT_@}"

fail() {
  printf '%s\n' "$*" >&2
  exit 1
}

# same WHAT EXPECTED FOUND
same() {
  [[ $2 == "$3" ]] || fail "$1 differs:"$'\n'"$(diff <(echo "$2") <(echo "$3"))"
}

# holds WHAT PART TEXT
holds() {
  [[ $3 == *"$2"* ]] || fail "$1 lacks '$2': $3"
}

skip_without() {
  command -v "$1" >/dev/null || { echo "Skipped: there is no $1" && exit 77; }
}

# Sets prefix and libdir. The tree is moved, so that nothing can rely on where it was installed.
install_moved() {
  cmake --install "$build" --prefix "$scratch/first" >/dev/null
  prefix=$scratch/prefix
  mv first "$prefix"
  libdir=$(dirname "$(find "$prefix" -name libstrata.a)")
}

# run_host PROGRAM SONAMES: it gives the right answer, and needs just those of Strata's libraries.
run_host() {
  rm -rf store
  same "The answer of $1" "cpu 42" "$("$1")"
  same "What $1 loads" "$2" "$(readelf -d "$1" | grep -o 'libstrata[^]]*' | sort | paste -sd ' ')"
}

# symbols NM_OPTION FILE
symbols() {
  nm --defined-only "$@" | awk 'NF == 3 { print $3 }' | sort
}

# declared HEADER...: the public functions in them.
declared() {
  grep -h '^STRATA_API' "$@" | grep -oE '\w+\(' | tr -d '(' | sort
}

check_exports() {
  install_moved
  local all curl main
  all=$(declared "$prefix"/include/*.h)
  curl=$(declared "$prefix/include/strata_curl.h")
  main=$(grep -vxF "$curl" <<<"$all")
  same "The set of names without the prefix" luaopen_strata "$(grep -v '^strata_' <<<"$all")"
  same libstrata.so "$main" "$(symbols -D "$libdir/libstrata.so")"
  same libstrata.a "$main" "$(symbols -g "$libdir/libstrata.a")"
  same libstrata-curl.so "$curl" "$(symbols -D "$libdir/libstrata-curl.so")"
  same libstrata-curl.a "$curl" "$(symbols -g "$libdir/libstrata-curl.a")"
  same strata.so luaopen_strata "$(symbols -D "$prefix/lib/lua/5.1/strata.so")"
}

check_pkg_config() {
  install_moved
  local flags version
  # No other package's files are needed.
  export PKG_CONFIG_LIBDIR=$libdir/pkgconfig
  version=$(pkg-config --modversion strata)
  same "The version" "strata $version" "$("$prefix/bin/strata" --version)"
  holds "The rockspec" "version = \"$version-" "$(cat "$root"/core/install/*.rockspec)"

  read -ra flags < <(pkg-config --cflags --libs strata)
  cc host/host.c "${flags[@]}" -o shared
  LD_LIBRARY_PATH=$libdir run_host ./shared libstrata.so.0
  read -ra flags < <(pkg-config --cflags --libs strata-curl)
  cc -DWITH_CURL host/host.c "${flags[@]}" -o curl
  LD_LIBRARY_PATH=$libdir run_host ./curl "libstrata-curl.so.0 libstrata.so.0"
  read -ra flags < <(pkg-config --static --cflags --libs strata)
  cc host/host.c "${flags[@]/#-lstrata/-l:libstrata.a}" -o static
  run_host ./static ""
}

check_find_package() {
  install_moved
  cmake -G Ninja -S host -B out -DCMAKE_PREFIX_PATH="$prefix"
  cmake --build out
  run_host out/host_shared libstrata.so.0
  run_host out/host_static ""
  run_host out/host_curl "libstrata-curl.so.0 libstrata.so.0"
  run_host out/host_curl_static ""
}

check_fetch_content() {
  git -c init.defaultBranch=main init -q origin
  cp -r "$root"/{CMakeLists.txt,core,include,lua} origin
  git -C origin add .
  git -C origin -c user.name=test -c user.email= -c commit.gpgsign=false commit -qm Strata

  cmake -G Ninja -S host -B out -DSTRATA_URL="file://$scratch/origin"
  cmake --build out --parallel 2
  run_host out/host_shared libstrata.so.0
  run_host out/host_static ""

  same "What was built" "libstrata.a libstrata.so libstrata.so.0" \
    "$(find out/_deps/strata-build -maxdepth 1 ! -type d -name '*strata*' ! -name '*.so.*.*' \
      -printf '%f\n' | sort | paste -sd ' ')"
  same "What was sought for the program" "" \
    "$(grep -E '^(CURL|EDIT|CSV|YAJL|ZLIB|SQLITE|EXPAT|MICROHTTPD|CPACK)_' out/CMakeCache.txt)"
  holds "The host's cache" $'CMAKE_BUILD_TYPE:STRING=\n' "$(<out/CMakeCache.txt)"
  local host command
  for host in shared static; do
    command=$(ninja -C out -t commands -s "CMakeFiles/host_$host.dir/host.c.o")
    command=${command//core\/..\//}
    same "The host's flags" "-I$scratch/out/_deps/strata-src/include" \
      "$(grep -oE ' -(I|D|W|f|O|std|isystem|pthread)[^ ]*' <<<"$command" | cut -c2-)"
  done
  cmake --install out --prefix "$scratch/hosts"
  [[ ! -e hosts ]] || fail "Strata added to what the host installs"
}

# module_answers LAUNCHER...: LuaJIT finds the module, and it stores and reads a point.
module_answers() {
  same "The Lua module's answer" 42 "$("$@" luajit -e '
    local db = require("strata").open("lua-store")
    assert(db:write("cpu", 42))
    print(assert(db:query { "cpu" })[1].rows[1].value)
    db:close()')"
}

check_rock() {
  skip_without luarocks
  local rocks=(luarocks --lua-version 5.1 --tree "$scratch/tree")
  mkdir source
  cp -r "$root"/{CMakeLists.txt,core,include,lua,schemas} source
  (cd source && "${rocks[@]}" make core/install/*.rockspec CFLAGS="-O0 -fPIC")
  rm -r source
  module_answers env LUA_CPATH="$("${rocks[@]}" path --lr-cpath)"
  [[ -f $("${rocks[@]}" show --rock-dir strata)/schemas/default.lua ]] || fail "It has no schemas"
}

# offers WORD...: what completion offers for the last word of that command line.
offers() {
  COMP_WORDS=(strata "$@") COMP_CWORD=$#
  _strata
  echo "${COMPREPLY[*]}"
}

check_manual() {
  install_moved
  local page command option strata=$prefix/bin/strata
  page=$(MANWIDTH=200 man --warnings -l "$prefix/share/man/man1/strata.1" 2>warnings)
  same "What man warns of" "" "$(grep -E 'troff|warning' warnings)"
  holds "The man page" "--time-column NAME" "$page"
  # shellcheck source=/dev/null
  source "$prefix/share/bash-completion/completions/strata"
  for command in $("$strata" help | awk '/^  [a-z]/ { print $1 }'); do
    holds "The man page" "$("$strata" help "$command" | sed -n 's/^Example: //p')" "$page"
    holds "Completion" " $command " " $(offers '') "
    for option in $("$strata" help "$command" | awk '/^  -/ { print $1 }'); do
      holds "The man page" " $option" "$page"
      holds "Completion of $command" " $option " " $(offers "$command" -) "
    done
  done
  same "A command" import "$(offers imp)"
  same "A format" svg "$(offers query store --format s)"
  same "A format after =" svg "$(offers query store --format = s)"
  same "The console's option" --schema "$(offers ./store --sch)"
  same "A file" "" "$(offers import store '')"
}

# alone COMMAND...: with a bare environment and, if hidden is set, the checkout and build covered.
alone() {
  local cover=()
  # shellcheck disable=SC2016
  [[ -z $hidden ]] || cover=(unshare --map-root-user --mount sh -ec
    'mount -t tmpfs none "$1"; mount -t tmpfs none "$2"; shift 2; exec "$@"' - "$build" "$root")
  "${cover[@]}" env -i HOME="$scratch" PATH="$scratch/deb/usr/bin:/usr/bin:/bin" "$@"
}

check_deb() {
  skip_without dpkg-shlibdeps
  cpack --config "$build/CPackConfig.cmake" -B packed
  dpkg -x packed/strata_*.deb deb
  local depends package cpath hidden=yes
  depends=$(dpkg-deb --field packed/strata_*.deb Depends)
  for package in librocksdb libluajit libev4 libedit libcurl libmicrohttpd libstdc++ tzdata; do
    holds Depends "$package" "$depends"
  done
  same "The list of files that name the checkout" "" \
    "$(grep -rlF --regexp={"$root"/{core,lua,include},"$build"} deb/usr/{bin,lib})"
  if ! alone true; then
    echo "No mount namespace here, so the checkout stays visible, though no file names it"
    hidden=''
  fi

  printf 'time,boiler\n2024-01-01T00:00:00Z,41\n2024-01-01T00:01:00Z,43\n' >in.csv
  alone strata check deb/usr/share/strata/schemas/default.lua
  alone strata import store in.csv --now 2024-01-02
  holds "The query" ",42" "$(alone strata query store boiler --agg avg --now 2024-01-02)"
  holds "The console" 43 "$(alone strata store --now 2024-01-02 <<<'boiler')"

  # LuaJIT's own search path, moved under the unpacked package.
  cpath=$(alone luajit -e 'print(package.cpath)' | sed -E "s#(^|;)/#\1$scratch/deb/#g")
  module_answers alone LUA_CPATH="$cpath"
}

"check_$1"
