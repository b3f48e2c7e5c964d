version: "2"

run:
  tests: true
  build-tags: [field, debian13]
  allow-serial-runners: true

linters:
  default: none # govet is left to `go vet`, which `make lint` runs
  enable:
    - bidichk
    - copyloopvar
    - depguard
    - durationcheck
    - errcheck
    - errorlint
    - gocheckcompilerdirectives
    - ineffassign
    - makezero
    - misspell
    - nilnesserr
    - nolintlint
    - reassign
    - rowserrcheck
    - staticcheck
    - unconvert
    - unused
    - usestdlibvars
    - wastedassign
  settings:
    depguard:
      rules:
        orchestrator:
          files: ["${base-path}/orchestrator/**"]
          deny: [{pkg: github.com/cynode-dev/cynode/nodemanager, desc: the tiers share only specs and internal}]
        nodemanager:
          files: ["${base-path}/nodemanager/**"]
          deny: [{pkg: github.com/cynode-dev/cynode/orchestrator, desc: the tiers share only specs and internal}]
        shared:
          files: ["${base-path}/internal/**", "${base-path}/mcp/**", "${base-path}/client/**", "${base-path}/inferenceproxy/**"]
          deny:
            - {pkg: github.com/cynode-dev/cynode/orchestrator, desc: imports point toward specs}
            - {pkg: github.com/cynode-dev/cynode/nodemanager, desc: imports point toward specs}
        guest:
          files: ["**/cynode-guest/**", "**/guest/server/**", "**/guest/brake/**", "**/guest/rawsock/**", "**/guest/wire/**", "**/inferenceproxy/sidecar/**", "!$test"]
          deny:
            - {pkg: net, desc: it would link the guest to the C library}
            - {pkg: os/user, desc: it would link the guest to the C library}
        specs:
          files: ["${base-path}/specs/**"]
          allow: [$gostd]
    errorlint:
      errorf: false # %v is how an error is kept out of a chain
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    presets:
      - std-error-handling

formatters:
  enable:
    - gofmt

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
