//! Bytes as text: bare base64url for keys, signatures and hashes, and multibase for CIDs.

use data_encoding::{BASE32_NOPAD_NOCASE, BASE64URL_NOPAD, HEXLOWER_PERMISSIVE};

use crate::base::error::{Error, Result};

/// Longer than any CID. Decoding base58 takes quadratic time, so the length is checked first.
const LONGEST_MULTIBASE: usize = 512;

pub fn base64url(bytes: &[u8]) -> String {
    BASE64URL_NOPAD.encode(bytes)
}

/// Reads base64url, padded or not. `what` names the value in the error.
pub fn from_base64url(what: &str, text: &str) -> Result<Vec<u8>> {
    let unpadded = text.trim_end_matches('=');
    BASE64URL_NOPAD
        .decode(unpadded.as_bytes())
        .map_err(|_| Error::invalid(format!("{what} is not base64url.")))
}

/// Reads base64url that must hold exactly `N` bytes.
pub fn array_from_base64url<const N: usize>(what: &str, text: &str) -> Result<[u8; N]> {
    let bytes = from_base64url(what, text)?;
    let length = bytes.len();
    bytes.try_into().map_err(|_| Error::invalid(format!("{what} must hold {N} bytes, not {length}.")))
}

/// The `z` multibase, in which uploads are answered.
pub fn multibase_z(bytes: &[u8]) -> String {
    format!("z{}", bs58::encode(bytes).into_string())
}

/// The `u` multibase, which metadata uses.
pub fn multibase_u(bytes: &[u8]) -> String {
    format!("u{}", base64url(bytes))
}

/// Reads a CID in any multibase that S5 libraries write.
pub fn from_multibase(text: &str) -> Result<Vec<u8>> {
    if text.len() > LONGEST_MULTIBASE {
        return Err(Error::invalid(format!("A CID has at most {LONGEST_MULTIBASE} characters.")));
    }
    let (base, decoded) = match text.split_at_checked(1) {
        Some(("z", digits)) => ("base58", bs58::decode(digits).into_vec().ok()),
        Some(("b", digits)) => {
            ("base32", BASE32_NOPAD_NOCASE.decode(digits.trim_end_matches('=').as_bytes()).ok())
        }
        Some(("u", digits)) => ("base64url", from_base64url("The CID", digits).ok()),
        Some(("f", digits)) => ("hex", HEXLOWER_PERMISSIVE.decode(digits.as_bytes()).ok()),
        _ => return Err(Error::invalid("A CID starts with z, b, u or f, and a bare multihash with H.")),
    };
    decoded
        .ok_or_else(|| Error::invalid(format!("The CID is not the {base} that its first letter announces.")))
}
