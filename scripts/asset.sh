#!/usr/bin/env bash
# Builds an asset unless it is cached, and prints its path. No container registry is used.
# With no argument, it lists the assets.
set -euo pipefail
shopt -s inherit_errexit
cd "$(dirname "$0")/.."

ollama_version=0.6.5 # later releases do not build with `go install`
lint_version=2.15.0
apidiff_version=0.0.0-20261121134650-e1094eeca1b5
cache=${XDG_CACHE_HOME:-$HOME/.cache}/cynode

# Images are named for their recipes, so a changed recipe is built afresh.
digest() { cat "$@" | sha256sum | cut -c1-12; }
recipe() { digest scripts/rootfs.sh "$@"; }

# The tools' time goes into code from golang.org and honnef.co, or into C. The rest builds faster unoptimized.
go_install() {
	set -- -gcflags='github.com/...=-N -l -dwarf=false' "$@"
	# Go downloads only GOMAXPROCS modules at a time, so a dry run with more fetches them first.
	GOMAXPROCS=32 GOBIN=$work go install -n "$@" >/dev/null 2>&1 || true # the real run says what is wrong
	GOGC=400 GOBIN=$work go install "$@" # the compiler is faster with more memory
}

build_golangci-lint() {
	go_install -ldflags='-s -w' "github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v$lint_version"
	mv "$work/golangci-lint" "$1"
}

build_apidiff() {
	go_install "golang.org/x/exp/cmd/apidiff@v$apidiff_version"
	mv "$work/apidiff" "$1"
}

# A release is a folder: that commit's source, with the programs that its own Makefile builds in bin/.
build_release() {
	local commit=${asset#release-}
	if ! git cat-file -e "$commit^{commit}"; then
		echo "This needs a git clone that has the commit $commit. In a shallow one, run: git fetch --unshallow" >&2
		return 1
	fi
	mkdir "$1"
	git archive "$commit" | tar -x -C "$1"
	# Without its flags for a static program, it shares the compiled dependencies with the tests.
	make --no-print-directory -C "$1" build VERSION="$commit" STATIC=
}

# Optimizing its C++ would take minutes, and the tests' model is too small to gain from it.
build_ollama() {
	CGO_ENABLED=1 CGO_CXXFLAGS=-O0 go_install -ldflags="-s -w -X github.com/ollama/ollama/version.Version=$ollama_version" \
		"github.com/ollama/ollama@v$ollama_version"
	mv "$work/ollama" "$1"
}

build_starter-image() { scripts/starter-image.sh "$work/root" "$1"; }

build_ollama-image() {
	local ollama
	ollama=$(scripts/asset.sh ollama)
	scripts/ollama-image.sh "$work/root" "$1" "$ollama"
}

# The image is named like its file, so that a test can look for it in an engine without reading the file.
build_debian-image() { scripts/debian-image.sh "$work/root" "$1" "localhost/cynode-test/debian:$(debian_recipe)"; }
debian_recipe() { digest deploy/sandbox/Containerfile scripts/debian-image.{sh,Containerfile} scripts/debian-source.sh; }

build_debian13-root() { scripts/debian13-root.sh "$work/root" "$1"; }

asset=${1:-}
builder=build_$asset
case $asset in
golangci-lint) file=golangci-lint-$lint_version-$(go env GOVERSION | cut -d' ' -f1) what="golangci-lint $lint_version (a few minutes)" ;;
apidiff) file=apidiff-$apidiff_version-$(go env GOVERSION | cut -d' ' -f1) what=apidiff ;;
release-?*) file=$asset builder=build_release what="the release ${asset#release-} (a few minutes)" ;;
ollama) file=ollama-$ollama_version what="Ollama $ollama_version from source (a few minutes)" ;;
starter-image) file=starter-$(recipe scripts/starter-image.sh).tar what="the starter image" ;;
ollama-image) file=ollama-$ollama_version-$(recipe scripts/ollama-image.sh internal/testkit/tinymodel/{gguf,model,weights}.go).tar what="the Ollama image" ;;
debian-image) file=debian-$(debian_recipe).tar what="the Debian image (a few minutes)" ;;
debian13-root) file=debian13-root-$(digest scripts/debian{13-root,-source}.sh).tar what="a Debian 13 system with its engines (a minute or two)" ;;
*)
	echo "usage: $0 golangci-lint | apidiff | ollama | starter-image | ollama-image | debian-image | debian13-root | release-COMMIT" >&2
	exit 2
	;;
esac

if [ ! -e "$cache/$file" ]; then
	mkdir -p "$cache"
	exec 9>"$cache/.$asset.lock"
	flock -n 9 || { echo "Waiting for another build of $what" >&2 && flock 9; }
fi
if [ ! -e "$cache/$file" ]; then
	echo "Building $what into $cache" >&2
	work=$(mktemp -d "$cache/.build.XXXXXX")
	# The ticker waits on a pipe that closes when this script ends, however it ends.
	exec 8> >(
		exec 9>&- >&2
		until read -rt 15 || [ $? -le 128 ]; do echo "  still building $asset (${SECONDS}s)"; done
	)
	trap 'rm -rf "$work"' EXIT
	"$builder" "$work/result" >&2 8>&-
	mv "$work/result" "$cache/$file"
	echo "Built $asset in ${SECONDS}s" >&2
fi
echo "$cache/$file"
