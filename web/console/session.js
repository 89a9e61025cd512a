// Who is signed in. A reload remembers the way in, and the client library remembers the token.

/** @import { Account, Keystow, Signer, WalletProvider } from "../bundles/client.js" */
import { browserKey, Keystow as Client, KeystowError, rawKey, wallet } from "../bundles/client.js";
import { server } from "../ui/server.js";

/**
 * @typedef {object} Session
 * @property {Keystow} keystow
 * @property {Signer} signer
 * @property {Account} account As it was at sign-in.
 */

/** "browser", or a wallet's address. */
const SIGNED_IN = "keystow console signed in";
const HAS_BROWSER_KEY = "keystow console has a key";

export const connectWallet = () => wallet(/** @type {{ ethereum?: WalletProvider }} */ (window).ethereum);

/** Whether this browser's key has been in an account. */
export const isReturning = () => localStorage.getItem(HAS_BROWSER_KEY) !== null;

/** @returns {Promise<Session | undefined>} */
export async function resumeSession() {
  const way = localStorage.getItem(SIGNED_IN);
  if (!way) return undefined;
  try {
    return await open(way === "browser" ? await browserKey() : rememberedWallet(way), { register: false });
  } catch (error) {
    if (error instanceof KeystowError && error.isTransient) throw error;
    localStorage.removeItem(SIGNED_IN);
    return undefined;
  }
}

/** @param {string} [invite] */
export const signInWithBrowser = async (invite) => open(await browserKey(), { invite });

/** @param {string} [invite] */
export const signInWithWallet = async (invite) => open(await connectWallet(), { invite });

/**
 * Adds this browser's key to the file's account. The file's key is not kept.
 * @param {File} file
 */
export async function signInWithKeyFile(file) {
  const LONGEST_KEY_FILE = 1024;
  const owner = new Client({
    server,
    signer: rawKey(await file.slice(0, LONGEST_KEY_FILE).text()),
    register: false,
  });
  const signer = await browserKey();
  try {
    const isMember = (await owner.keys()).some((key) => key.public_key === signer.id);
    if (!isMember) await owner.addKey(signer, `Browser, ${navigator.platform}`);
  } catch (error) {
    if (!(error instanceof KeystowError && error.code === "conflict")) throw error;
    throw new Error("This browser's key belongs to another account. Use another browser profile.", {
      cause: error,
    });
  } finally {
    await endSession(owner);
  }
  return open(signer, { register: false });
}

/** @param {Session} session */
export async function signOut({ keystow }) {
  await endSession(keystow);
  localStorage.removeItem(SIGNED_IN);
  location.assign(`${server}/`);
}

/**
 * Revokes the client's own token. If that fails or a wallet declines, the token is still forgotten, and expires.
 * @param {Keystow} keystow
 */
async function endSession(keystow) {
  const { tokenId } = keystow.connection;
  keystow.connection.forgetToken();
  if (tokenId) await keystow.revokeToken(tokenId).catch(() => {});
}

/**
 * @param {Signer} signer
 * @param {{ invite?: string, register?: boolean }} options
 * @returns {Promise<Session>}
 */
async function open(signer, options) {
  const keystow = new Client({ server, signer, ...options });
  const account = await keystow.account();
  localStorage.setItem(SIGNED_IN, signer.prompts ? signer.id : "browser");
  if (!signer.prompts) localStorage.setItem(HAS_BROWSER_KEY, "");
  // Asks the browser not to evict the key when its disk runs low.
  if (!signer.prompts && options.register !== false) navigator.storage?.persist();
  return { keystow, signer, account };
}

/**
 * Leaves the wallet alone until something must be signed.
 * @param {string} address
 * @returns {Signer}
 */
function rememberedWallet(address) {
  return {
    id: address,
    prompts: true,
    async sign(text) {
      const current = await connectWallet();
      if (current.id !== address) throw new Error(`Switch the wallet to ${address}, or sign out.`);
      return current.sign(text);
    },
  };
}
