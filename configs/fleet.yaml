# Example settings for `cynode config push`; docs/config-push.md lists every key.
# Where a node's own node.yaml is stricter than these settings, its node.yaml wins.
# yaml-language-server: $schema=../specs/settings.schema.json
inference_backend:
  models: [llama3.2]
  # Without these two keys, each node chooses values that suit its memory; see docs/ollama.md.
  # context_length: 65536
  # parallel: 2

policy:
  sandbox:
    allowed_egress_domains: [packages.example.com, "*.files.example.com"]
    allow_privileged: false

sandbox_registries:
  - registry_url: https://registry.example.com
    # Nodes pull with short-lived tokens that the orchestrator signs; see docs/registries.md.
    issue_token:
      service: registry.example.com
      repositories: [sandboxes/python]

constraints:
  max_job_timeout_seconds: 1800
