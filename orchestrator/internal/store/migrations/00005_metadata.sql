-- The names and values with which an owner marks a sandbox.

-- +goose Up
-- A JSON object with each pair at the start of a line, or empty.
ALTER TABLE sandboxes ADD COLUMN metadata TEXT NOT NULL DEFAULT '';
