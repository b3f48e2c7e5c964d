# Two orchestrators on PostgreSQL, behind a TCP load balancer. See docs/install.md.
x-replica: &replica
  image: localhost/cynode
  command: [orchestrator, --listen, "0.0.0.0:12080", --public-url, "${CYNODE_PUBLIC_URL:?set it to https://HOST:12080}"]
  environment:
    CYNODE_DATABASE_URL: postgres://cynode@postgres/cynode?sslmode=disable
    PGPASSWORD: ${POSTGRES_PASSWORD:?set it to a secret}
  depends_on:
    postgres: {condition: service_healthy}
  cap_drop: [ALL]
  restart: unless-stopped

services:
  postgres:
    image: ${POSTGRES_IMAGE:-postgres:17}
    environment:
      POSTGRES_USER: cynode
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it to a secret}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, cynode]
      interval: 2s
      retries: 60
    restart: unless-stopped

  replica-1:
    <<: *replica
    volumes: ["replica-1:/cynode"]

  replica-2:
    <<: *replica
    volumes: ["replica-2:/cynode"]

  balancer:
    image: ${HAPROXY_IMAGE:-haproxy:lts}
    volumes: ["./haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro"]
    ports: ["12080:12080"]
    depends_on: [replica-1, replica-2]
    restart: unless-stopped

volumes:
  database:
  replica-1:
  replica-2:
