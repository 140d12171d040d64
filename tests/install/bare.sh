#!/usr/bin/env bash
# bare.sh DIR: in a minimal Debian 12 made in the new directory DIR, a fresh clone of HEAD runs
# ./run and ./run test. Its .deb must then work in a second such root, with only what it depends on.
# This needs root, debootstrap and the network, so it is not among the tests.
set -euo pipefail

[[ $# == 1 && $EUID == 0 ]] || { echo "usage, as root: $0 NEW_DIR" >&2 && exit 2; }
checkout=$(realpath "$(dirname "${BASH_SOURCE[0]}")/../..")
mkdir "$1"
cd "$1"

# inside ROOT SCRIPT: the mounts are private, and go with the script.
inside() {
  # shellcheck disable=SC2016
  unshare --mount sh -ec 'mount --bind "$0" "$0"; mount -t proc proc "$0/proc"
    mount --rbind /dev "$0/dev"; mount --rbind /sys "$0/sys"
    exec chroot "$0" env -i HOME=/root PATH=/usr/sbin:/usr/bin:/sbin:/bin bash -ec "$1"' \
    "$PWD/$1" "$2" </dev/null
}

debootstrap --variant=minbase bookworm builder
apt-config dump Acquire >builder/etc/apt/apt.conf.d/99host # such as a proxy
cp -a builder user
git clone --no-hardlinks "$checkout" builder/src/strata

inside builder 'cd /src/strata; ./run; ./run test; cd build; cpack'
cp builder/src/strata/build/strata_*.deb user/
inside user 'apt-get update
  DEBIAN_FRONTEND=noninteractive apt-get -y --no-install-recommends install /strata_*.deb luajit
  strata apply /metrics /usr/share/strata/schemas/default.lua
  luajit -e "assert(assert(require([[strata]]).open([[/metrics]])):write([[cpu]], 41))"
  echo "cpu 43" | strata import /metrics -
  strata query /metrics cpu --agg avg | grep ",42$"'
echo "It builds, passes and installs on a bare Debian 12."
