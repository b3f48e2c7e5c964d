# An example file for `cynode orchestrator --config`.
# Only version is required; docs/orchestrator.md lists every key.
# yaml-language-server: $schema=../specs/orchestrator.schema.json
version: 1

# On any address other than loopback the orchestrator serves TLS. Its certificate comes from
# the fleet's own CA, unless tls.cert_file is set.
listen: 0.0.0.0:12080
public_url: https://orchestrator.example.com:12080

# A file that holds the PostgreSQL URL. Without it the orchestrator uses SQLite, in its state folder.
database_url_file: /etc/cynode/database-url

retention:
  log_hours: 72
