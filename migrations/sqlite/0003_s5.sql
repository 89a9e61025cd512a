-- ';' follows ':', so this is every address that begins with 'pin:'.
CREATE INDEX pins_by_age ON objects (account_id, created_at, id) WHERE address >= 'pin:' AND address < 'pin;';

-- invite is the hash of the code that came with the request for the challenge.
CREATE TABLE s5_challenges (
    challenge  BLOB PRIMARY KEY,
    public_key BLOB NOT NULL,
    purpose    INTEGER NOT NULL,
    invite     BLOB,
    expires_at INTEGER NOT NULL
);
CREATE INDEX s5_challenges_by_expiry ON s5_challenges (expires_at);

-- The tokens that logins made. A login makes room by dropping the oldest of these, and never another token.
CREATE TABLE s5_logins (
    token_id TEXT PRIMARY KEY REFERENCES tokens (id) ON DELETE CASCADE
);

CREATE TABLE s5_emails (
    account_id INTEGER PRIMARY KEY REFERENCES accounts (id),
    email      TEXT NOT NULL
);
CREATE UNIQUE INDEX s5_emails_by_address ON s5_emails (lower(email));

-- An entry belongs to its key. It counts against the account that first stored it, as its nth.
CREATE TABLE s5_entries (
    public_key BLOB PRIMARY KEY,
    revision   INTEGER NOT NULL,
    data       BLOB NOT NULL,
    signature  BLOB NOT NULL,
    account_id INTEGER NOT NULL REFERENCES accounts (id),
    nth        INTEGER NOT NULL,
    UNIQUE (account_id, nth)
);

-- Recent writes to the registry, which replicas read to tell their subscribers.
CREATE TABLE s5_changes (
    number     INTEGER PRIMARY KEY,
    public_key BLOB NOT NULL,
    revision   INTEGER NOT NULL,
    data       BLOB NOT NULL,
    signature  BLOB NOT NULL,
    expires_at INTEGER NOT NULL
);
CREATE INDEX s5_changes_by_expiry ON s5_changes (expires_at);

-- One row. Unlike a sequence it stays locked until the commit, so changes become visible in order.
CREATE TABLE s5_change_counter (
    id     INTEGER PRIMARY KEY,
    latest INTEGER NOT NULL
);

-- The outboards that somebody has asked for. Each goes with its blob.
CREATE TABLE s5_outboard_sections (
    blob_id        INTEGER NOT NULL REFERENCES blobs (id) ON DELETE CASCADE,
    number         INTEGER NOT NULL,
    chaining_value BLOB NOT NULL,
    parents        BLOB NOT NULL,
    PRIMARY KEY (blob_id, number)
);
