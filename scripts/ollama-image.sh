#!/usr/bin/env bash
# Makes the root file system of an image with a real Ollama and the tiny model.
#
#   scripts/ollama-image.sh WORK_DIR OUTPUT_TAR OLLAMA_BINARY
set -euo pipefail
root=$1
. "$(dirname "$0")/rootfs.sh"

start_rootfs
install -D "$3" "$root/usr/libexec/ollama"
add_libraries "$3"
go run -C "$(dirname "$0")/.." ./internal/testkit/tinymodel/write "$root/usr/share/tiny-model"

cat >"$root/usr/bin/ollama" <<'SCRIPT'
#!/bin/sh
# The node mounts its own models folder, so the tiny model is copied in at start.
set -e
models=${OLLAMA_MODELS:-$HOME/.ollama/models}
if [ "$1" = serve ] && [ ! -e "$models/manifests/registry.ollama.ai/library/tiny/latest" ]; then
	mkdir -p "$models"
	cp -R /usr/share/tiny-model/blobs /usr/share/tiny-model/manifests "$models"
fi
exec /usr/libexec/ollama "$@"
SCRIPT
chmod +x "$root/usr/bin/ollama"

pack_rootfs "$2"
