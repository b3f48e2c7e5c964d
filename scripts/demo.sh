#!/usr/bin/env bash
# Puts the demo's two images into the user's Podman, then runs the demo with bin/cynode.
set -euo pipefail
shopt -s inherit_errexit
cd "$(dirname "$0")/.."

# import_image ASSET NAME [CHANGE...] prints the image's name.
import_image() {
	local tar version image change changes=()
	tar=$(scripts/asset.sh "$1")
	version=$(basename "$tar" .tar)
	image=localhost/$2:${version#*-}
	if ! podman --log-level error image exists "$image"; then
		echo "Importing $image into Podman" >&2
		for change in 'ENV PATH=/usr/local/bin:/usr/bin:/bin' "${@:3}"; do changes+=(--change "$change"); done
		podman --log-level error import --quiet "${changes[@]}" "$tar" "$image" >/dev/null
	fi
	echo "$image"
}

starter=$(import_image starter-image cynode-starter 'ENV LANG=C.UTF-8' 'CMD ["/bin/sh"]')
ollama=$(import_image ollama-image cynode-ollama 'ENV HOME=/root' 'ENTRYPOINT ["/bin/ollama"]' 'CMD ["serve"]')
# These flags share compiled packages with `make build`.
CGO_ENABLED=0 exec go run -trimpath ./e2e/demo -cynode bin/cynode -image "$starter" -ollama-image "$ollama" -model tiny
