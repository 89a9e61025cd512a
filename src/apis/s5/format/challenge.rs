//! What a client signs to register or log in: its purpose, our challenge and the hash of our name.

use blake3::Hash;

use super::{key::PublicKey, text};
use crate::base::error::{Code, Result};

pub type Challenge = [u8; 32];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Register = 1,
    Login = 2,
}

#[derive(Clone, Debug)]
pub struct Response {
    bytes: [u8; 65],
    signature: [u8; 64],
}

impl Response {
    pub fn parse(response: &str, signature: &str) -> Result<Self> {
        Ok(Self {
            bytes: text::array_from_base64url("response", response)?,
            signature: text::array_from_base64url("signature", signature)?,
        })
    }

    /// The challenge that this answers, provided that `key` signed it for this purpose and for one of
    /// `hosts`. Without the last check, another portal could pass our challenge on to its own users.
    pub fn answered(&self, key: &PublicKey, purpose: Purpose, hosts: &[String]) -> Result<Challenge> {
        let [signed_purpose, signed @ ..] = &self.bytes;
        let challenge: Challenge = std::array::from_fn(|index| signed[index]);
        let host = Hash::from_bytes(std::array::from_fn(|index| signed[32 + index]));
        let fault = if !key.has_signed(&self.bytes, &self.signature) {
            "signature is not that of pubKey over response.".into()
        } else if *signed_purpose != purpose as u8 {
            format!("The type byte of response must be {} on this route.", purpose as u8)
        } else if !hosts.iter().any(|ours| blake3::hash(ours.as_bytes()) == host) {
            format!("response was made for another host than {}.", hosts.join(" or "))
        } else {
            return Ok(challenge);
        };
        Err(Code::Unauthenticated.because(fault))
    }
}

#[cfg(test)]
mod tests {
    use ed25519_dalek::{Signer, SigningKey};
    use proptest::prelude::*;

    use super::{
        super::testing::{signing_key, string, unhex, vectors},
        *,
    };

    fn respond(key: &SigningKey, purpose: Purpose, challenge: &Challenge, host: &str) -> Response {
        let bytes = [&[purpose as u8][..], challenge, blake3::hash(host.as_bytes()).as_slice()].concat();
        Response { signature: key.sign(&bytes).to_bytes(), bytes: bytes.try_into().unwrap() }
    }

    #[test]
    fn the_vectors_prove_their_own_purpose_and_host_only() {
        for vector in vectors("challenge", 2) {
            let (purpose, other) = match vector["type"].as_u64() {
                Some(1) => (Purpose::Register, Purpose::Login),
                _ => (Purpose::Login, Purpose::Register),
            };
            let key: PublicKey = string(&vector["pubKey_b64url"]).parse().unwrap();
            let challenge =
                text::array_from_base64url("challenge", string(&vector["challenge_b64url"])).unwrap();
            let hosts = ["other.example".to_owned(), string(&vector["host"]).to_owned()];

            let ours = respond(&signing_key(&vector), purpose, &challenge, &hosts[1]);
            assert_eq!(ours.bytes.as_slice(), unhex(&vector["response"]));
            assert_eq!(text::base64url(&ours.signature), vector["signature_b64url"]);

            let theirs =
                Response::parse(string(&vector["response_b64url"]), string(&vector["signature_b64url"]))
                    .unwrap();
            assert_eq!(theirs.answered(&key, purpose, &hosts).unwrap(), challenge);
            assert!(theirs.answered(&key, other, &hosts).unwrap_err().message.contains("type byte"));
            assert!(
                theirs.answered(&key, purpose, &hosts[..1]).unwrap_err().message.contains("another host")
            );
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn no_bit_of_a_response_can_change(seed: [u8; 32], challenge: Challenge, bit in 0..(65 + 64) * 8_usize) {
            let signer = SigningKey::from_bytes(&seed);
            let (key, hosts) = (PublicKey(signer.verifying_key().to_bytes()), ["portal.example".to_owned()]);
            let mut response = respond(&signer, Purpose::Login, &challenge, &hosts[0]);
            prop_assert_eq!(response.answered(&key, Purpose::Login, &hosts).unwrap(), challenge);

            *response.bytes.iter_mut().chain(&mut response.signature).nth(bit / 8).unwrap() ^= 1 << (bit % 8);
            prop_assert!(response.answered(&key, Purpose::Login, &hosts).unwrap_err().message.contains("signature"));
        }

        #[test]
        fn only_the_right_lengths_parse(response in 60..70_usize, signature in 60..70_usize) {
            let parsed = Response::parse(&text::base64url(&vec![1; response]), &text::base64url(&vec![2; signature]));
            prop_assert_eq!(parsed.is_ok(), (response, signature) == (65, 64));
        }
    }
}
