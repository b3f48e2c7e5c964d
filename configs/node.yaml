# An example of /etc/cynode/node.yaml. Only version, orchestrator.url and node.id are required.
# docs/node-yaml.md lists every key; `cynode config check FILE` validates a file.
# yaml-language-server: $schema=../specs/node.schema.json
version: 1

orchestrator:
  url: https://orchestrator.example.com:12080
  # The pre-shared key is needed only the first time that the node registers.
  # A join token from `cynode nodes add` can be used instead.
  registration_psk_file: /etc/cynode/psk
  tls:
    ca_bundle_path: /etc/cynode/ca.pem # the certificate that `cynode keys ca` prints

node:
  id: worker-1
  labels: [trusted]

# Where the orchestrator calls this node. Without this section the node opens no port,
# and is called through a tunnel that it opens to the orchestrator.
worker_api:
  public_base_url: https://worker-1.example.com:12090

sandbox:
  runtime: podman
  max_concurrency: 16
  allowed_images:
    - python:3.*
    - registry.example.com/sandboxes/**
  # A sandbox has no network unless it is created with one. Even then it can reach only these domains.
  allowed_egress_domains: [packages.example.com, "*.files.example.com"]
  resources:
    max_cpu_cores: 4
    max_memory_mb: 8192

inference:
  max_concurrency: 2
