-- Nodes' load, the memory that sandboxes asked for, and the queue of creates that wait for a place.
-- Every new column has a default, because a replica of the first release may still be writing.

-- +goose Up
-- The tables are locked in the order in which a serving replica locks them: sandboxes, owners, nodes.
ALTER TABLE sandboxes ADD COLUMN memory_mb BIGINT NOT NULL DEFAULT 0;

-- Of the owners that have waiters, the one with the lowest turn gets the next place.
ALTER TABLE owners ADD COLUMN turn BIGINT NOT NULL DEFAULT 0;

ALTER TABLE nodes ADD COLUMN load_report TEXT NOT NULL DEFAULT '{}';
ALTER TABLE nodes ADD COLUMN free_memory_mb BIGINT NOT NULL DEFAULT 0;
ALTER TABLE nodes ADD COLUMN memory_mb BIGINT NOT NULL DEFAULT 0;
ALTER TABLE nodes ADD COLUMN memory_budget_mb BIGINT NOT NULL DEFAULT 0;
-- How many of the node's free places are left out when nodes are ranked, because of its load.
ALTER TABLE nodes ADD COLUMN held_back INTEGER NOT NULL DEFAULT 0;
CREATE INDEX nodes_by_rank ON nodes ((used - capacity + held_back), (used - capacity)) WHERE online AND NOT draining;

CREATE TABLE waiters (
    id         TEXT PRIMARY KEY,
    replica_id TEXT NOT NULL,
    owner      TEXT NOT NULL,
    job_id     TEXT NOT NULL,
    quota      INTEGER NOT NULL,
    image      TEXT NOT NULL,
    wish       TEXT NOT NULL,
    expires_at BIGINT NOT NULL
);

-- A replica's waiters count for as long as it renews its row.
CREATE TABLE queue_replicas (
    id         TEXT PRIMARY KEY,
    expires_at BIGINT NOT NULL
);
