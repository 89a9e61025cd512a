//! Who may create an account.

use futures_util::future::join_all;

use super::*;

async fn register(gateway: &Gateway, invite: Option<&str>) -> Reply {
    let mut body = signup();
    if let Some(code) = invite {
        body["invite"] = code.into();
    }
    Account::unbound(gateway, new_key()).call("accounts", body).await
}

async fn invite(gateway: &Gateway, options: &[&str]) -> String {
    gateway.admin(&[&["invite"], options].concat()).await.stdout.trim_end().to_owned()
}

#[tokio::test]
async fn by_default_a_forwarded_request_needs_an_invite() {
    let gateway = Gateway::start(&[]).await;
    register(&gateway, None).await.expect(200);
    for (header, value) in
        [("x-forwarded-for", "127.0.0.1"), ("forwarded", "for=192.0.2.1"), ("x-real-ip", "192.0.2.1")]
    {
        let request = gateway.post("/api/v1/accounts").header(header, value);
        request.json(&new_key().keyed(signup())).reply().await.expect_error(403, "invite_required");
    }
    eventually("the start-up text says that registration is open", async || {
        gateway.stdout().contains("open")
    })
    .await;
}

#[tokio::test]
async fn by_default_a_server_with_a_public_name_needs_an_invite_and_says_how_to_make_one() {
    let gateway = Gateway::start(&["--public-url", "https://storage.example"]).await;
    register(&gateway, None).await.expect_error(403, "invite_required");
    register(&gateway, Some(&invite(&gateway, &[]).await)).await.expect(200);
    eventually("the start-up text names the command", async || gateway.stdout().contains("admin invite"))
        .await;
}

#[tokio::test]
async fn open_registration_takes_forwarded_requests() {
    let gateway = Gateway::start(&["--registration", "open"]).await;
    let request = gateway.post("/api/v1/accounts").header("x-forwarded-for", "192.0.2.1");
    request.json(&new_key().keyed(signup())).reply().await.expect(200);
}

#[tokio::test]
async fn closed_registration_takes_nobody_new_and_keeps_serving_the_rest() {
    let mut gateway = Gateway::start(&[]).await;
    let (member, code) = (gateway.account().await, invite(&gateway, &[]).await);
    gateway.restart_with(&["--registration", "closed"]).await;
    register(&gateway, None).await.expect_error(403, "registration_closed");
    register(&gateway, Some(&code)).await.expect_error(403, "registration_closed");
    assert_eq!(member.data().await["paymentStatus"], "paid");
}

#[tokio::test]
async fn an_invite_admits_exactly_as_many_as_it_was_made_for() {
    on_every_pairing_with(&["--registration", "invite"], async |gateway| {
        register(&gateway, None).await.expect_error(403, "invite_required");
        register(&gateway, Some("made-up")).await.expect_error(403, "invite_required");

        let code = invite(&gateway, &["--uses", "3"]).await;
        let replies = join_all((0..10).map(|_| register(&gateway, Some(&code)))).await;
        let (admitted, refused): (Vec<_>, Vec<_>) =
            replies.into_iter().partition(|reply| reply.status == 200);
        assert_eq!(admitted.len(), 3);
        for reply in refused {
            reply.expect_error(403, "invite_required");
        }
    })
    .await;
}

#[tokio::test]
async fn a_refused_creation_does_not_spend_its_invite() {
    let gateway = Gateway::start(&["--registration", "invite"]).await;
    let code = invite(&gateway, &["--uses", "2"]).await;
    let key = new_key();
    let send = async |body: Value| {
        gateway.post("/api/v1/accounts").bearer_auth(&code).json(&key.keyed(body)).reply().await
    };
    send(json!({"storageLimit": 11, "durationInMonths": 12})).await.expect(400);
    send(signup()).await.expect(200);
    send(signup()).await.expect_error(400, "account_exists");
    register(&gateway, Some(&code)).await.expect(200);
    register(&gateway, Some(&code)).await.expect_error(403, "invite_required");
}

#[tokio::test]
async fn an_invite_expires() {
    let gateway = Gateway::start(&["--registration", "invite"]).await;
    let code = invite(&gateway, &["--expires", "1ms"]).await;
    tokio::time::sleep(std::time::Duration::from_millis(5)).await;
    register(&gateway, Some(&code)).await.expect_error(403, "invite_required");
}
