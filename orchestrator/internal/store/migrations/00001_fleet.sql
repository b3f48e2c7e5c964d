-- One schema for SQLite and PostgreSQL. Times are Unix milliseconds, with 0 for none.

-- +goose Up
CREATE TABLE secrets (
    name  TEXT PRIMARY KEY,
    value BYTEA NOT NULL
);

CREATE TABLE signing_keys (
    id         TEXT PRIMARY KEY,
    seed       BYTEA NOT NULL,
    created_at BIGINT NOT NULL,
    retires_at BIGINT NOT NULL DEFAULT 0
);

CREATE TABLE revoked_tokens (
    id         TEXT PRIMARY KEY,
    expires_at BIGINT NOT NULL
);

CREATE TABLE tokens (
    id              TEXT PRIMARY KEY,
    hash            TEXT NOT NULL UNIQUE,
    name            TEXT NOT NULL,
    role            TEXT NOT NULL,
    owner           TEXT NOT NULL,
    tools           TEXT NOT NULL,
    max_sandboxes   INTEGER NOT NULL,
    max_snapshots   INTEGER NOT NULL,
    rate_per_second DOUBLE PRECISION NOT NULL,
    transient       BOOLEAN NOT NULL,
    created_at      BIGINT NOT NULL,
    expires_at      BIGINT NOT NULL,
    revoked_at      BIGINT NOT NULL DEFAULT 0
);

CREATE TABLE owners (
    id   TEXT PRIMARY KEY,
    used INTEGER NOT NULL
);

CREATE TABLE nodes (
    id           TEXT PRIMARY KEY,
    key          TEXT NOT NULL,
    base_url     TEXT NOT NULL,
    relay_url    TEXT NOT NULL DEFAULT '',
    capabilities TEXT NOT NULL,
    status       TEXT NOT NULL DEFAULT '{}',
    ack          TEXT NOT NULL DEFAULT '{}',
    capacity     INTEGER NOT NULL DEFAULT 0,
    used         INTEGER NOT NULL DEFAULT 0,
    online       BOOLEAN NOT NULL DEFAULT FALSE,
    draining     BOOLEAN NOT NULL DEFAULT FALSE,
    revoked      BOOLEAN NOT NULL DEFAULT FALSE,
    last_seen_at BIGINT NOT NULL
);
CREATE INDEX nodes_by_room ON nodes ((used - capacity)) WHERE online AND NOT draining;

CREATE TABLE node_traits (
    trait   TEXT NOT NULL,
    node_id TEXT NOT NULL,
    PRIMARY KEY (trait, node_id)
);
CREATE INDEX node_traits_by_node ON node_traits (node_id);

CREATE TABLE leases (
    resource_id TEXT PRIMARY KEY,
    holder_id   TEXT NOT NULL,
    generation  BIGINT NOT NULL,
    expires_at  BIGINT NOT NULL
);

CREATE TABLE sandboxes (
    resource_id   TEXT PRIMARY KEY,
    id            TEXT NOT NULL UNIQUE,
    owner         TEXT NOT NULL,
    created_by    TEXT NOT NULL,
    task_id       TEXT NOT NULL,
    job_id        TEXT NOT NULL,
    node_id       TEXT NOT NULL,
    image         TEXT NOT NULL,
    state         TEXT NOT NULL,
    workdir       TEXT NOT NULL DEFAULT '',
    inference_url TEXT NOT NULL DEFAULT '',
    ttl_seconds   BIGINT NOT NULL DEFAULT 0,
    created_at    BIGINT NOT NULL,
    expires_at    BIGINT NOT NULL,
    ended_at      BIGINT NOT NULL DEFAULT 0
);
CREATE UNIQUE INDEX sandboxes_by_job ON sandboxes (owner, job_id) WHERE ended_at = 0;
CREATE INDEX sandboxes_by_owner ON sandboxes (owner, resource_id) WHERE ended_at = 0;
CREATE INDEX sandboxes_by_node ON sandboxes (node_id, resource_id) WHERE ended_at = 0;
CREATE INDEX sandboxes_by_task ON sandboxes (task_id, resource_id);
CREATE INDEX sandboxes_by_end ON sandboxes (ended_at, resource_id);
CREATE INDEX sandboxes_creating ON sandboxes (expires_at) WHERE state = 'creating';

CREATE TABLE commands (
    id          TEXT PRIMARY KEY,
    sandbox_id  TEXT NOT NULL,
    command     TEXT NOT NULL,
    started_at  BIGINT NOT NULL,
    status      TEXT NOT NULL DEFAULT 'running',
    exit_code   INTEGER,
    duration_ms BIGINT NOT NULL DEFAULT 0,
    stdout      BYTEA,
    stderr      BYTEA,
    end_cursor  TEXT NOT NULL DEFAULT '0.0'
);
CREATE INDEX commands_by_sandbox ON commands (sandbox_id, id);
CREATE INDEX commands_running ON commands (id) WHERE status = 'running';

CREATE TABLE audit (
    id                TEXT PRIMARY KEY,
    at                BIGINT NOT NULL,
    request_id        TEXT NOT NULL,
    actor             TEXT NOT NULL,
    token_id          TEXT NOT NULL,
    action            TEXT NOT NULL,
    task_id           TEXT NOT NULL,
    sandbox_id        TEXT NOT NULL,
    node_id           TEXT NOT NULL,
    exec_id           TEXT NOT NULL,
    detail            TEXT NOT NULL,
    outcome           TEXT NOT NULL,
    error             TEXT NOT NULL,
    duration_ms       BIGINT NOT NULL,
    model             TEXT NOT NULL,
    prompt_tokens     BIGINT NOT NULL,
    completion_tokens BIGINT NOT NULL
);
CREATE INDEX audit_by_task ON audit (task_id, id);
CREATE INDEX audit_by_sandbox ON audit (sandbox_id, id);

CREATE TABLE revisions (
    version     TEXT PRIMARY KEY,
    target      TEXT NOT NULL,
    settings    TEXT NOT NULL,
    author      TEXT NOT NULL,
    created_at  BIGINT NOT NULL,
    rollback_of TEXT NOT NULL
);
CREATE INDEX revisions_by_target ON revisions (target, version);

-- One row. Its lock orders pushes, and the second column tells replicas of new keys.
CREATE TABLE heads (
    config_version TEXT NOT NULL,
    keyring        BIGINT NOT NULL
);
INSERT INTO heads VALUES ('00000000000000000000000000', 0);

CREATE TABLE cancellations (
    key TEXT PRIMARY KEY,
    at  BIGINT NOT NULL
);

CREATE TABLE snapshots (
    id         TEXT PRIMARY KEY,
    owner      TEXT NOT NULL,
    node_id    TEXT NOT NULL,
    sandbox_id TEXT NOT NULL,
    task_id    TEXT NOT NULL,
    image      TEXT NOT NULL,
    size_bytes BIGINT NOT NULL DEFAULT 0,
    ready      BOOLEAN NOT NULL DEFAULT FALSE,
    created_at BIGINT NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX snapshots_by_owner ON snapshots (owner, id);
CREATE INDEX snapshots_by_node ON snapshots (node_id);

CREATE TABLE previews (
    host_hash  TEXT PRIMARY KEY,
    sandbox_id TEXT NOT NULL,
    port       INTEGER NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX previews_by_sandbox ON previews (sandbox_id);
