/** @import { Signer, WalletProvider } from "../bundles/client.js" */
import { Keystow, newPrivateKey, rawKey, wallet } from "../bundles/client.js";
import { server } from "../ui/server.js";

const THROWAWAY_KEY = "keystow docs key";

/** Who the page signs as: a throwaway key that this browser remembers, or a wallet. */
export class Caller {
  throwawayKey = remembered(localStorage.getItem(THROWAWAY_KEY) ?? newPrivateKey());
  /** @type {Signer} */
  signer = rawKey(this.throwawayKey);
  /** @type {string | undefined} */
  invite;

  useNewKey() {
    this.throwawayKey = remembered(newPrivateKey());
    this.signer = rawKey(this.throwawayKey);
  }

  async useWallet() {
    this.signer = await wallet(/** @type {{ ethereum?: WalletProvider }} */ (window).ethereum);
  }

  /** A client for the signer, whose first call makes the account if there is none. */
  client() {
    return new Keystow({ server, signer: this.signer, invite: this.invite });
  }

  async token() {
    const keystow = this.client();
    // A remembered token may have ended, in which case this call replaces it.
    await keystow.account();
    return keystow.connection.token();
  }
}

/** @param {string} privateKey */
function remembered(privateKey) {
  localStorage.setItem(THROWAWAY_KEY, privateKey);
  return privateKey;
}
