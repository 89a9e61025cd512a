//! The operator's routes.

use super::ADMIN_TOKEN;
use crate::{
    signed::{TWO_PLANS, days_until},
    support::*,
};

const ACCOUNTS: &str = "/api/v1/admin/accounts";
const INVITES: &str = "/api/v1/admin/invites";

#[tokio::test]
async fn a_billing_system_takes_an_account_through_its_life() {
    on_each_backend_with(&[&TWO_PLANS[..], &["--admin-token", ADMIN_TOKEN]].concat(), async |gateway| {
        let (operator, account) =
            (gateway.with_token(ADMIN_TOKEN), Account::bound(&gateway, Key::new(Scheme::Eip191)));
        account.call("accounts", json!({"storageLimit": 500, "durationInMonths": 12})).await.expect(200);
        let path = format!("{ACCOUNTS}/{}", account.key.address());
        assert_eq!(operator.get(&path).reply().await.expect(200).json()["account"]["status"], "unpaid");

        for (action, status, upload) in [
            (json!({"action": "activate"}), "active", 200),
            (json!({"action": "suspend"}), "suspended", 403),
            (json!({"action": "resume"}), "active", 200),
            (json!({"action": "expire"}), "expired", 403),
            (json!({"action": "extend", "months": 1}), "active", 200),
            (json!({"action": "set-plan", "plan": "Tiny", "storage_limit": 3}), "active", 400),
        ] {
            let changed = operator.post(&path).json(&action).reply().await.expect(200).json();
            assert_eq!(changed["account"]["status"], status, "{action}");
            account.init_upload(&gateway.storage.new_handle(), 1, 1).await.expect(upload);
        }
    })
    .await;
}

#[tokio::test]
async fn an_extension_that_is_sent_twice_under_one_key_counts_once() {
    let gateway = Gateway::start(&["--admin-token", ADMIN_TOKEN]).await;
    let (operator, path) =
        (gateway.with_token(ADMIN_TOKEN), format!("{ACCOUNTS}/{}", gateway.account().await.id));
    for _ in 0..2 {
        let extend = operator.post(&path).header("idempotency-key", "invoice-7");
        extend.json(&json!({"action": "extend", "months": 12})).reply().await.expect(200);
    }
    assert!(
        (730..=731).contains(&days_until(&operator.get(&path).reply().await.json()["account"]["expires_at"]))
    );
}

#[tokio::test]
async fn invites_admit_accounts_which_are_then_listed_in_pages() {
    let gateway = Gateway::start(&["--admin-token", ADMIN_TOKEN, "--registration", "invite"]).await;
    let operator = gateway.with_token(ADMIN_TOKEN);
    let invite =
        operator.post(INVITES).json(&json!({"uses": 2})).reply().await.expect(201).json()["invite"].take();
    for status in [200, 200, 403] {
        let signup = json!({"storageLimit": 10, "durationInMonths": 1, "invite": invite});
        Account::bound(&gateway, Key::new(Scheme::P256)).call("accounts", signup).await.expect(status);
    }
    let first = operator.get(&format!("{ACCOUNTS}?limit=1")).reply().await.expect(200).json();
    let second = operator.get(ACCOUNTS).query(&[("cursor", text(&first["cursor"]))]).reply().await.json();
    assert_eq!((members(&second["accounts"], "id").len(), &second["cursor"]), (1, &Value::Null));
    assert_ne!(first["accounts"][0]["id"], second["accounts"][0]["id"]);
}

#[tokio::test]
async fn only_the_operators_token_is_let_in_and_mistakes_are_named() {
    let (gateway, without) =
        (Gateway::start(&["--admin-token", ADMIN_TOKEN]).await, Gateway::start(&[]).await);
    let user = gateway.user().await;
    let path = format!("{ACCOUNTS}/{}", user.account.id);
    let strangers = [
        &*user,
        &gateway,
        &gateway.with_token(&ADMIN_TOKEN[1..]),
        &without,
        &without.with_token(ADMIN_TOKEN),
    ];
    for stranger in strangers {
        for request in
            [stranger.get(ACCOUNTS), stranger.get(&path), stranger.post(&path), stranger.post(INVITES)]
        {
            request.reply().await.expect_error(401, "unauthenticated");
        }
    }
    let operator = gateway.with_token(ADMIN_TOKEN);
    operator.get("/api/v1/files").reply().await.expect(401);
    operator.get(&format!("{ACCOUNTS}/nobody")).reply().await.expect_error(404, "account_not_found");
    for (target, body, status, cause) in [
        (&*path, json!({"action": "promote"}), 400, "set-plan"),
        (&path, json!({"action": "activate", "months": 3}), 400, "months"),
        (&path, json!({"action": "extend", "months": 0}), 422, "months"),
        (&path, json!({"action": "set-plan", "plan": "Platinum"}), 422, "128"),
        (INVITES, json!({"uses": 0}), 422, "uses"),
    ] {
        operator.post(target).json(&body).reply().await.expect(status).expect_mention(cause);
    }
}

#[tokio::test]
async fn a_container_is_created_with_a_given_id_and_then_named() {
    let gateway = Gateway::start(&["--admin-token", ADMIN_TOKEN]).await;
    let (operator, id) = (gateway.with_token(ADMIN_TOKEN), crate::containers::unknown_id());
    let mut asked =
        json!({"account": gateway.account().await.id, "name": "a", "id": id, "basic_acl": "public-read"});
    let create = async |asked: &Value| operator.post("/api/v1/admin/containers").json(asked).reply().await;
    assert_eq!(create(&asked).await.expect(201).json()["container_id"], id);
    create(&asked).await.expect(409);
    asked["id"] = "not an id".into();
    create(&asked).await.expect(400);

    let name = "/api/v1/admin/container-names/photos";
    gateway.put(name).json(&json!({"container_id": id})).reply().await.expect(401);
    operator.put(name).json(&json!({"container_id": id})).reply().await.expect(200);
    gateway.get("/zip/photos/").reply().await.expect(200);
    operator.delete(name).reply().await.expect(200);
    gateway.get("/zip/photos/").reply().await.expect(400).expect_mention("registered");
}
