PREFIX  ?= /usr/local
PKGS    ?= ./...
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo dev)

STATIC  := CGO_ENABLED=0 GOFLAGS="$(shell go env GOFLAGS 2>/dev/null) -trimpath"
LDFLAGS := -s -w -X github.com/cynode-dev/cynode/internal/telemetry/version.Version=$(VERSION)

.PHONY: build install package package-laptops lint vet-laptops test test-field test-debian13 test-deps field-deps debian-image debian13-root demo clean

build:
	$(STATIC) go build -ldflags '$(LDFLAGS)' -o bin/ ./cmd/cynode ./cmd/cynode-guest

# Under sudo there may be no Go on PATH; then it installs what `make build` left.
install:
	@if command -v go >/dev/null || [ ! -x bin/cynode ]; then $(MAKE) --no-print-directory build; fi
	install -d "$(DESTDIR)$(PREFIX)/bin"
	install -m 755 bin/cynode bin/cynode-guest "$(DESTDIR)$(PREFIX)/bin"

# The .deb needs dpkg-deb.
ARCHES ?= amd64 arm64
package: build package-laptops
	for arch in $(ARCHES); do \
		$(STATIC) GOARCH=$$arch go build -ldflags '$(LDFLAGS)' -o dist/$$arch/ ./cmd/cynode ./cmd/cynode-guest && \
		scripts/package.sh '$(VERSION)' $$arch && rm -r dist/$$arch || exit; \
	done

# Only the client commands work on these systems. The archives for Windows need zip.
package-laptops:
	for os in darwin windows; do for arch in $(ARCHES); do \
		$(STATIC) GOOS=$$os GOARCH=$$arch go build -ldflags '$(LDFLAGS)' -o dist/$$os-$$arch/ ./cmd/cynode && \
		scripts/package.sh '$(VERSION)' $$arch $$os && rm -r dist/$$os-$$arch || exit; \
	done; done

# Vet first compiles every import for each system. It reads only their types, so nothing is optimized.
# No file of ours depends on the architecture, so one for each system is enough.
vet-laptops:
	for target in darwin/arm64 windows/amd64; do \
		CGO_ENABLED=0 GOGC=400 GOOS=$${target%/*} GOARCH=$${target#*/} \
			go vet -gcflags='all=-N -l -dwarf=false' ./cmd/cynode/... ./client/... || exit; \
	done

# With no flags, it shares compiled packages with the tests' plain `go install` and with Ollama.
lint: vet-laptops
	GOGC=400 go vet -tags field,debian13 $(PKGS)
	lint=$$(scripts/asset.sh golangci-lint) && GOGC=400 "$$lint" run $(PKGS)

test: test-deps
	scripts/test-services.sh run go test -race -timeout 15m $(TESTFLAGS) $(PKGS)

# The slow tests. Those against earlier releases need the git history.
FIELD_PKGS ?= ./e2e/field/... ./e2e/clients ./e2e/settings ./e2e/trust ./e2e/soak
test-field: field-deps
	scripts/test-services.sh run go test -race -tags field -count=1 -timeout 25m $(TESTFLAGS) $(FIELD_PKGS)
	scripts/test-services.sh run go test -race -tags field -count=1 -run 'DeepImage|NoNetwork' \
		./nodemanager/internal/engine ./nodemanager/internal/ollama
	@$(MAKE) --no-print-directory test-debian13

# The suites that depend most on the engine, again on Debian 13's Podman and Docker. `make test` has
# run them with the race detector in the daemons too.
DEBIAN13_PKGS ?= ./e2e/conformance ./e2e/workbench ./nodemanager/internal/engine/...
test-debian13: test-deps debian13-root
	scripts/in-debian13.sh scripts/test-services.sh run env CYNODE_TEST_PLAIN=1 \
		go test -race -tags debian13 -count=1 -timeout 15m $(TESTFLAGS) $(DEBIAN13_PKGS)

test-deps:
	@scripts/install-deps.sh test
	@scripts/asset.sh starter-image >/dev/null
	@scripts/asset.sh ollama-image >/dev/null

# The agent programs take about 1 GB, and the Debian image 2 GB here and in each engine.
NODE_MODULES := $(addsuffix /node_modules,e2e/clients e2e/field/agents e2e/field/realwork)
field-deps:
	@scripts/install-deps.sh test
	@$(MAKE) --no-print-directory --silent -j2 debian-image test-deps debian13-root $(NODE_MODULES)

debian-image debian13-root:
	@scripts/asset.sh $@ >/dev/null

%/node_modules: %/package-lock.json
	cd $* && npm ci --ignore-scripts --no-audit --no-fund && touch node_modules

demo:
	@scripts/install-deps.sh demo
	@$(MAKE) --no-print-directory build
	@scripts/demo.sh

clean:
	rm -rf bin dist

# Rewrites the documents that are made from the code.
.PHONY: docs
docs:
	CYNODE_UPDATE=1 go test -race -count=1 -p 1 -run 'Docs|Schema' ./mcp ./orchestrator ./cmd/... ./internal/... ./nodemanager/internal/nodeconfig

# BENCH picks among those below, Overshoot and Chain. They get services of their own, with a
# PostgreSQL that waits for the disk.
BENCH ?= Latency|Density|Scale|Search|Code
.PHONY: bench
bench: test-deps
	CYNODE_TEST_DIR=/var/tmp/cynode-bench CYNODE_TEST_FSYNC=on scripts/test-services.sh run \
		go test ./e2e/bench -run '^$$' -bench '$(BENCH)' -benchtime 1x -timeout 1h

SEED   ?= 1
FAULTS ?= 1000
.PHONY: soak
soak: test-deps
	scripts/test-services.sh run go test -tags field ./e2e/soak -v -count=1 -timeout 1h -faults $(FAULTS) -seed $(SEED)
