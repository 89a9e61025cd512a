//! Whoever publishes a file must still have the right to: the credential, the standing and the room.

use super::{
    ways::{LastStep, REPLACED, joining, partial_creation},
    *,
};
use crate::{containers::Container, keys, operations::ADMIN_TOKEN};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Loss {
    TokenRevoked,
    TokenExpired,
    KeyRemoved,
    Suspended,
    AccountExpired,
    QuotaLowered,
}

/// One account, through the key and token that will lose their right, and through a second pair.
struct Callers {
    loser: User,
    spare: User,
    key_id: Value,
    token_id: Value,
}

impl Callers {
    async fn new(gateway: &Gateway) -> Self {
        let loser = gateway.user().await;
        let only = async |kind: &str| {
            loser.account.call(&format!("{kind}/list"), json!({})).await.expect(200).json()[kind][0]["id"]
                .take()
        };
        let (key_id, token_id) = (only("keys").await, only("tokens").await);
        let mut second = Account::bound(gateway, Key::new(Scheme::Ed25519));
        keys::add(&loser.account, &second.key).await.expect(201);
        second.id = loser.account.id.clone();
        Self { spare: User::of(second).await, loser, key_id, token_id }
    }

    async fn suffer(&self, gateway: &Gateway, loss: Loss) {
        let signed = async |route, id: &Value| self.spare.account.call(route, json!({"id": id})).await;
        let reply = match loss {
            Loss::TokenRevoked => signed("tokens/revoke", &self.token_id).await,
            Loss::KeyRemoved => signed("keys/remove", &self.key_id).await,
            Loss::TokenExpired => {
                let expiry =
                    format!("UPDATE tokens SET expires_at = 1 WHERE id = '{}'", text(&self.token_id));
                return gateway.storage.execute(&expiry).await;
            }
            Loss::Suspended => self.operate(gateway, json!({"action": "suspend"})).await,
            Loss::AccountExpired => self.operate(gateway, json!({"action": "expire"})).await,
            Loss::QuotaLowered => {
                self.operate(gateway, json!({"action": "set-plan", "plan": "10", "storage_limit": 10})).await
            }
        };
        reply.expect(200);
    }

    async fn restore_standing_and_room(&self, gateway: &Gateway) {
        for action in [
            json!({"action": "resume"}),
            json!({"action": "extend", "months": 1}),
            json!({"action": "set-plan", "plan": "10"}),
        ] {
            self.operate(gateway, action).await.expect(200);
        }
    }

    async fn operate(&self, gateway: &Gateway, action: Value) -> Reply {
        let path = format!("/api/v1/admin/accounts/{}", self.spare.account.id);
        gateway.with_token(ADMIN_TOKEN).post(&path).json(&action).reply().await
    }
}

const OPERATED: [&str; 2] = ["--admin-token", ADMIN_TOKEN];

fn is_refusal(reply: &Reply, loss: Loss) -> bool {
    match loss {
        Loss::TokenRevoked | Loss::TokenExpired | Loss::KeyRemoved => reply.status == 401,
        Loss::Suspended | Loss::AccountExpired => reply.status == 403,
        // Each API has its own status for it.
        Loss::QuotaLowered => reply.optional_header("x-error-code") == Some("quota_exceeded"),
    }
}

async fn nothing_is_published_after(loss: Loss) {
    on_each_backend_with(&OPERATED, async |gateway| {
        let (callers, mut findings, mut held) =
            (Callers::new(&gateway).await, Findings::default(), Vec::new());
        for (turn, way) in Way::ONE_REQUEST.into_iter().enumerate() {
            for size in [INLINE + turn, STORED + turn] {
                let step = way.last_step(&gateway, &callers.loser, &random_bytes(1, size)).await;
                held.push((way, size, step.hold().await));
            }
        }
        callers.suffer(&gateway, loss).await;
        for (way, size, held) in held {
            let reply = held.release().await;
            findings.require(
                is_refusal(&reply, loss),
                format!("{way:?} of {size}: {} {}", reply.status, reply.text()),
            );
        }
        findings.expect_none();

        callers.restore_standing_and_room(&gateway).await;
        let (user, old) = (&callers.spare, callers.spare.file_of_size(REPLACED.len()).await.unwrap());
        assert_eq!(user.content(&old).await, REPLACED);
        assert_eq!((user.names(&[]).await.len(), user.usage().await), (2, (2 * REPLACED.len(), 0)));
        eventually("the store is empty", async || gateway.storage.is_empty().await).await;
        resumable_uploads_are_kept_after(&gateway, loss).await;
        gateway.check(&["--deep"]).await.expect_success();
    })
    .await;
}

