-- owner is an address to show. Only if owner_signs does its key count without being a key of the account.
-- eacl is protobuf. registered_name is the operator's, and stands in for the id.
CREATE TABLE containers (
    id              INTEGER PRIMARY KEY AUTOINCREMENT,
    public_id       TEXT NOT NULL UNIQUE,
    account_id      INTEGER NOT NULL REFERENCES accounts (id),
    name            TEXT NOT NULL,
    registered_name TEXT UNIQUE,
    owner           TEXT NOT NULL,
    owner_signs     BOOLEAN NOT NULL,
    basic_acl       TEXT NOT NULL,
    eacl            BLOB NOT NULL,
    max_bytes       INTEGER,
    used_bytes      INTEGER NOT NULL DEFAULT 0,
    objects         INTEGER NOT NULL DEFAULT 0,
    created_at      INTEGER NOT NULL
);
CREATE INDEX containers_by_account ON containers (account_id, id);

-- header is the protobuf whose hash is the object's id in the container.
CREATE TABLE container_objects (
    object_id    INTEGER PRIMARY KEY REFERENCES objects (id) ON DELETE CASCADE,
    container_id INTEGER NOT NULL REFERENCES containers (id),
    header       BLOB NOT NULL
);
CREATE INDEX container_objects_by_container ON container_objects (container_id, object_id);

-- The header's attributes again, for search. key is in lower case, and rank is the value as it sorts.
-- An integer has a second row, which sorts as a number.
CREATE TABLE container_attributes (
    container_id INTEGER NOT NULL,
    key          TEXT NOT NULL,
    rank         BLOB NOT NULL,
    object_id    INTEGER NOT NULL REFERENCES objects (id) ON DELETE CASCADE,
    PRIMARY KEY (container_id, key, rank, object_id)
);
CREATE INDEX container_attributes_by_object ON container_attributes (object_id);

-- A token that the gateway signed for an owner is good only while its row is here.
CREATE TABLE container_grants (
    id           TEXT PRIMARY KEY,
    container_id INTEGER NOT NULL REFERENCES containers (id) ON DELETE CASCADE,
    name         TEXT NOT NULL,
    created_at   INTEGER NOT NULL,
    expires_at   INTEGER NOT NULL
);
CREATE INDEX container_grants_by_container ON container_grants (container_id, created_at, id);
CREATE INDEX container_grants_by_expiry ON container_grants (expires_at);
