# For `cynode orchestrator --config`. Only version is required; see docs/orchestrator.md.
# yaml-language-server: $schema=../specs/orchestrator.schema.json
version: 1

# Off loopback it serves TLS, from its own CA unless tls.cert_file is given.
listen: 0.0.0.0:12080
public_url: https://orchestrator.example.com:12080

# Without this it keeps a SQLite database in its state folder.
database_url_file: /etc/cynode/database-url

retention:
  log_hours: 72
