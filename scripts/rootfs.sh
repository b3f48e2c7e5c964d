# shellcheck shell=bash
# Assembles a root file system in $root from the distribution's installed packages.

umask 022

# system_program finds the distribution's program, not one from pyenv or the like.
system_program() {
	PATH=/usr/bin:/bin:/usr/sbin:/sbin type -P "$1" || {
		echo "$1 is missing: run scripts/install-deps.sh demo" >&2
		return 1
	}
}

# add copies files or folders to the same paths in the image, following links.
add() {
	local path
	for path; do
		[ -e "$root$path" ] || { mkdir -p "$root$(dirname "$path")" && cp -RLp "$path" "$root$path"; }
	done
}

add_libraries() {
	local library
	# ldd fails on static programs, which need nothing.
	for library in $({ ldd "$@" 2>/dev/null || true; } | awk '/\(0x/ && $(NF-1) ~ /^\// { print $(NF-1) }' | sort -u); do
		add "$library"
	done
}

add_programs() {
	local name path
	for name; do
		path=$(system_program "$name")
		rm -f "$root/usr/bin/$name" # it may be a link to BusyBox
		cp -L "$path" "$root/usr/bin/$name"
		add_libraries "$path"
	done
}

# start_rootfs lays out a base with BusyBox and CA certificates.
start_rootfs() {
	local name bundle
	mkdir -p "$root"/{usr/{bin,sbin,lib,lib64,local/bin},etc/ssl/certs,root,home,run,tmp,var/tmp}
	chmod 1777 "$root/tmp" "$root/var/tmp"
	for name in bin sbin lib lib64; do ln -s "usr/$name" "$root/$name"; done
	printf '%s\n' root:x:0:0:root:/root:/bin/sh nobody:x:65534:65534:nobody:/:/bin/false >"$root/etc/passwd"
	printf '%s\n' root:x:0: nogroup:x:65534: >"$root/etc/group"
	echo 'hosts: files dns' >"$root/etc/nsswitch.conf"

	add_programs busybox
	for name in $("$root/usr/bin/busybox" --list); do
		[ -e "$root/usr/bin/$name" ] || ln -s busybox "$root/usr/bin/$name"
	done
	for bundle in /etc/ssl/certs/ca-certificates.crt /etc/pki/tls/certs/ca-bundle.crt /etc/ssl/ca-bundle.pem; do
		[ ! -e "$bundle" ] || add "$bundle"
	done
}

pack_rootfs() { tar -C "$root" --owner=0 --group=0 --numeric-owner -cf "$1" .; }
