//! S5: content named by its hash, accounts reached by challenge, and a registry of signed pointers.
//!
//! Accounts, tokens and pins are the core's accounts, tokens and objects. Only the registry and the
//! outboards are S5's own. There is no peer network here: what this server does not hold does not exist.

pub mod directory;
pub mod format;
pub mod login;
pub mod manifests;
pub mod outboards;
pub mod pins;
pub mod registry;
pub mod sites;
pub mod subscriptions;

use self::format::key::PublicKey;
use crate::{
    error::{Error, Result},
    gateway::Gateway,
};

/// The key by which S5 names a node. It is the same on every replica.
pub async fn node_key(gateway: &Gateway) -> Result<PublicKey> {
    let seed = gateway.db().secret("s5 node", &rand::random::<[u8; 32]>()).await?;
    let key = ed25519_dalek::SigningKey::try_from(&seed[..]).map_err(Error::internal)?;
    Ok(PublicKey(key.verifying_key().to_bytes()))
}

/// What one replica keeps in memory. Nothing is lost with it but connections and unfinished hashing.
#[derive(Default)]
pub struct Shared {
    builds: outboards::Builds,
    subscribers: subscriptions::Subscribers,
}
