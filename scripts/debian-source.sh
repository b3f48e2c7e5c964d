# shellcheck shell=bash
# For scripts that make a Debian 13 system from this machine's Debian mirror, or from $DEBIAN_MIRROR.

# become_root COMMAND... runs the script again under sudo, unless this is root.
become_root() {
	[ "$(id -u)" != 0 ] || return 0
	echo "Building a Debian system needs root: using sudo." >&2
	exec sudo --preserve-env=DEBIAN_MIRROR,http_proxy,https_proxy,no_proxy "$@"
}

machine_mirror() {
	# shellcheck disable=SC2016 # apt fills in the field
	apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p
}

# write_apt_settings FOLDER writes sources.list and apt.conf there.
write_apt_settings() {
	local mirror=${DEBIAN_MIRROR:-$(machine_mirror)}
	[ -n "$mirror" ] || { apt-get -q update && mirror=$(machine_mirror); }
	if [ -z "$mirror" ]; then
		echo "This machine has no apt source for Debian. Set DEBIAN_MIRROR to the address of one." >&2
		exit 1
	fi
	echo "deb $mirror trixie main" >"$1/sources.list"
	apt-config dump | { grep -iE '^Acquire::https?::Proxy' || true; } >"$1/apt.conf"
	echo 'Acquire::Languages "none"; Acquire::Retries "3"; Dpkg::Use-Pty "false";' >>"$1/apt.conf"
}

# bootstrap SETTINGS_FOLDER TARGET [FLAG...] makes a system that, like the published slim image, has no manuals
# or translations.
bootstrap() {
	mmdebstrap --quiet --variant=minbase --aptopt="$1/apt.conf" --dpkgopt=force-unsafe-io \
		--dpkgopt='path-exclude=/usr/share/'{doc,info,locale,man}'/*' --dpkgopt='path-include=/usr/share/man/man[1-9]' \
		"${@:3}" trixie "$2" "$1/sources.list"
}
