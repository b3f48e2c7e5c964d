#!/usr/bin/env bash
# Makes the starter image's root file system: sh, bash, BusyBox, python3, pip, curl and git.
#
#   scripts/starter-image.sh WORK_DIR OUTPUT_TAR
set -euo pipefail
root=$1
. "$(dirname "$0")/rootfs.sh"

start_rootfs
add_programs sh bash curl git python3
add_programs tar comm install nohup printenv split # BusyBox lacks these, or their usual options

git_core=$("$(system_program git)" --exec-path)
add "$git_core/git-remote-http"
add_libraries "$git_core/git-remote-http"
ln -s git-remote-http "$root$git_core/git-remote-https"
ln -s /usr/bin/git "$root$git_core/git"
for name in upload-pack receive-pack; do ln -s git "$root/usr/bin/git-$name"; done
mkdir -p "$root/usr/share/git-core/templates"

python=$(system_program python3)
ask_python() { "$python" -I -c "import importlib.util, os, ssl, sysconfig; print($1)"; }
stdlib=$(ask_python 'sysconfig.get_path("stdlib")')
mkdir -p "$root$stdlib"
tar -C "$stdlib" -c --exclude={./test,./idlelib,./tkinter,./turtledemo,./lib2to3,./site-packages,'./config-*'} \
	--exclude={EXTERNALLY-MANAGED,'sitecustomize*','_tkinter*','_test*','*.opt-?.pyc'} . | tar -C "$root$stdlib" -x
add_libraries "$root$stdlib"/lib-dynload/*.so
add "$(ask_python 'os.path.dirname(importlib.util.find_spec("pip").origin)')"
printf '#!/bin/sh\nexec python3 -m pip "$@"\n' >"$root/usr/bin/pip"
chmod +x "$root/usr/bin/pip"
ln -s pip "$root/usr/bin/pip3"
ln -s python3 "$root/usr/bin/python"

# OpenSSL looks for its certificates at a path of its own.
openssl_bundle=$(ask_python 'ssl.get_default_verify_paths().openssl_cafile')
[ ! -e "$openssl_bundle" ] || add "$openssl_bundle"
[ ! -d /usr/lib/locale/C.utf8 ] || add /usr/lib/locale/C.utf8

pack_rootfs "$2"
