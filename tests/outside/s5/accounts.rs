//! Registering, logging in, and the ways that a token travels.

use super::*;

#[tokio::test]
async fn a_key_registers_logs_in_anywhere_and_has_an_ordinary_account() {
    on_every_pairing_with(&["--s5-hosts", "portal.example"], async |gateway| {
        let (key, replica) = (Key::new(Scheme::Ed25519), gateway.replica().await);
        ask(&gateway, &key, "login").await.expect_error(404, "account_not_found");
        let mut registration = answer(&gateway, &key, "register", "portal.example").await;
        (registration["label"], registration["email"]) = ("laptop".into(), "a@example.org".into());
        let reply = submit(&replica, "register", &registration).await.expect(200);
        let token = text(&reply.json()["authToken"]);
        assert!(reply.header("set-cookie").starts_with(&format!("s5-auth-token={token}; Path=/;")));
        assert!(reply.header("set-cookie").contains("HttpOnly") && !token.contains('='));

        let client = replica.with_token(&enter(&replica, &key, "login").await);
        upload(&client, b"hello").await;
        let stats = gateway.with_token(&token).get("/s5/account/stats").reply().await.expect(200).json();
        assert_eq!(stats["stats"], json!({"total": {"usedStorage": 5}}));
        let tier = json!({"id": 1, "name": "Free", "uploadBandwidth": 0, "storageLimit": 10_000_000_000_u64, "scopes": []});
        let account = client.get("/s5/account").reply().await.expect(200).json();
        assert_eq!((&account["tier"], &account["email"]), (&tier, &json!("a@example.org")));
        assert_eq!([&account["quotaExceeded"], &account["isRestricted"], &account["emailConfirmed"]], [false; 3]);

        assert_eq!(client.get("/api/v1/files").reply().await.json()["files"][0]["file_size"], 5);
        let tokens = Account::bound(&gateway, key).call("tokens/list", json!({})).await.expect(200).json();
        assert_eq!(members(&tokens["tokens"], "name"), ["laptop", "S5 login"]);
    })
    .await;
}

#[tokio::test]
async fn every_part_of_a_response_is_checked_and_a_challenge_works_once() {
    let gateway = Gateway::start(&[]).await;
    let (key, other, host) = (Key::new(Scheme::Ed25519), Key::new(Scheme::Ed25519), gateway.address());
    enter(&gateway, &key, "register").await;
    enter(&gateway, &other, "register").await;
    let challenge_of =
        |answer: &Value| BASE64_URL_SAFE_NO_PAD.decode(text(&answer["response"])).unwrap()[1..33].to_vec();
    let (right, later) =
        (answer(&gateway, &key, "login", host).await, answer(&gateway, &key, "login", host).await);
    let to_register = challenge_of(&answer(&gateway, &key, "register", host).await);
    let mut forged = right.clone();
    forged["signature"] = later["signature"].clone();

    for (wrong, cause) in [
        (forged, "signature"),
        (signed_response(&key, 1, &challenge_of(&right), host), "type byte"),
        (signed_response(&key, 2, &challenge_of(&right), "relay.example"), "another host"),
        (signed_response(&key, 2, &[0; 32], host), "unknown"),
        (signed_response(&key, 2, &to_register, host), "unknown"),
        (signed_response(&other, 2, &challenge_of(&right), host), "unknown"),
    ] {
        let request = gateway.post("/s5/account/login").header("host", "relay.example").json(&wrong);
        request.reply().await.expect(401).expect_mention(cause);
    }
    let lower_case = json!({"pubkey": right["pubKey"], "response": right["response"], "signature": right["signature"], "email": null});
    submit(&gateway, "login", &lower_case).await.expect(200);
    submit(&gateway, "login", &right).await.expect(401).expect_mention("used");

    gateway.storage.execute("UPDATE s5_challenges SET expires_at = 1").await;
    submit(&gateway, "login", &later).await.expect(401).expect_mention("expired");
}

#[tokio::test]
async fn a_malformed_or_taken_identity_is_refused() {
    let gateway = Gateway::start(&[]).await;
    for query in ["", "?pubKey=", "?pubKey=!!", &format!("?pubKey={}", base64url(&[0xec; 33]))] {
        gateway.get(&format!("/s5/account/register{query}")).reply().await.expect(400);
    }
    let register = async |key: &Key, name: &str, value: &str| {
        let mut body = answer(&gateway, key, "register", gateway.address()).await;
        body[name] = value.into();
        submit(&gateway, "register", &body).await
    };
    let (first, second) = (Key::new(Scheme::Ed25519), Key::new(Scheme::Ed25519));
    register(&first, "email", "a@example.org").await.expect(200);
    register(&first, "email", "b@example.org").await.expect_error(409, "account_exists");
    register(&second, "email", "A@example.org").await.expect_error(409, "conflict");
    let (long_email, long_label) = (format!("a@{}", "x".repeat(253)), "x".repeat(256));
    for (name, value) in [
        ("email", "nobody"),
        ("email", &long_email),
        ("label", &long_label),
        ("response", "AA"),
        ("signature", "!"),
    ] {
        register(&second, name, value).await.expect(400).expect_mention(name);
    }
    ask(&gateway, &second, "login").await.expect(404);
}