async fn resumable_uploads_are_kept_after(gateway: &Gateway, loss: Loss) {
    let (callers, mut held) = (Callers::new(gateway).await, Vec::new());
    for (turn, way) in Way::RESUMABLE.into_iter().enumerate() {
        for bytes in [random_bytes(2, INLINE + turn), random_bytes(2, STORED + turn)] {
            let step = way.last_step(gateway, &callers.loser, &bytes).await;
            let url = step.request.try_clone().unwrap().build().unwrap().url().to_string();
            held.push((way, bytes, url, step.hold().await));
        }
    }
    callers.suffer(gateway, loss).await;
    let mut refused = Vec::new();
    for (way, bytes, url, held) in held {
        let reply = held.release().await;
        assert!(is_refusal(&reply, loss), "{way:?}: {reply:?}");
        refused.push((way, bytes, url));
    }
    let_upkeep_run().await;
    let published = format!(
        "objects JOIN accounts a ON a.id = account_id WHERE public_id = '{}'",
        callers.spare.account.id
    );
    assert_eq!(Index::of(&gateway.storage).count(&published).await, 0);

    callers.restore_standing_and_room(gateway).await;
    let user = &callers.spare;
    for (way, bytes, url) in refused {
        if way == Way::Session {
            user.post(&url).reply().await.expect(201);
        } else {
            let head = crate::tus::tus(user, Method::HEAD, &url).reply().await.expect(200);
            let offset: usize = head.header("upload-offset").parse().unwrap();
            if offset < bytes.len() {
                let patch = crate::tus::tus(user, Method::PATCH, &url).header("upload-offset", offset);
                crate::tus::with_body(patch, &bytes[offset..]).reply().await.expect(204);
            }
        }
        assert!(user.reads_back(&user.file_of_size(bytes.len()).await.unwrap(), &bytes).await, "{way:?}");
    }
    assert_eq!(user.usage().await.1, 0);
}

#[tokio::test]
async fn a_token_that_is_revoked_meanwhile_publishes_nothing() {
    nothing_is_published_after(Loss::TokenRevoked).await;
}

#[tokio::test]
async fn a_token_that_expires_meanwhile_publishes_nothing() {
    nothing_is_published_after(Loss::TokenExpired).await;
}

#[tokio::test]
async fn the_token_of_a_key_that_is_removed_meanwhile_publishes_nothing() {
    nothing_is_published_after(Loss::KeyRemoved).await;
}

#[tokio::test]
async fn an_account_that_is_suspended_meanwhile_publishes_nothing() {
    nothing_is_published_after(Loss::Suspended).await;
}

#[tokio::test]
async fn an_account_that_expires_meanwhile_publishes_nothing() {
    nothing_is_published_after(Loss::AccountExpired).await;
}

#[tokio::test]
async fn an_account_whose_quota_is_lowered_meanwhile_publishes_nothing() {
    nothing_is_published_after(Loss::QuotaLowered).await;
}

#[tokio::test]
async fn a_signed_upload_loses_its_right_while_the_store_joins_its_parts() {
    let Some(pairing) = Pairing::with_s3() else { return };
    let proxy = S3Proxy::start().await;
    let gateway = Gateway::start_on(pairing, &[&OPERATED[..], &["--s3-endpoint", &proxy.url]].concat()).await;
    for (turn, loss) in
        [Loss::KeyRemoved, Loss::Suspended, Loss::AccountExpired, Loss::QuotaLowered].into_iter().enumerate()
    {
        let (callers, handle) = (Callers::new(&gateway).await, gateway.storage.new_handle());
        let account = &callers.loser.account;
        account.init_upload(&handle, STORED, 1).await.expect(200);
        account.upload_part(&handle, 1, &random_bytes(1, STORED)).await.expect(200);
        proxy.once(S3Operation::CompleteMultipart, Fault::Delay(Duration::from_secs(2)));
        let (reply, ()) = tokio::join!(account.upload_status(&handle), async {
            let is_joining = async || proxy.calls_of(S3Operation::CompleteMultipart).len() > turn;
            eventually("the store is asked to join the parts", is_joining).await;
            callers.suffer(&gateway, loss).await;
        });
        assert!((400..500).contains(&reply.status), "{loss:?}: {reply:?}");
        gateway.locate(&handle).await.expect(404);

        callers.restore_standing_and_room(&gateway).await;
        callers.spare.account.upload_status(&handle).await.expect(200);
        assert_same_bytes(&gateway.download(&handle).await, &random_bytes(1, STORED));
    }
}

#[tokio::test]
async fn a_concatenation_does_not_appear_by_itself_once_the_right_is_gone() {
    let (gateway, mut findings) = (Gateway::start(&OPERATED).await, Findings::default());
    for loss in [Loss::TokenRevoked, Loss::Suspended, Loss::QuotaLowered] {
        let (callers, index) = (Callers::new(&gateway).await, Index::of(&gateway.storage));
        let (user, files) = (&callers.loser, index.count("objects").await);
        let partial = [Resumable::create(user, partial_creation(user, STORED)).await];
        joining(user, &partial).reply().await.expect(201);
        let held = LastStep { request: partial[0].patch(0), body: random_bytes(1, STORED) }.hold().await;
        callers.suffer(&gateway, loss).await;
        held.release().await;
        let_upkeep_run().await;
        findings.require(index.count("objects").await == files, format!("published after {loss:?}"));
    }
    findings.expect_none();
}

#[tokio::test]
async fn a_grant_that_is_revoked_meanwhile_puts_nothing_in_the_container() {
    on_each_backend_with(&[], async |gateway| {
        let container = Container::denying(&gateway, &["PUT"]).await;
        let (guest, mut held) = (container.guest(json!({"operations": ["put"]})).await, Vec::new());
        for body in [random_bytes(1, INLINE), random_bytes(1, STORED)] {
            held.push(LastStep::form(guest.post(&format!("/upload/{}", container.id)), &body).hold().await);
            held.push(LastStep { request: guest.post(&container.api("/objects")), body }.hold().await);
        }
        let grants = container.owner.get(&container.api("/grants")).reply().await.expect(200).json();
        let grant = container.api(&format!("/grants/{}", text(&grants["grants"][0]["id"])));
        container.owner.delete(&grant).reply().await.expect(200);
        for held in held {
            held.release().await.expect(401);
        }
        assert_eq!((container.owner.names(&[]).await.len(), container.owner.usage().await), (0, (0, 0)));
        gateway.check(&[]).await.expect_success();
    })
    .await;
}
