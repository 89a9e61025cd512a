import { getBytes, Wallet } from "ethers";

/** Gives every page of `context` a `window.ethereum` whose key is held by ethers, outside the browser. */
export async function injectWallet(context, keys = Wallet.createRandom()) {
  const wallet = { keys, prompts: 0, declines: false };
  await context.exposeFunction("askWallet", async ({ method, params }) => {
    if (wallet.declines) throw new Error("User rejected the request.");
    if (method === "eth_chainId") return "0x1";
    if (method === "eth_requestAccounts" || method === "eth_accounts") return [keys.address];
    if (method !== "personal_sign" || params[1].toLowerCase() !== keys.address.toLowerCase()) {
      throw new Error(`Unexpected call of ${method}`);
    }
    wallet.prompts++;
    return keys.signMessage(getBytes(params[0]));
  });
  await context.addInitScript(() => (window.ethereum = { request: (call) => window.askWallet(call) }));
  return wallet;
}