#[tokio::test]
async fn registration_follows_the_policy_and_an_invite_may_come_with_the_get_alone() {
    let mut gateway = Gateway::start(&["--registration", "invite"]).await;
    let (first, second) = (Key::new(Scheme::Ed25519), Key::new(Scheme::Ed25519));
    ask(&gateway, &first, "register").await.expect_error(403, "invite_required");
    ask(&gateway.with_token("inv_wrong"), &first, "register").await.expect_error(403, "invite_required");

    let printed = gateway.admin(&["invite"]).await.stdout;
    let invited =
        gateway.with_token(printed.split_whitespace().find(|word| word.starts_with("inv_")).unwrap());
    let in_time = answer(&invited, &first, "register", gateway.address()).await;
    let too_late = answer(&invited, &second, "register", gateway.address()).await;
    submit(&gateway, "register", &in_time).await.expect(200);
    submit(&gateway, "register", &too_late).await.expect_error(403, "invite_required");

    gateway.restart_with(&["--registration", "closed"]).await;
    ask(&gateway, &second, "register").await.expect_error(403, "registration_closed");
    enter(&gateway, &first, "login").await;
}

#[tokio::test]
async fn old_logins_make_way_and_other_tokens_stay() {
    on_each_backend_with(&[], async |gateway| {
        let account = Account::bound(&gateway, Key::new(Scheme::Ed25519)).registered().await;
        let (lasting, oldest) = (account.token(&["*"]).await, enter(&gateway, &account.key, "login").await);
        let status = async |token: &str| gateway.with_token(token).get("/s5/account").reply().await.status;
        for _ in 0..99 {
            enter(&gateway, &account.key, "login").await;
        }
        assert_eq!(status(&oldest).await, 200);
        let newest = enter(&gateway, &account.key, "login").await;
        assert_eq!([status(&oldest).await, status(&lasting).await, status(&newest).await], [401, 200, 200]);
    })
    .await;
}

#[tokio::test]
async fn a_token_travels_by_header_cookie_or_query() {
    let gateway = Gateway::start(&[]).await;
    let token = gateway.user().await.token;
    let account = || gateway.get("/s5/account");
    for request in [
        account().header("authorization", format!("bearer {token}")),
        account().header("authorization", &token),
        account().header("cookie", format!("theme=dark; s5-auth-token={token}")),
        account().header("cookie", format!("auth_token={token}")),
        account().query(&[("auth_token", &token)]),
        account().query(&[("s5-auth-token", &token)]),
    ] {
        request.reply().await.expect(200);
    }
    assert!(account().reply().await.expect_error(401, "unauthenticated").json()["error"].is_string());
    account().query(&[("auth_token", "kst_wrong")]).reply().await.expect(401);
    gateway
        .get("/api/v1/account")
        .header("cookie", format!("s5-auth-token={token}"))
        .reply()
        .await
        .expect(401);
}

#[tokio::test]
async fn another_site_may_send_credentials_but_cannot_use_or_set_the_cookie() {
    let gateway = Gateway::start(&["--s5-origins", "https://App.example/"]).await;
    let key = Key::new(Scheme::Ed25519);
    let token = enter(&gateway, &key, "register").await;
    for (origin, is_trusted) in [
        (&*gateway.url, true),
        ("https://app.example", true),
        ("https://other.example", false),
        ("null", false),
    ] {
        let post = || gateway.post("/s5/upload").header("origin", origin).body("x");
        let by_cookie = post().header("cookie", format!("s5-auth-token={token}")).reply().await;
        let by_header = post().bearer_auth(&token).reply().await.expect(200);
        let preflight = gateway.request(Method::OPTIONS, "/s5/upload").header("origin", origin);
        let preflight = preflight.header("access-control-request-method", "POST").reply().await.expect(204);
        for reply in [by_cookie.expect(if is_trusted { 200 } else { 401 }), by_header, preflight] {
            assert_eq!(reply.header("access-control-allow-origin"), origin);
            assert_eq!(
                (reply.header("access-control-allow-credentials"), reply.header("vary")),
                ("true", "Origin")
            );
        }
        let login = gateway.post("/s5/account/login").header("origin", origin);
        let login =
            login.json(&answer(&gateway, &key, "login", gateway.address()).await).reply().await.expect(200);
        assert_eq!(login.optional_header("set-cookie").is_some(), is_trusted);
    }
}
