#!/usr/bin/env bash
# Runs a command in a new Debian 13 system, which has that release's Podman and Docker, and this machine's kernel.
# It shares the checkout, /tmp and the cached assets. Its files and processes are gone when the command ends.
#
#   scripts/in-debian13.sh scripts/test-services.sh run go test ./e2e/conformance
set -euo pipefail
cd "$(dirname "$0")/.."
system_path=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin

# go_on_host makes `go` run on the host's files, where it has its C compiler and its caches. The tests that it
# builds come back here to run.
go_on_host() {
	install -m 755 /dev/stdin "$work/reenter" <<-END
		#!/bin/sh
		exec nsenter --mount=/proc/1/ns/mnt env --chdir="\$PWD" PATH=$system_path "\$@"
	END
	install -m 755 /dev/stdin "$root/usr/local/bin/go" <<-END
		#!/bin/bash
		exec chroot /host env --chdir="\$PWD" PATH=${PATH@Q} GOFLAGS=$(printf %q "$(go env GOFLAGS) -exec=$work/reenter") go "\$@"
	END
}

share() { mount --mkdir --rbind "$1" "$root$1"; }

# enter runs as the first process of new namespaces. Rootless Podman refuses a chroot, so it moves the root itself.
enter() {
	local root=$work/root checkout=$PWD
	go_on_host
	mount --bind "$root" "$root"
	for folder in /dev /sys /proc /tmp "$checkout" "$assets"; do share "$folder"; done
	# Podman keeps its locks in /dev/shm, and must not share them with the host's.
	for folder in /run /dev/shm; do mount -t tmpfs tmpfs "$root$folder"; done
	chmod 755 "$root/run"
	printf '127.0.0.1 localhost %s\n::1 localhost\n' "$(uname -n)" >"$root/etc/hosts"
	mkdir "$root/host"
	PATH=$system_path
	pivot_root "$root" "$root/host"
	hash -r
	mount --make-rshared /
	cd "$checkout"
	# This shell stays, to reap the orphans.
	env -u TMPDIR -u CYNODE_TEST_DIR -u XDG_RUNTIME_DIR "$@" || exit
}

if [ $# = 0 ]; then
	echo "usage: $0 COMMAND..." >&2
	exit 2
elif [ "$(id -u)" != 0 ]; then
	echo "Entering Debian 13 needs root: using sudo." >&2
	exec sudo env PATH="$PATH" scripts/in-debian13.sh "$@"
elif [ $$ = 1 ] && [ "$1" = --enter ]; then
	work=$2 assets=$3
	enter "${@:4}"
else
	archive=$(scripts/asset.sh debian13-root)
	work=$(mktemp -d /var/tmp/cynode-debian13.XXXXXX)
	trap 'rm -rf --one-file-system "$work"' EXIT
	mkdir "$work/root"
	tar --extract --numeric-owner --xattrs --xattrs-include='*' --file "$archive" --directory "$work/root"
	unshare --mount --pid --mount-proc --kill-child scripts/in-debian13.sh --enter "$work" "$(dirname "$archive")" "$@"
fi
