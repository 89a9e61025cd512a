/**
 * @typedef {object} Container
 * @property {string} container_id
 * @property {string} name
 * @property {string} basic_acl
 * @property {string} basic_acl_mask
 * @property {number | null} max_bytes
 * @property {number} used_bytes
 * @property {number} objects
 * @property {string} created_at
 * @property {string | null} site_url
 */

/**
 * One record of an eACL.
 * @typedef {object} Rule
 * @property {string} operation
 * @property {string} action
 * @property {{ role?: string, keys?: string[] }[]} targets
 * @property {{ headerType?: string, key: string, matchType: string, value: string }[]} [filters]
 */

/** @typedef {{ id: string, name: string, expires_at: string }} Grant */

/**
 * @typedef {object} ContainerObject
 * @property {string} object_id
 * @property {number} size
 * @property {string} content_type
 * @property {Record<string, string>} attributes
 * @property {string} created_at
 * @property {string | null} expires_at
 * @property {string} url
 */

export {};
