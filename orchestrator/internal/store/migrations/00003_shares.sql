-- Every new column has a default, so that a replica of the release before can still write.

-- +goose Up
-- count is 0 except in a summary. A record with no share is removed only by age.
ALTER TABLE audit ADD COLUMN count BIGINT NOT NULL DEFAULT 0;
ALTER TABLE audit ADD COLUMN share TEXT NOT NULL DEFAULT '';
CREATE INDEX audit_by_share ON audit (share, id) WHERE share <> '';

ALTER TABLE commands ADD COLUMN oom_kills BIGINT NOT NULL DEFAULT 0;
ALTER TABLE commands ADD COLUMN output_open BOOLEAN NOT NULL DEFAULT FALSE;
-- written_bytes counts all that the command has written, kept or not.
ALTER TABLE commands ADD COLUMN written_bytes BIGINT NOT NULL DEFAULT 0;
ALTER TABLE commands ADD COLUMN follower TEXT NOT NULL DEFAULT '';
CREATE INDEX commands_unsettled ON commands (sandbox_id, id) WHERE status = 'running' OR output_open;

-- The replicas that follow commands. Once alive_until has passed, others take over a replica's commands.
CREATE TABLE followers (
    id          TEXT PRIMARY KEY,
    alive_until BIGINT NOT NULL
);
