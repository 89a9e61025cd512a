// The shapes that cross the library's boundary. Records keep the field names of the HTTP API.

/**
 * Anything that can sign for a key.
 * @typedef {object} Signer
 * @property {string} id The key's address, or else its public key in hex.
 * @property {(text: string) => Promise<Signature>} sign
 * @property {boolean} [prompts] Whether each signature interrupts a person.
 */

/**
 * @typedef {object} Signature
 * @property {"secp256k1" | "eip191" | "p256" | "ed25519"} scheme
 * @property {string} signature
 * @property {string} [address]
 * @property {string} [publicKey]
 */

/** @typedef {Signature & { requestBody: string }} Envelope */

/**
 * A wallet, as EIP-1193 describes it.
 * @typedef {{ request(call: { method: string, params?: unknown[] }): Promise<any> }} WalletProvider
 */

/**
 * Where the token and unfinished uploads are remembered: the shape of `localStorage`.
 * @typedef {object} KeyValueStorage
 * @property {(key: string) => string | null} getItem
 * @property {(key: string, value: string) => void} setItem
 * @property {(key: string) => void} removeItem
 */

/**
 * @typedef {object} ConnectOptions
 * @property {string | URL} server The gateway's public URL.
 * @property {Signer} [signer] From `browserKey`, `wallet` or `rawKey`.
 * @property {string} [token] In place of a signer.
 * @property {boolean} [register] Whether a key with no account gets one. It does by default.
 * @property {string} [invite] For a server where registration is by invite.
 * @property {KeyValueStorage} [storage] `localStorage` in a browser, and memory elsewhere.
 */

/**
 * @typedef {object} UploadOptions
 * @property {string} [name] The file's own by default.
 * @property {number} [folder] A folder's id.
 * @property {boolean} [public] Whether whoever holds the file's `url` may read it.
 * @property {number} [expiresIn] Seconds until the file is deleted.
 * @property {(progress: Progress) => void} [onProgress]
 * @property {number} [parallel] How many parts travel at once: 4 by default.
 * @property {number} [retries] How often a request is tried again: 8 times by default, over two minutes.
 * @property {boolean} [direct] `false` sends the parts through the gateway, not straight to the bucket.
 * @property {AbortSignal} [signal] Cancels the upload.
 */

/** @typedef {{ sent: number, total: number }} Progress */

/** @typedef {Pick<StoredFile, "id" | "filename" | "file_size">} UploadedFile */

/**
 * An upload that was begun here and can go on.
 * @typedef {object} UnfinishedUpload
 * @property {string} session
 * @property {string} name
 * @property {number} size
 * @property {number} lastModified
 * @property {Pick<UploadOptions, "name" | "folder" | "public" | "expiresIn">} options
 */

/**
 * @typedef {object} ListOptions
 * @property {number} [folder] 0 is the top level. Without it, every folder is listed.
 * @property {string} [search] Text that the name must contain.
 * @property {string} [prefix] Text that the name must begin with.
 * @property {"name" | "newest"} [order]
 */

/**
 * @typedef {object} StoredFile
 * @property {number} id
 * @property {string} short_id
 * @property {string} filename
 * @property {number} file_size
 * @property {string} mime_type
 * @property {0 | 1} is_public
 * @property {{ id: string, name: string, anyone_can_read: boolean } | null} container Its rules decide who reads the file.
 * @property {number | null} folder_id
 * @property {number} downloads
 * @property {string} created_at UTC, as `2030-01-02 15:04:05`.
 * @property {string | null} expires_at
 * @property {string | null} url The bytes of a public file.
 * @property {{ label: string, value: string }[]} share_fields
 */

/**
 * @typedef {object} FileChanges
 * @property {string} [filename]
 * @property {string} [mime_type]
 * @property {number | null} [folder_id]
 * @property {boolean} [is_public]
 * @property {number | null} [expires_in]
 */

/** @typedef {{ id: number, name: string, parent_id: number | null, created_at: string }} Folder */

/**
 * @typedef {object} Account
 * @property {string} id
 * @property {string} plan
 * @property {"active" | "unpaid" | "expired" | "suspended"} status
 * @property {string} expires_at
 * @property {number} storage_limit
 * @property {number} used_bytes
 * @property {number} reserved_bytes
 * @property {number} files
 */

/** @typedef {"files.upload" | "files.read" | "files.write" | "containers" | "*"} Scope */

/**
 * @typedef {object} Token
 * @property {string} id
 * @property {string} name
 * @property {Scope[]} scopes
 * @property {string} created_at
 * @property {string | null} expires_at
 * @property {string | null} last_used_at
 */

/**
 * @typedef {object} Key
 * @property {string} id
 * @property {string} name
 * @property {"secp256k1" | "p256" | "ed25519"} kind
 * @property {string} public_key
 * @property {string | null} address
 * @property {string} created_at
 */

export {};
