//! Counters cannot go below zero, and a row that makes no sense costs nobody else a request.

use futures_util::future::join_all;

use super::*;
use crate::{
    containers::Container,
    operations::{ADMIN_TOKEN, estate::LASTING},
};

const COUNTERS: [(&str, &str); 8] = [
    ("accounts", "used_bytes"),
    ("accounts", "reserved_bytes"),
    ("accounts", "files"),
    ("accounts", "open_uploads"),
    ("accounts", "metadata_keys"),
    ("accounts", "metadata_bytes"),
    ("containers", "used_bytes"),
    ("containers", "objects"),
];

#[tokio::test]
async fn the_schema_refuses_a_negative_counter() {
    on_each_backend_with(&[], async |gateway| {
        Container::new(&gateway, "private").await;
        let index = Index::of(&gateway.storage);
        for (table, counter) in COUNTERS {
            index.execute(&format!("UPDATE {table} SET {counter} = 0")).await;
            let outcome = index.try_execute(&format!("UPDATE {table} SET {counter} = -1")).await;
            assert!(outcome.is_err(), "{table}.{counter} took -1");
        }
    })
    .await;
}

#[tokio::test]
async fn the_upgrade_recounts_what_the_first_release_miscounted() {
    // A refund that was made twice leaves a counter below zero, or only too low.
    for wrong in [-1, 0] {
        for (storage, estate) in index::first_release().await {
            for (table, counter) in COUNTERS {
                storage.execute(&format!("UPDATE {table} SET {counter} = {wrong}")).await;
            }
            estate.expect_whole(&Gateway::start_over(storage, &LASTING).await).await;
        }
    }
}

/// Requests that arrive together are looked up together.
async fn statuses_in_a_crowd(user: &User, file: &Value) -> Vec<u16> {
    let round = async |turn: u8| {
        let (listing, content, upload, signed) = tokio::join!(
            user.get("/api/v1/files?limit=1").reply(),
            user.get(&content_path(file)).reply(),
            user.post("/api/v1/files?name=a").body(vec![turn]).reply(),
            user.account.call("account-data", json!({})),
        );
        [listing.status, content.status, upload.status, signed.status]
    };
    join_all((0..10).map(round)).await.concat()
}

#[tokio::test]
async fn a_row_that_cannot_be_read_fails_only_its_own_requests() {
    on_each_backend_with(&[], async |gateway| {
        let neighbour = gateway.user().await;
        let theirs = neighbour.store("a", b"theirs", &[]).await["id"].take();
        for change in [
            "tokens SET scopes = 'not JSON' WHERE account_id",
            "accounts SET months = -1 WHERE id",
            "objects SET size = -1 WHERE account_id",
        ] {
            let broken = gateway.user().await;
            let own = broken.store("a", b"own", &[]).await["id"].take();
            let id = format!("SELECT id FROM accounts WHERE public_id = '{}'", broken.account.id);
            gateway.storage.execute(&format!("UPDATE {change} = ({id})")).await;
            let (failed, served) =
                tokio::join!(statuses_in_a_crowd(&broken, &own), statuses_in_a_crowd(&neighbour, &theirs));
            assert!(failed.iter().any(|status| *status >= 400), "{change} broke nothing");
            assert!(served.iter().all(|status| *status < 300), "{change}: {served:?}");
        }
    })
    .await;
}

#[tokio::test]
async fn the_operator_still_sees_the_other_accounts() {
    on_each_backend_with(&["--admin-token", ADMIN_TOKEN], async |gateway| {
        let accounts = [gateway.account().await, gateway.account().await, gateway.account().await];
        gateway
            .storage
            .execute(&format!("UPDATE accounts SET months = -1 WHERE public_id = '{}'", accounts[1].id))
            .await;
        let printed = gateway.admin(&["accounts"]).await.stdout;
        for limit in [1, 100] {
            let (mut listed, mut query) = (Vec::new(), vec![("limit", limit.to_string())]);
            for _ in 0..=accounts.len() {
                let request = gateway.with_token(ADMIN_TOKEN).get("/api/v1/admin/accounts").query(&query);
                let page = request.reply().await.expect(200).json();
                listed.extend(members(&page["accounts"], "id"));
                let Some(cursor) = page["cursor"].as_str() else { break };
                query = vec![("limit", limit.to_string()), ("cursor", cursor.to_owned())];
            }
            for Account { id, .. } in [&accounts[0], &accounts[2]] {
                assert!(
                    listed.contains(id) && printed.contains(id),
                    "pages of {limit}: {listed:?}\n{printed}"
                );
            }
        }
    })
    .await;
}

#[tokio::test]
async fn a_row_that_cannot_be_read_keeps_nothing_else_from_expiring() {
    on_each_backend_with(&[], async |gateway| {
        let (broken, neighbour) = (gateway.user().await, gateway.user().await);
        for user in [&broken, &neighbour] {
            Resumable::new(user, STORED).await;
            user.store("a", b"brief", &[]).await;
        }
        let changes = "UPDATE uploads SET target = 'not JSON' WHERE account_id = 1;
                       UPDATE objects SET size = -1 WHERE account_id = 1;
                       UPDATE uploads SET expires_at = account_id; UPDATE objects SET expires_at = account_id";
        gateway.storage.execute(changes).await;
        eventually("the neighbour has the room back", async || neighbour.usage().await == (0, 0)).await;
    })
    .await;
}
