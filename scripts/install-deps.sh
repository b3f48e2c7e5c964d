#!/usr/bin/env bash
# Installs the packages that are missing for the demo or the tests, after naming them.
#
#   scripts/install-deps.sh demo | test
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

missing=()
# need PACKAGE [CHECK...] notes a Debian package unless CHECK passes. By default it looks for
# a program of the package's name.
need() {
	local package=$1
	shift
	[ $# -gt 0 ] || set -- program "$package"
	"$@" >/dev/null 2>&1 || missing+=("$package")
}
program() { type -P "$1"; }
# any passes if one of the paths exists.
any() {
	local path
	for path; do [ ! -e "$path" ] || return 0; done
	return 1
}

need_for_demo() {
	need podman
	need runc
	need crun
	need catatonit any /usr/bin/catatonit /usr/libexec/podman/catatonit
	need netavark any /usr/lib{,exec}/podman/netavark
	need uidmap program newuidmap
	need slirp4netns
	need iptables
	need g++ # Ollama is partly C++
	# The starter image is made of these.
	need busybox-static any /{usr/,}{s,}bin/busybox
	need python3-pip /usr/bin/python3 -I -c 'import pip'
	need curl any /usr/bin/curl
	need git any /usr/bin/git
	need ca-certificates any /etc/ssl/certs/ca-certificates.crt /etc/pki/tls/certs/ca-bundle.crt /etc/ssl/ca-bundle.pem
}

need_for_test() {
	need_for_demo
	need docker.io program dockerd
	need docker-registry
	need postgresql any /usr/lib/postgresql/*/bin/initdb /usr/bin/initdb
	need pgbouncer
	need chromium
	need e2fsprogs program mkfs.ext4
	need jq
	need runsc
	need nodejs program node
	need npm
	need mmdebstrap
	need debian-archive-keyring any /usr/share/keyrings/debian-archive-keyring.gpg
}

case ${1:-} in
demo | test) "need_for_$1" ;;
*)
	echo "usage: $0 demo | test" >&2
	exit 2
	;;
esac
if ! program go >/dev/null; then
	echo "Go is missing. Install the version that go.mod names, or a later one, from https://go.dev/dl/" >&2
	exit 1
fi
[ ${#missing[@]} -gt 0 ] || exit 0

if ! program apt-get >/dev/null; then
	echo "Install your distribution's equivalents of these Debian packages, then try again: ${missing[*]}" >&2
	exit 1
fi
echo "Installing with apt-get: ${missing[*]}"
as_root=()
if [ "$(id -u)" != 0 ]; then
	as_root=(sudo)
	if ! program sudo >/dev/null || ! sudo true; then
		echo "That needs root. As root, run: apt-get install --no-install-recommends ${missing[*]}" >&2
		exit 1
	fi
fi

# The tests start servers of their own, so the packages' servers must not start, now or at boot.
policy=/usr/sbin/policy-rc.d
if [ ! -e $policy ]; then
	trap '"${as_root[@]}" rm -f $policy' EXIT
	printf '#!/bin/sh\nexit 101\n' | "${as_root[@]}" install -m 755 /dev/stdin $policy
fi
new_units=()
for unit in docker.service docker.socket containerd.service docker-registry.service postgresql.service pgbouncer.service podman.service podman.socket; do
	any {/usr,}/lib/systemd/system/$unit || new_units+=("$unit")
done

apt=("${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -q -o DPkg::Lock::Timeout=300)
"${apt[@]}" update
"${apt[@]}" install -y --no-install-recommends --no-remove "${missing[@]}"

for unit in "${new_units[@]}"; do
	if program systemctl >/dev/null && any {/usr,}/lib/systemd/system/"$unit"; then
		"${as_root[@]}" systemctl --quiet disable "$unit"
	fi
done
