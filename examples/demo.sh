#!/usr/bin/env bash
# A tour of the command line, on a store that demo.lua fills.
set -euo pipefail

if (($# != 2)); then
  echo "usage: demo.sh STRATA DIR" >&2
  exit 2
fi
strata=$1 store=$2
here=$(dirname "${BASH_SOURCE[0]}")
schema=$(realpath --relative-base=. "$here/../schemas/default.lua")

# show COMMENT ARGUMENT...: print a command as it would be typed, and run it.
show() {
  local word typed=
  for word in "$strata" "${@:2}"; do
    [[ $word =~ ^[[:alnum:]_./,-]+$ ]] || word=${word@Q}
    typed+=" $word"
  done
  printf '\n# %s\n$%s\n' "$1" "$typed"
  "$strata" "${@:2}"
}

show "Declare the tiers and how long each is kept." \
  apply "$store" "$schema"
show "Write 90 days of device history, and live readings of this machine." \
  run "$store" "$here/demo.lua"
show "Roll up, compact and expire now. A running host does so by itself." \
  maintain "$store" --purge
show "See what each level holds." \
  info "$store"
show "The live readings." \
  query "$store" 'machine_*' --from -1h --agg count,last --format table
show "Counters, by site. A device's restart does not disturb the increase." \
  query "$store" sent_bytes_total --from -2d --step 1d --agg increase --by site --format table
show "One query, several tiers: the coarsest that is up to date serves each stretch." \
  query "$store" 'temperature_celsius{device="pump-1"}' --from -90d --step 1mo \
  --agg min,avg,max,count --explain --format table
