-- A token stands in for the key that made it, and goes with that key.
CREATE TABLE tokens (
    id           TEXT PRIMARY KEY,
    hash         BLOB NOT NULL UNIQUE,
    account_id   INTEGER NOT NULL REFERENCES accounts (id),
    key_id       TEXT NOT NULL REFERENCES account_keys (id) ON DELETE CASCADE,
    name         TEXT NOT NULL,
    scopes       TEXT NOT NULL,
    created_at   INTEGER NOT NULL,
    expires_at   INTEGER,
    last_used_at INTEGER
);
CREATE INDEX tokens_by_account ON tokens (account_id);
CREATE INDEX tokens_by_expiry ON tokens (expires_at) WHERE expires_at IS NOT NULL;

-- parent_id 0 is the top level.
CREATE TABLE folders (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    account_id INTEGER NOT NULL REFERENCES accounts (id),
    parent_id  INTEGER NOT NULL,
    depth      INTEGER NOT NULL,
    name       TEXT NOT NULL,
    created_at INTEGER NOT NULL,
    UNIQUE (account_id, parent_id, name)
);
CREATE INDEX folders_by_account ON folders (account_id, id);

-- While reply is null the first request is still running, and keeps expires_at a few seconds ahead.
CREATE TABLE idempotency (
    key         BLOB PRIMARY KEY,
    fingerprint BLOB NOT NULL,
    claim       TEXT NOT NULL,
    reply       TEXT,
    expires_at  INTEGER NOT NULL
);
CREATE INDEX idempotency_by_expiry ON idempotency (expires_at);
