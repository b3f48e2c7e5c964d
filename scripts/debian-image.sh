#!/usr/bin/env bash
# Builds deploy/sandbox/Containerfile, with the tests' additions, into an archive for `podman load` or `docker load`.
# The base is made from this machine's Debian mirror, or from $DEBIAN_MIRROR, so no container registry is needed.
#
#   scripts/debian-image.sh WORK_DIR OUTPUT_TAR IMAGE_NAME
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin
cd "$(dirname "$0")/.."
. scripts/debian-source.sh
work=$1 output=$2 name=$3

become_root scripts/debian-image.sh "$@"
# Whatever the build mounts goes away with this namespace, however the build ends.
[ -n "${IN_OWN_MOUNT_NAMESPACE:-}" ] || IN_OWN_MOUNT_NAMESPACE=1 exec unshare --mount scripts/debian-image.sh "$@"

umask 022
mkdir -p "$work/context" "$work/tmp"
export TMPDIR=$work/tmp
trap 'umount --recursive --quiet "$work/storage/overlay" || true; rm -rf "$work"' EXIT

# These are mounted only while the build runs, so the image has no apt source, and no address of this machine's.
write_apt_settings "$work"

# Like the published slim image, the base starts no services.
bootstrap "$work" "$work/base"
rm -f "$work"/base/etc/{hostname,resolv.conf,apt/sources.list,apt/sources.list.d/*,apt/apt.conf.d/99mmdebstrap}
printf '#!/bin/sh\nexit 101\n' | install -m 755 /dev/stdin "$work/base/usr/sbin/policy-rc.d"
echo "Made the base in ${SECONDS}s" >&2

podman=(podman --root "$work/storage" --runroot "$work/run" --tmpdir "$work/libpod" --events-backend none)
tar -C "$work/base" --xattrs --exclude='./dev/*' -cf "$work/base.tar" .
"${podman[@]}" import --quiet "$work/base.tar" localhost/base >/dev/null

# chroot isolation needs no cgroups and no OCI runtime. Podman's default limits are above some hosts' own.
cat deploy/sandbox/Containerfile scripts/debian-image.Containerfile >"$work/context/Containerfile"
"${podman[@]}" build --build-arg BASE=localhost/base --pull=never --layers=false --format docker \
	--isolation chroot --ulimit nofile=4096:4096 --ulimit nproc=4096:4096 \
	--volume "$work/sources.list:/etc/apt/sources.list:ro" --volume "$work/apt.conf:/etc/apt/apt.conf:ro" \
	--tag "docker-archive:$output:$name" "$work/context" >"$work/log" 2>&1 || {
	tail -n 40 "$work/log" >&2
	exit 1
}
chmod 644 "$output"
