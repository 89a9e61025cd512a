//! Several keys to one account.

use crate::support::*;

fn proof(key: &Key, account_id: &str, url: &str) -> Envelope {
    key.sign(bind(json!({"account_id": account_id}), url, None))
}

pub async fn add(account: &Account, key: &Key) -> Reply {
    account
        .call("keys", json!({"name": "spare", "proof": proof(key, &account.id, &account.url("keys"))}))
        .await
}

async fn key_ids(account: &Account) -> Vec<String> {
    members(&account.call("keys/list", json!({})).await.expect(200).json()["keys"], "id")
}

#[tokio::test]
async fn a_key_of_any_scheme_joins_the_account() {
    on_each_backend_with(&[], async |gateway| {
        let account = gateway.account().await;
        for scheme in Scheme::ALL {
            let key = Key::new(scheme);
            assert_eq!(add(&account, &key).await.expect(201).json()["key"]["public_key"], key.public_key());
            assert_eq!(Account::bound(&gateway, key).data().await["account"]["accountID"], account.id);
        }
        assert_eq!(key_ids(&account).await.len(), 5);
    })
    .await;
}

#[tokio::test]
async fn adding_needs_the_new_keys_consent_to_this_account_and_route() {
    let gateway = Gateway::start(&[]).await;
    let (account, other) = (gateway.account().await, gateway.account().await);
    let (key, url) = (Key::new(Scheme::Secp256k1), account.url("keys"));
    let forged = proof(&Key::new(Scheme::Secp256k1), &account.id, &url).with("address", key.address());
    for proof in [
        forged,
        proof(&key, &other.id, &url),
        proof(&key, &account.id, &account.url("account-data")),
        key.sign(json!({"account_id": account.id})),
    ] {
        account.call("keys", json!({"proof": proof})).await.expect(403);
    }
    account.call("keys", json!({})).await.expect(400).expect_mention("proof");
    add(&account, &other.key).await.expect(409);
    assert_eq!(key_ids(&account).await.len(), 1);
}

#[tokio::test]
async fn a_removed_key_loses_the_account_and_its_tokens() {
    on_each_backend_with(&[], async |gateway| {
        let (lost, stranger) = (gateway.user().await, gateway.account().await);
        let removal = json!({"id": key_ids(&lost.account).await[0]});
        lost.store("a.txt", b"hello", &[]).await;
        lost.account.call("keys/remove", removal.clone()).await.expect(409);

        let spare = Account::bound(&gateway, Key::new(Scheme::P256));
        add(&lost.account, &spare.key).await.expect(201);
        let survivor = gateway.with_token(&spare.token(&["*"]).await);
        stranger.call("keys/remove", removal.clone()).await.expect(404);
        spare.call("keys/remove", removal).await.expect(200);

        lost.get("/api/v1/files").reply().await.expect(401);
        lost.account.call("account-data", json!({})).await.expect(404);
        // The account's id comes from its first key, and registering again must not lead back in.
        lost.account.call("accounts", json!({"storageLimit": 10, "durationInMonths": 1})).await;
        let regained = lost.account.call("account-data", json!({})).await;
        assert!(!regained.text().contains(&lost.account.id), "{regained:?}");
        survivor.get("/api/v1/files").reply().await.expect(200).expect_mention("a.txt");
    })
    .await;
}

#[tokio::test]
async fn two_keys_that_remove_each_other_leave_one() {
    on_each_backend_with(&[], async |gateway| {
        for _ in 0..5 {
            let (first, second) =
                (gateway.account().await, Account::bound(&gateway, Key::new(Scheme::Ed25519)));
            let first_id = key_ids(&first).await.remove(0);
            let second_id = add(&first, &second.key).await.expect(201).json()["key"]["id"].take();
            let (one, other) = tokio::join!(
                first.call("keys/remove", json!({"id": second_id})),
                second.call("keys/remove", json!({"id": first_id})),
            );
            assert!((one.status == 200) != (other.status == 200), "{one:?} {other:?}");
        }
    })
    .await;
}
