use data_encoding::{BASE32_NOPAD, BASE64, BASE64URL};
use proptest::{collection::vec, prelude::*};

use super::*;
use crate::apis::s5::format::testing::{content, digest_of, string, unhex, vectors};

fn spellings(bytes: &[u8]) -> [String; 5] {
    [
        text::multibase_z(bytes),
        text::multibase_u(bytes),
        format!("u{}", BASE64URL.encode(bytes)),
        format!("b{}", BASE32_NOPAD.encode(bytes).to_lowercase()),
        format!("f{}", hex::encode(bytes)),
    ]
}

#[test]
fn the_vectors_are_written_and_read() {
    for vector in vectors("cid", 6) {
        let size = vector["size"].as_u64().unwrap();
        let digest = digest_of(&content(size));
        assert_eq!(digest.0.as_slice(), unhex(&vector["blake3"]));
        assert_eq!(text::base64url(&multihash(HashTag::Original, &digest)), vector["multihash_b64url"]);

        let written = raw(HashTag::Original, &digest, size);
        let blob_id = [&BLOB[..], &raw(HashTag::Newer, &digest, size)[1..]].concat();
        for (bytes, name) in [(written, "raw_cid"), (blob_id, "blob_id")] {
            for spelling in vector[name].as_object().unwrap().values().map(string) {
                assert!(spellings(&bytes).contains(&spelling.to_owned()), "{spelling}");
                assert_eq!(spelling.parse::<Cid>().unwrap(), Cid::Blob(digest));
            }
        }
        for spelling in ["raw_cid_u_padded", "multihash_b64url"].iter().filter_map(|name| vector.get(name)) {
            assert_eq!(string(spelling).parse::<Cid>().unwrap(), Cid::Blob(digest));
        }
        if let Some(pair) = vector["tus_metadata_pair"].as_str() {
            let claim = BASE64.decode(pair.strip_prefix("hash ").unwrap().as_bytes()).unwrap();
            assert_eq!(digest_from_multihash(str::from_utf8(&claim).unwrap()).unwrap(), digest);
        }
    }
}

#[test]
fn sizes_that_javascript_gets_wrong_name_the_same_blob() {
    let vector = &vectors("cid_size", 1)[0];
    let digest = string(&vector["digest"]).parse().unwrap();
    for case in vector["cases"].as_array().unwrap() {
        let written = raw(HashTag::Original, &digest, case["size"].as_u64().unwrap());
        assert_eq!(format!("f{}", hex::encode(written)), case["correct_f"]);
        assert_eq!(string(&case["correct_f"]).parse::<Cid>().unwrap(), Cid::Blob(digest));
        assert_eq!(string(&case["js_client_f"]).parse::<Cid>().unwrap(), Cid::Blob(digest));
    }
}

#[test]
fn a_refusal_names_its_cause() {
    let digest = "ab".repeat(32);
    for (cid, cause) in [
        (String::new(), "starts with z, b, u or f"),
        ("é".into(), "starts with z, b, u or f"),
        ("z0OIl".into(), "base58"),
        ("z".repeat(513), "at most 512"),
        ("f26".into(), "too short"),
        ("f261fab".into(), "too short"),
        (format!("f271f{digest}"), "0x27 is not a type of CID"),
        (format!("f2620{digest}"), "0x20 is not a type of hash"),
        (format!("f261f{digest}{}", "01".repeat(9)), "more than 8 bytes"),
        (format!("f251f{digest}"), "Ed25519"),
        ("Habc".into(), "33 bytes"),
    ] {
        let reason = cid.parse::<Cid>().unwrap_err().message;
        assert!(reason.contains(cause), "{cid}: {reason}");
    }
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn every_form_is_read_in_every_spelling(
        bytes: [u8; 32],
        tag in prop_oneof![Just(0x1f_u8), Just(0x1e)],
        size in vec(any::<u8>(), 0..=8),
    ) {
        let (digest, key) = (Digest(bytes), PublicKey(bytes));
        let multihash = [&[tag][..], &bytes].concat();
        prop_assert_eq!(text::base64url(&multihash).parse::<Cid>().unwrap(), Cid::Blob(digest));
        let forms: [(&[&[u8]], Cid); 14] = [
            (&[&[0x26], &multihash, &size], Cid::Blob(digest)),
            (&[&[0x5b, 0x82], &multihash, &size], Cid::Blob(digest)),
            (&[&[0x5b, 0x82, 0x12], &bytes, &size], Cid::Foreign),
            (&[&[0x59], &multihash], Cid::Manifest(digest)),
            (&[&[0x5d], &multihash], Cid::Manifest(digest)),
            (&[&[0x5d], &key.tagged()], Cid::Resolver(key)),
            (&[&[0x5d, 0x5e, 0xa6], &bytes, &multihash], Cid::Foreign),
            (&[&[0x5d, 0x5e, 0xa6], &bytes, &key.tagged()], Cid::Foreign),
            (&[&[0x25], &key.tagged()], Cid::Resolver(key)),
            (&[&[0xc5], &multihash], Cid::OtherMetadata(digest)),
            (&[&[0x77], &multihash], Cid::OtherMetadata(digest)),
            (&[&[0x3a], &bytes], Cid::Foreign),
            (&[&[0xae], &bytes, &multihash], Cid::Foreign),
            (&[&[0xad], &bytes, &multihash], Cid::Foreign),
        ];
        for (pieces, meaning) in forms {
            for spelling in spellings(&pieces.concat()) {
                prop_assert_eq!(spelling.parse::<Cid>().unwrap(), meaning, "{}", spelling);
            }
        }
    }

    #[test]
    fn a_size_is_written_without_trailing_zeros(bits: u64, shift in 0..64_u32) {
        let size = bits >> shift;
        let mut written = raw(HashTag::Original, &digest_of(b""), size).split_off(34);
        prop_assert!(written == [0] || written.last() != Some(&0));
        written.resize(8, 0);
        prop_assert_eq!(written, size.to_le_bytes());
    }

    #[test]
    fn a_digest_is_only_ever_read_from_the_input(
        kind in prop_oneof![Just(0x26_u8), Just(0x59), Just(0x5d), any::<u8>()],
        tag in prop_oneof![Just(0x1f_u8), any::<u8>()],
        rest in vec(any::<u8>(), 0..48),
    ) {
        let bytes = [&[kind, tag][..], &rest].concat();
        if let Some(digest) = Cid::from_bytes(&bytes).ok().and_then(Cid::digest) {
            prop_assert!(bytes.windows(32).any(|window| window == digest.0.as_slice()));
        }
    }

    #[test]
    fn a_file_name_is_never_a_cid(name in "[zbufHE]?\\PC{0,40}\\.[a-z]{1,4}") {
        prop_assert!(name.starts_with(':') || name.parse::<Cid>().is_err());
    }
}
