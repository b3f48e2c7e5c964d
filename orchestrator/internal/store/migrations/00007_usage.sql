-- Totals of usage, which outlast the records that they come from, and commands' exit codes in the audit log.
-- Every new column has a default, so that a replica of the release before can still write.

-- +goose Up
-- counted says that an ended sandbox's time is in usage_totals. gone_by, if set, is the latest that a sandbox can
-- have ended whose end the orchestrator only learned of.
ALTER TABLE sandboxes ADD COLUMN counted BOOLEAN NOT NULL DEFAULT FALSE;
ALTER TABLE sandboxes ADD COLUMN gone_by BIGINT NOT NULL DEFAULT 0;
CREATE INDEX sandboxes_uncounted ON sandboxes (created_at) WHERE NOT counted;

ALTER TABLE audit ADD COLUMN exit_code INTEGER;
ALTER TABLE commands ADD COLUMN audit_id TEXT NOT NULL DEFAULT '';

-- Each run of an orchestrator keeps its calls in rows of its own, under its source. The other rows have none.
CREATE TABLE usage_totals (
    hour              BIGINT NOT NULL,
    owner             TEXT NOT NULL,
    token             TEXT NOT NULL,
    model             TEXT NOT NULL,
    source            TEXT NOT NULL,
    sandbox_ms        BIGINT NOT NULL DEFAULT 0,
    calls             BIGINT NOT NULL DEFAULT 0,
    model_calls       BIGINT NOT NULL DEFAULT 0,
    prompt_tokens     BIGINT NOT NULL DEFAULT 0,
    completion_tokens BIGINT NOT NULL DEFAULT 0,
    PRIMARY KEY (hour, owner, token, model, source)
);

-- Nodes' reports of model calls. One that is counted stays for as long as its node might send it again.
CREATE TABLE model_reports (
    id                TEXT PRIMARY KEY,
    node_id           TEXT NOT NULL,
    received_at       BIGINT NOT NULL,
    counted           BOOLEAN NOT NULL DEFAULT FALSE,
    hour              BIGINT NOT NULL,
    owner             TEXT NOT NULL,
    token             TEXT NOT NULL,
    model             TEXT NOT NULL,
    model_calls       BIGINT NOT NULL,
    prompt_tokens     BIGINT NOT NULL,
    completion_tokens BIGINT NOT NULL
);
CREATE INDEX model_reports_by_age ON model_reports (counted, received_at);

CREATE INDEX tokens_by_owner ON tokens (owner);
