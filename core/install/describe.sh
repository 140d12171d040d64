#!/usr/bin/env bash
# Writes the man page and bash completion from the program's help, and so from its command table.
set -euo pipefail
shopt -s inherit_errexit

if (($# < 3)); then
  echo "usage: describe.sh MAN_PAGE COMPLETION [EMULATOR...] STRATA" >&2
  exit 2
fi
strata=("${@:3}")
overview=$("${strata[@]}" help)
version=$("${strata[@]}" --version)
mapfile -t commands < <(sed -nE 's/^  ([a-z][a-z-]*) .*/\1/p' <<<"$overview")

# Makes text safe for roff, with the quotes and hyphens that a shell takes.
escape() {
  sed -E -e 's/\\/\\e/g' -e 's/-/\\-/g' -e "s/'/\\\\(aq/g" -e 's/"/\\(dq/g' \
    -e 's/~/\\(ti/g' -e 's/\^/\\(ha/g' -e 's/^\./\\\&./'
}

man_command() {
  "${strata[@]}" help "$1" | escape | sed -E -e '/^$/d' \
    -e 's/^Usage: (.*)/.SS "\1"/' \
    -e 's/^  (\\-[^ ]+) ([^ ]*) +(.*)/.TP\n\\fB\1\\fR \\fI\2\\fR\n\\\&\3/' \
    -e 's/^Example: (.*)/.PP\nExample:\n.RS\n.B \1\n.RE/'
}

man_page() {
  local command
  printf '.TH STRATA 1 "" "%s"\n.nh\n.ad l\n' "$version"
  printf '.SH NAME\nstrata \\- embedded metrics engine\n.SH SYNOPSIS\n.nf\n'
  sed -nE 's/^(Usage:| {6}) (strata .*)/\2/p' <<<"$overview" | escape
  printf '.fi\n.SH DESCRIPTION\nStrata keeps metrics in a directory, as raw points and tiers.\n'
  # The overview's last paragraph says what the operands are.
  escape <<<"${overview##*$'\n\n'}" | sed 's/^/.PP\n/'
  printf '.SH COMMANDS\n'
  for command in "${commands[@]}"; do
    man_command "$command"
  done
  printf '.SH FILES\nUnder the prefix of the installation:\n'
  printf '.TP\n.I %s\n%s\n' share/strata/schemas 'Schemas to start from.' \
    share/doc/strata 'The manual.'
}

completion() {
  local command help options formats
  cat "$(dirname "${BASH_SOURCE[0]}")/completion.sh"
  printf '\n_strata_commands() {\n  echo "%s"\n}\n' "${commands[*]}"
  printf '\n_strata_facts() {\n  case %s in\n' "\$1"
  for command in "${commands[@]}"; do
    help=$("${strata[@]}" help "$command")
    options=$(sed -nE 's/^  (-[^ ]+) .*/\1/p' <<<"$help" | paste -sd ' ')
    formats=$(sed -nE 's/^  --format .* one of //p' <<<"$help" | tr -d ,)
    printf '    %s) options="%s" formats="%s" ;;\n' "$command" "$options" "$formats"
  done
  printf '  esac\n}\n'
}

man_page >"$1"
completion >"$2"
