#!/usr/bin/env bash
# Builds the root file system for in-debian13.sh, with Debian 13's engines and the other servers that tests start.
#
#   scripts/debian13-root.sh WORK_DIR OUTPUT_TAR
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin
cd "$(dirname "$0")/.."
. scripts/debian-source.sh
work=$1 output=$2
become_root scripts/debian13-root.sh "$@"

umask 022
mkdir -p "$work"
trap 'rm -rf "$work"' EXIT
write_apt_settings "$work"

packages=(
	podman crun runc runsc catatonit netavark uidmap passt iptables nftables
	docker.io docker-cli docker-registry postgresql busybox-static
)
# The tests make a database cluster of their own.
# shellcheck disable=SC2016 # mmdebstrap passes the root as $1
no_cluster='mkdir -p "$1/etc/postgresql-common/createcluster.d" &&
	echo "create_main_cluster = false" >"$1/etc/postgresql-common/createcluster.d/none.conf"'
TMPDIR=$work bootstrap "$work" "$output" --format=tar --include="${packages[*]}" --setup-hook="$no_cluster"
