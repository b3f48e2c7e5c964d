#!/usr/bin/env bash
# Copies xterm.js and its fit addon from npm into the dashboard, unmodified and with their licences.
# To upgrade, change the versions here, run this, and then run the dashboard's test in e2e/clients.
set -euo pipefail
cd "$(dirname "$0")/.."

xterm=@xterm/xterm@6.0.0
fit=@xterm/addon-fit@0.11.0
target=orchestrator/internal/dashboard/static/terminal/xterm

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# unpack PACKAGE FOLDER. npm checks the archive against the registry's hash.
unpack() {
	mkdir "$work/$2"
	(cd "$work/$2" && tar --extract --gzip --strip-components=1 --file "$(npm pack --silent --ignore-scripts "$1")")
}
unpack "$xterm" xterm
unpack "$fit" fit

rm -rf "$target"
install -D -m 644 -t "$target" "$work"/xterm/{lib/xterm.js,css/xterm.css,LICENSE} "$work/fit/lib/addon-fit.js"
install -m 644 "$work/fit/LICENSE" "$target/LICENSE.addon-fit"
cd "$target"
printf '%s\n' "$xterm" "$fit" >VERSION
sha256sum addon-fit.js xterm.css xterm.js >SHA256SUMS
