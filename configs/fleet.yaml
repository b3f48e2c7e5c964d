# Settings for `cynode config push`. Each node applies the stricter of these and its node.yaml.
# yaml-language-server: $schema=../specs/settings.schema.json
inference_backend:
  models: [llama3.2]

policy:
  sandbox:
    allowed_egress_domains: [packages.example.com, "*.files.example.com"]
    allow_privileged: false

sandbox_registries:
  - registry_url: https://registry.example.com
    # The orchestrator signs short-lived tokens; see docs/registries.md.
    issue_token:
      service: registry.example.com
      repositories: [sandboxes/python]

constraints:
  max_job_timeout_seconds: 1800
