# /etc/cynode/node.yaml. Only version, orchestrator.url and node.id are required.
# docs/node-yaml.md has every key; `cynode config check FILE` validates a file.
# yaml-language-server: $schema=../specs/node.schema.json
version: 1

orchestrator:
  url: https://orchestrator.example.com:12080
  # Needed once, to register. A join token does the same: see `cynode nodes add`.
  registration_psk_file: /etc/cynode/psk
  tls:
    ca_bundle_path: /etc/cynode/ca.pem # from `cynode keys ca`

node:
  id: worker-1
  labels: [trusted]

# Without this section the node dials out and opens no port.
worker_api:
  public_base_url: https://worker-1.example.com:12090

sandbox:
  runtime: podman
  max_concurrency: 16
  allowed_images:
    - python:3.*
    - registry.example.com/sandboxes/**
  # Jobs get no network unless they ask for one, and then only these domains.
  allowed_egress_domains: [packages.example.com, "*.files.example.com"]
  resources:
    max_cpu_cores: 4
    max_memory_mb: 8192

inference:
  max_concurrency: 2
