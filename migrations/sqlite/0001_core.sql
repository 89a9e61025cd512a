-- Times are Unix milliseconds and sizes are bytes.

CREATE TABLE secrets (
    name  TEXT PRIMARY KEY,
    value BLOB NOT NULL
);

-- An account keeps its own copy of its plan's limits, so one statement can check and reserve.
CREATE TABLE accounts (
    id                   INTEGER PRIMARY KEY AUTOINCREMENT,
    public_id            TEXT NOT NULL UNIQUE,
    plan                 TEXT NOT NULL,
    months               INTEGER NOT NULL,
    cost                 REAL NOT NULL,
    paid                 BOOLEAN NOT NULL,
    suspended            BOOLEAN NOT NULL DEFAULT FALSE,
    requires_binding     BOOLEAN NOT NULL,
    storage_limit        INTEGER NOT NULL,
    used_bytes           INTEGER NOT NULL DEFAULT 0,
    reserved_bytes       INTEGER NOT NULL DEFAULT 0,
    files                INTEGER NOT NULL DEFAULT 0,
    open_uploads         INTEGER NOT NULL DEFAULT 0,
    metadata_key_limit   INTEGER NOT NULL,
    metadata_keys        INTEGER NOT NULL DEFAULT 0,
    metadata_bytes_limit INTEGER NOT NULL,
    metadata_bytes       INTEGER NOT NULL DEFAULT 0,
    created_at           INTEGER NOT NULL,
    updated_at           INTEGER NOT NULL,
    expires_at           INTEGER NOT NULL
);

CREATE TABLE account_keys (
    id         TEXT PRIMARY KEY,
    account_id INTEGER NOT NULL REFERENCES accounts (id),
    kind       TEXT NOT NULL,
    public_key TEXT NOT NULL,
    address    TEXT,
    name       TEXT NOT NULL,
    created_at INTEGER NOT NULL
);
CREATE INDEX account_keys_by_account ON account_keys (account_id);
CREATE INDEX account_keys_by_address ON account_keys (address);

CREATE TABLE invites (
    hash       BLOB PRIMARY KEY,
    uses_left  INTEGER NOT NULL,
    expires_at INTEGER NOT NULL
);

CREATE TABLE nonces (
    key_id     TEXT NOT NULL,
    nonce      TEXT NOT NULL,
    expires_at INTEGER NOT NULL,
    PRIMARY KEY (key_id, nonce)
);
CREATE INDEX nonces_by_expiry ON nonces (expires_at);

CREATE TABLE metadata (
    key        BLOB PRIMARY KEY,
    account_id INTEGER NOT NULL REFERENCES accounts (id),
    revision   INTEGER NOT NULL,
    value      BLOB NOT NULL
);

CREATE TABLE metadata_history (
    key      BLOB NOT NULL REFERENCES metadata (key) ON DELETE CASCADE,
    revision INTEGER NOT NULL,
    value    BLOB NOT NULL,
    PRIMARY KEY (key, revision)
);

-- The bytes are either under store_key or, when few, in this row. Only shared blobs stand in for equal ones.
CREATE TABLE blobs (
    id        INTEGER PRIMARY KEY AUTOINCREMENT,
    size      INTEGER NOT NULL,
    blake3    BLOB,
    shared    BOOLEAN NOT NULL,
    store_key TEXT,
    bytes     BLOB,
    CHECK ((store_key IS NULL) <> (bytes IS NULL))
);
CREATE UNIQUE INDEX blobs_by_digest ON blobs (blake3) WHERE shared;

-- folder_id 0 is the top level. sha256 is here and not on the blob, where another account's claim would show.
CREATE TABLE objects (
    id           INTEGER PRIMARY KEY AUTOINCREMENT,
    short_id     TEXT NOT NULL UNIQUE,
    account_id   INTEGER NOT NULL REFERENCES accounts (id),
    blob_id      INTEGER NOT NULL REFERENCES blobs (id),
    version      TEXT NOT NULL,
    size         INTEGER NOT NULL,
    sha256       BLOB,
    name         TEXT NOT NULL,
    content_type TEXT NOT NULL,
    folder_id    INTEGER NOT NULL,
    is_public    BOOLEAN NOT NULL,
    address      TEXT,
    downloads    INTEGER NOT NULL DEFAULT 0,
    created_at   INTEGER NOT NULL,
    updated_at   INTEGER NOT NULL,
    expires_at   INTEGER
);
CREATE INDEX objects_by_blob ON objects (blob_id);
CREATE INDEX objects_by_age ON objects (account_id, id);
CREATE INDEX objects_by_name ON objects (account_id, name, id);
CREATE INDEX objects_by_folder ON objects (account_id, folder_id, name, id);
CREATE INDEX objects_by_sha256 ON objects (account_id, sha256) WHERE sha256 IS NOT NULL;
CREATE UNIQUE INDEX objects_by_address ON objects (address, account_id) WHERE address IS NOT NULL;
CREATE INDEX objects_by_expiry ON objects (expires_at) WHERE expires_at IS NOT NULL;

-- target and tail are JSON: what the upload becomes, and the stored bytes that do not fill a part yet.
CREATE TABLE uploads (
    id           TEXT PRIMARY KEY,
    account_id   INTEGER NOT NULL REFERENCES accounts (id),
    feed         TEXT NOT NULL,
    state        TEXT NOT NULL,
    target       TEXT NOT NULL,
    size         INTEGER,
    reserved     INTEGER NOT NULL,
    received     INTEGER NOT NULL,
    part_size    INTEGER NOT NULL,
    part_count   INTEGER NOT NULL,
    store_key    TEXT NOT NULL,
    multipart_id TEXT,
    tail         TEXT NOT NULL DEFAULT '[]',
    joined_into  TEXT,
    object_id    INTEGER,
    failure      TEXT,
    leases       INTEGER NOT NULL DEFAULT 0,
    lease_state  TEXT NOT NULL DEFAULT 'free',
    lease_until  INTEGER NOT NULL DEFAULT 0,
    created_at   INTEGER NOT NULL,
    updated_at   INTEGER NOT NULL,
    expires_at   INTEGER NOT NULL
);
CREATE INDEX uploads_by_expiry ON uploads (expires_at);

CREATE TABLE upload_parts (
    upload_id  TEXT NOT NULL REFERENCES uploads (id) ON DELETE CASCADE,
    number     INTEGER NOT NULL,
    size       INTEGER NOT NULL,
    etag       TEXT NOT NULL,
    sha256     BLOB,
    created_at INTEGER NOT NULL,
    PRIMARY KEY (upload_id, number)
);

-- A released handle stays here until its bytes are gone, so that nobody else's can be deleted in their place.
CREATE TABLE handles (
    handle          BLOB PRIMARY KEY,
    account_id      INTEGER NOT NULL REFERENCES accounts (id),
    upload_id       TEXT NOT NULL,
    metadata_size   INTEGER NOT NULL,
    metadata_sha256 BLOB NOT NULL,
    released        BOOLEAN NOT NULL DEFAULT FALSE
);

CREATE TABLE jobs (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    job        TEXT NOT NULL,
    lane       TEXT NOT NULL,
    run_at     INTEGER NOT NULL,
    attempts   INTEGER NOT NULL DEFAULT 0,
    last_error TEXT
);
CREATE INDEX jobs_by_time ON jobs (lane, run_at);
