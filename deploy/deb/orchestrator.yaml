# /usr/share/doc/cynode/docs/orchestrator.md has every key.
version: 1

# For other machines, listen on 0.0.0.0:12080. It then serves TLS from its own CA.
listen: 127.0.0.1:12080
