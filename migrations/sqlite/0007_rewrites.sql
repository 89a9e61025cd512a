-- An object that is uploaded again keeps its row. Its attributes are repeated here, to say that it now comes after
-- the object after_id, and after whatever was written again before written_at.
CREATE TABLE container_rewrites (
    container_id INTEGER NOT NULL,
    key          TEXT NOT NULL,
    rank         BLOB NOT NULL,
    after_id     INTEGER NOT NULL,
    written_at   INTEGER NOT NULL,
    object_id    INTEGER NOT NULL REFERENCES objects (id) ON DELETE CASCADE,
    PRIMARY KEY (container_id, key, rank, after_id, written_at, object_id)
);
CREATE INDEX container_rewrites_by_object ON container_rewrites (object_id);
