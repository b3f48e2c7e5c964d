-- What it takes to keep a node's revocation or removal in force after a restore.

-- +goose Up
-- It tells a node that was revoked from the same node after it was let in again. It is 0 for older rows.
ALTER TABLE nodes ADD COLUMN joined_at BIGINT NOT NULL DEFAULT 0;

CREATE TABLE removed_nodes (
    id        TEXT NOT NULL,
    key       TEXT NOT NULL,
    joined_at BIGINT NOT NULL,
    PRIMARY KEY (id, key, joined_at)
);
