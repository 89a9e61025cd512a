use base64::{Engine, prelude::BASE64_STANDARD};
use proptest::{prelude::*, sample::Index};

use super::strategies;
use crate::apis::containers::{
    ContainerId,
    access::{bearer::Verified, scheme::as_wallets_wrap, *},
    fixtures,
    fixtures::{container_id, hex_at, key, text_at},
};

fn text_of(name: &str) -> &'static str {
    text_at(&fixtures::named("/bearer_tokens", name)["token_base64"])
}

fn token(name: &str) -> BearerToken {
    BearerToken::from_base64(text_of(name)).unwrap()
}

fn verify(token: &BearerToken, epoch: u64) -> Result<Verified, String> {
    token.verify(container_id(), key("gateway").address(), epoch)
}

#[test]
fn signatures_and_tables_match_the_vectors() {
    for vector in fixtures::list("/bearer_tokens") {
        let token = token(text_at(&vector["name"]));
        assert_eq!(token.signer().is_ok(), vector["signature_valid"], "{}", vector["name"]);
        if let Some(table) = vector.pointer("/decoded/body/eaclTable") {
            assert_eq!(verify(&token, 1000).unwrap().table, Table::from_json(table).unwrap());
        }
    }
}

#[test]
fn good_tokens_hold_for_their_epochs_and_container() {
    for (name, first) in [
        ("sha512", 1000),
        ("rfc6979", 1000),
        ("wallet_connect", 1000),
        ("legacy_no_issuer_for_gateway", 1000),
        ("send_upload", 0),
    ] {
        let token = token(name);
        for epoch in [0, 999, 1000, 1030, 1031] {
            let signer = verify(&token, epoch).ok().map(|verified| verified.signer);
            assert_eq!(
                signer,
                (first..=1030).contains(&epoch).then(|| key("owner").address()),
                "{name} {epoch}"
            );
        }
        let elsewhere = token.verify(ContainerId::random(), key("gateway").address(), 1000);
        assert!(elsewhere.unwrap_err().contains("another container"));
    }
}

#[test]
fn bad_tokens_say_what_is_wrong() {
    assert!(verify(&token("tampered_expiry"), 1000).unwrap_err().contains("signature"));
    assert!(verify(&token("issuer_is_not_signer"), 1000).unwrap_err().contains("not the issuer"));
    assert_eq!(verify(&token("signed_by_stranger"), 1000).unwrap().signer, key("stranger").address());
    let presented =
        token("legacy_no_issuer_for_gateway").verify(container_id(), key("stranger").address(), 1000);
    assert!(presented.unwrap_err().contains("another gateway"));

    for (text, cause) in
        [("!", "base64"), ("", "protobuf"), ("eyJib2R5Ijp7fX0=", "JSON"), (&"A".repeat(20_000), "limit")]
    {
        assert!(BearerToken::from_base64(text).unwrap_err().to_string().contains(cause), "{cause}");
    }
}

#[test]
fn wallets_frame_short_and_long_messages() {
    let vector = fixtures::named("/bearer_tokens", "wallet_connect");
    let salt: Vec<u8> = (0..16).collect();
    assert_eq!(
        as_wallets_wrap(&hex_at(&vector["signed_body_hex"]), &salt),
        hex_at(&vector["wrapped_message_hex"])
    );
    assert_eq!(as_wallets_wrap(&[0; 300], &salt)[4..7], [0xfd, 0xb0, 0x01], "432 characters");
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 96, ..crate::seeded() })]

    #[test]
    fn an_issued_token_verifies(table in strategies::table()) {
        let text = BearerToken::issue(&table, 5, 9, &key("owner")).unwrap();
        let verified = verify(&BearerToken::from_base64(&text).unwrap(), 9).unwrap();
        prop_assert_eq!((verified.signer, verified.table), (key("owner").address(), table));
    }

    #[test]
    fn a_damaged_token_gains_nothing(place: Index, byte: u8, cut: Option<Index>) {
        let mut bytes = from_base64(text_of("send_upload")).unwrap();
        *place.get_mut(&mut bytes) = byte;
        bytes.truncate(cut.map_or(bytes.len(), |cut| cut.index(bytes.len())));
        if let Ok(damaged) = BearerToken::from_base64(&BASE64_STANDARD.encode(bytes))
            && let Ok(verified) = verify(&damaged, 1000)
        {
            prop_assert_eq!(verified.table, verify(&token("send_upload"), 1000).unwrap().table);
        }
    }
}
