-- Stopped and retiring nodes, used join tokens, and the pushes that nodes could not apply.
-- Every new column has a default, because a replica of the first release may still be writing.

-- +goose Up
-- A stopped node stays online for routing until it has missed its heartbeats, since it may only be restarting.
ALTER TABLE nodes ADD COLUMN stopped BOOLEAN NOT NULL DEFAULT FALSE;
ALTER TABLE nodes ADD COLUMN retire_order TEXT NOT NULL DEFAULT 'null';

-- tokens is locked after nodes, as a registration locks them.
ALTER TABLE tokens ADD COLUMN used_by TEXT NOT NULL DEFAULT '';
UPDATE tokens SET used_by = joined.node_id
FROM (SELECT token_id, node_id FROM audit WHERE action = 'node.register' AND outcome = 'ok') AS joined
WHERE tokens.id = joined.token_id AND tokens.role = 'join';

-- How the last retirement of a node with this id ended.
CREATE TABLE retirements (
    node_id TEXT PRIMARY KEY,
    outcome TEXT NOT NULL
);

CREATE TABLE revision_failures (
    version TEXT NOT NULL,
    node_id TEXT NOT NULL,
    status  TEXT NOT NULL,
    message TEXT NOT NULL,
    PRIMARY KEY (version, node_id)
);
