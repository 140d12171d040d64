#!/usr/bin/env bash
# abi.sh CC BUILD: the headers and shared libraries keep the interface that abi.c records,
# abi.c records all of it, and each kind of break would be caught.
set -euo pipefail

here=$(dirname "$(realpath "${BASH_SOURCE[0]}")")
include=$here/../../include
cc=$1 build=$2
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

fail() {
  printf '%s\n' "$*" >&2
  exit 1
}

# keeps HEADERS
keeps() {
  "$cc" -I "$1" "$here/abi.c" "$build"/libstrata{,-curl}.so.0 -o abi
}

keeps "$include"

names() {
  "$cc" -fpreprocessed -dD -E -P -w "$@" | grep -oE '\b(strata_|STRATA_|luaopen_)\w+' | sort -u
}
new=$(comm -23 <(names "$include"/*.h) <(names "$here/abi.c") |
  grep -vxE 'STRATA_(API|VERSION|VERSION_NUMBER|(\w+_)?H)' || true)
[[ -z $new ]] || fail "Add these to abi.c: $new"

# breaks NAME SED_SCRIPT: with that change to strata.h, the check fails and names NAME.
breaks() {
  rm -rf changed
  cp -r "$include" changed
  sed -i "$2" changed/strata.h
  ! keeps changed 2>said || fail "This change is not caught: $2"
  grep -q "$1" said || fail "This change is not laid to $1: $2"$'\n'"$(<said)"
}

breaks STRATA_FULL 's/STRATA_FULL = 9/STRATA_FULL = 19/'
breaks STRATA_OPEN_SYNC 's/STRATA_OPEN_SYNC = 1 << 2/STRATA_OPEN_SYNC = 1 << 9/'
breaks strata_flush '/ strata_flush(/d'
breaks strata_now 's/int64_t strata_now(/int32_t strata_now(/'
breaks strata_clock_fn 's/(\*strata_clock_fn)(void \*context/&, int more/'
breaks strata_options.head_bytes 's/uint64_t head_bytes;/int64_t head_bytes;/'
if [[ $(getconf LONG_BIT) == 64 ]]; then
  breaks strata_rows.labels 's/^    const strata_label \*labels;/    int64_t more;&/'
  breaks strata_point 's/^} strata_point;/int64_t more;&/'
fi
