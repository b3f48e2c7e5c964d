#!/usr/bin/env bash
# Packs the programs in dist/ARCH as dist/cynode_VERSION_ARCH.deb and .tar.gz. With darwin or windows, it packs
# the program in dist/OS-ARCH as dist/cynode_VERSION_macos-ARCH.tar.gz or dist/cynode_VERSION_windows-ARCH.zip.
#
#   scripts/package.sh VERSION ARCH [OS]
set -euo pipefail
cd "$(dirname "$0")/.."
umask 022

version=${1#v} arch=$2 os=${3:-linux}
[[ $version = [0-9]*.* ]] || version=0~$(git log -1 --format=%cd --date=format:%Y%m%d%H%M 2>/dev/null || echo 0).$version
version=${version//-/+}
name=cynode_${version}_$arch
root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT
chmod 755 "$root"

if [ "$os" != linux ]; then
	# The hyphen keeps these out of cynode_*_amd64.tar.gz, which means the archive for Linux.
	name=cynode_${version}_${os/darwin/macos}-$arch
	install -D -t "$root/$name" "dist/$os-$arch"/cynode*
	install -m 644 -t "$root/$name" README.md LICENSE
	install -D -m 644 -t "$root/$name/docs" docs/*
	if [ "$os" = windows ]; then
		(cd "$root" && zip -qrX "$name.zip" "$name")
		mv "$root/$name.zip" dist/
	else
		tar --create --gzip --owner=0 --group=0 --file "dist/$name.tar.gz" --directory "$root" "$name"
	fi
	ls dist/"$name".*
	exit
fi

install -D -t "$root/usr/bin" "dist/$arch"/cynode{,-guest}
for kind in system user; do install -D -m 644 -t "$root/usr/lib/systemd/$kind" deploy/systemd/$kind/*; done
install -D -m 644 -t "$root/usr/share/doc/cynode" README.md LICENSE
install -D -m 644 -t "$root/usr/share/doc/cynode/xterm.js" orchestrator/internal/dashboard/static/terminal/xterm/LICENSE*
for folder in docs configs; do install -D -m 644 -t "$root/usr/share/doc/cynode/$folder" $folder/*; done
install -D -m 644 -t "$root/usr/share/doc/cynode/specs" specs/*.json specs/*.yaml
for completion in bash:bash-completion/completions/cynode zsh:zsh/vendor-completions/_cynode fish:fish/vendor_completions.d/cynode.fish; do
	bin/cynode completion "${completion%%:*}" | install -D -m 644 /dev/stdin "$root/usr/share/${completion#*:}"
done
tar --create --gzip --owner=0 --group=0 --file "dist/$name.tar.gz" --directory "$root/usr" bin lib share

install -D -m 644 -t "$root/etc/cynode" deploy/deb/orchestrator.yaml
install -D -t "$root/DEBIAN" deploy/deb/{postinst,prerm}
echo /etc/cynode/orchestrator.yaml >"$root/DEBIAN/conffiles"
sed "s/@VERSION@/$version/; s/@ARCH@/$arch/" deploy/deb/control >"$root/DEBIAN/control"
dpkg-deb --root-owner-group -Zgzip --build "$root" "dist/$name.deb" >/dev/null
ls dist/"$name".*
