-- The sweep asks of each key in the store whether anything refers to it.
CREATE INDEX blobs_by_key ON blobs (store_key) WHERE store_key IS NOT NULL;
CREATE INDEX unfinished_uploads_by_key ON uploads (store_key) WHERE state IN ('open', 'completing', 'staged');

-- Periodic work that one replica does for all.
CREATE TABLE turns (
    name     TEXT PRIMARY KEY,
    taken_at BIGINT NOT NULL
);
