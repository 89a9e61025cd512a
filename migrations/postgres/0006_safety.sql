-- No running replica may charge an account between the sums and the constraints.
LOCK TABLE accounts IN ACCESS EXCLUSIVE MODE;

-- 0.1.0 could refund an upload twice, so every counter is made the sum of its rows.
UPDATE accounts SET
    used_bytes = (SELECT COALESCE(SUM(size), 0) FROM objects WHERE account_id = accounts.id),
    files = (SELECT COUNT(*) FROM objects WHERE account_id = accounts.id),
    reserved_bytes = 0, open_uploads = 0, metadata_keys = 0, metadata_bytes = 0;
UPDATE accounts SET reserved_bytes = sums.bytes, open_uploads = sums.uploads
FROM (SELECT account_id, SUM(reserved) AS bytes, COUNT(*) AS uploads FROM uploads
      WHERE state IN ('open', 'completing', 'staged') GROUP BY account_id) sums
WHERE sums.account_id = accounts.id;
UPDATE accounts SET metadata_bytes = sums.bytes, metadata_keys = sums.keys
FROM (SELECT account_id, SUM(bytes) AS bytes, SUM(keys) AS keys
      FROM (SELECT account_id, length(value) AS bytes, 1 AS keys FROM metadata
            UNION ALL SELECT account_id, metadata_size, 0 FROM handles WHERE NOT released) held
      GROUP BY account_id) sums
WHERE sums.account_id = accounts.id;
UPDATE containers SET
    used_bytes = (SELECT COALESCE(SUM(o.size), 0) FROM container_objects c JOIN objects o ON o.id = c.object_id
                  WHERE c.container_id = containers.id),
    objects = (SELECT COUNT(*) FROM container_objects WHERE container_id = containers.id);

ALTER TABLE accounts ADD CONSTRAINT counters_are_not_negative
    CHECK (LEAST(used_bytes, reserved_bytes, files, open_uploads, metadata_keys, metadata_bytes) >= 0);
ALTER TABLE containers ADD CONSTRAINT counters_are_not_negative CHECK (LEAST(used_bytes, objects) >= 0);

-- One row, once the index has left its mark in a store. instance tells the index from its copies, and
-- generation rises with uploads. The sweep takes nothing from before sweeps_since.
CREATE TABLE custody (
    id           BIGINT PRIMARY KEY,
    instance     TEXT NOT NULL,
    store        TEXT NOT NULL,
    generation   BIGINT NOT NULL,
    sweeps_since BIGINT NOT NULL,
    adopted_at   BIGINT NOT NULL DEFAULT 0
);

-- Blobs whose bytes were missing, or did not have their digest, when they were last read.
CREATE TABLE damaged_blobs (
    blob_id  BIGINT PRIMARY KEY REFERENCES blobs (id) ON DELETE CASCADE,
    found_at BIGINT NOT NULL
);

-- One row: how far the scrub has come. last_blob is 0 between passes.
CREATE TABLE scrub (
    id         BIGINT PRIMARY KEY,
    last_blob  BIGINT NOT NULL,
    started_at BIGINT NOT NULL,
    held_until BIGINT NOT NULL
);
INSERT INTO scrub VALUES (1, 0, 0, 0);
