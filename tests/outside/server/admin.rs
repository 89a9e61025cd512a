//! `keystow admin`, beside a live server.

use crate::{
    signed::{TWO_PLANS, days_until},
    support::*,
};

async fn open_upload(gateway: &Gateway, account: &Account, size: usize) -> Reply {
    account.init_upload(&gateway.storage.new_handle(), size, 1).await
}

#[tokio::test]
async fn accounts_are_listed_for_people_and_for_scripts() {
    on_every_pairing(async |gateway| {
        assert_eq!(gateway.admin(&["accounts", "--json"]).await.json(), json!([]));
        let (first, second) = (gateway.account().await, gateway.account().await);
        first.upload(&gateway.storage.new_handle(), &[0; 1234]).await;

        let table = gateway.admin(&["accounts"]).await.stdout;
        assert!(table.contains(&first.id) && table.contains(&second.id), "{table}");
        let listed = gateway.admin(&["accounts", "--json"]).await.json();
        assert_eq!(listed.as_array().unwrap().len(), 2);
        assert_eq!((&listed[0]["id"], &listed[0]["used_bytes"]), (&json!(first.id), &json!(1234)));
    })
    .await;
}

#[tokio::test]
async fn an_account_with_a_price_works_once_it_is_activated() {
    on_every_pairing_with(&TWO_PLANS, async |gateway| {
        let account = Account::bound(&gateway, Key::new(Scheme::Eip191));
        account.call("accounts", json!({"storageLimit": 500, "durationInMonths": 12})).await.expect(200);
        open_upload(&gateway, &account, 1).await.expect_error(403, "account_unpaid");

        gateway.admin(&["activate", &account.key.address().to_uppercase().replace("0X", "0x")]).await;
        let data = account.data().await;
        assert_eq!((&data["paymentStatus"], data.get("invoice")), (&json!("paid"), None));
        open_upload(&gateway, &account, 1).await.expect(200);
    })
    .await;
}

#[tokio::test]
async fn a_plan_is_set_by_name_or_size_and_shrinking_it_loses_nothing() {
    on_every_pairing(async |gateway| {
        let account = gateway.account().await;
        let handle = gateway.storage.new_handle();
        account.upload(&handle, &[1; 100]).await;
        for (plan, gb, folders) in [("Professional", 1024.0, 16_000), ("128", 128.0, 2000)] {
            gateway.admin(&["set-plan", &account.id, plan]).await;
            let fields = account.data().await["account"].take();
            assert_eq!((fields["storageLimit"].as_f64(), &fields["maxFolders"]), (Some(gb), &json!(folders)));
        }

        gateway.admin(&["set-plan", &account.id, "10", "--storage", "50B"]).await;
        open_upload(&gateway, &account, 1).await.expect_error(400, "quota_exceeded");
        assert_same_bytes(&gateway.download(&handle).await, &[1; 100]);
        account.delete_file(&handle).await.expect(200);
        open_upload(&gateway, &account, 50).await.expect(200);
    })
    .await;
}

#[tokio::test]
async fn an_expired_account_can_read_and_delete_but_not_store_until_it_is_extended() {
    on_every_pairing(async |gateway| {
        let account = gateway.account().await;
        let (handle, key) = (gateway.storage.new_handle(), json!({"metadataKey": unique_hex(64)}));
        account.upload(&handle, b"kept").await;
        account.call("metadata/create", key.clone()).await.expect(200);
        let days_left = async || days_until(&account.data().await["account"]["expirationDate"]);

        gateway.admin(&["extend", &account.id, "--months", "12"]).await;
        assert!((730..=731).contains(&days_left().await));

        gateway.admin(&["expire", &account.id]).await;
        assert_eq!(account.data().await["paymentStatus"], "expired");
        let refusal = open_upload(&gateway, &account, 1).await.expect_error(403, "account_expired").json();
        assert!(refusal["expirationDate"].is_string() && refusal["invoice"]["cost"].is_number());
        account.call("metadata/get", key.clone()).await.expect(200);
        assert_eq!(gateway.download(&handle).await, "kept");
        account.call("metadata/delete", key).await.expect(200);
        account.delete_file(&handle).await.expect(200);

        gateway.admin(&["extend", &account.id, "--months", "1"]).await;
        assert!((28..=31).contains(&days_left().await));
        open_upload(&gateway, &account, 1).await.expect(200);
    })
    .await;
}

#[tokio::test]
async fn a_suspension_holds_from_the_next_request_until_it_is_lifted() {
    on_every_pairing(async |gateway| {
        let (account, bystander) = (gateway.account().await, gateway.account().await);
        let handle = gateway.storage.new_handle();
        account.init_upload(&handle, 4, 1).await.expect(200);

        gateway.admin(&["suspend", &account.id]).await;
        account.upload_part(&handle, 1, b"data").await.expect_error(403, "account_suspended");
        open_upload(&gateway, &account, 1).await.expect_error(403, "account_suspended");
        open_upload(&gateway, &bystander, 1).await.expect(200);

        gateway.admin(&["resume", &account.id]).await;
        account.upload_part(&handle, 1, b"data").await.expect(200);
        account.upload_status(&handle).await.expect(200);
    })
    .await;
}

#[tokio::test]
async fn a_mistaken_command_names_the_mistake_and_changes_nothing() {
    let gateway = Gateway::start(&[]).await;
    let account = gateway.account().await;
    let (id, before) = (account.id.as_str(), account.data().await);
    let cases: &[(&[&str], &str)] = &[
        (&["suspend", &"0".repeat(64)], "account"),
        (&["activate", "nonsense"], "account"),
        (&["set-plan", id, "Platinum"], "128"),
        (&["set-plan", id, "10", "--storage", "plenty"], "--storage"),
        (&["extend", id, "--months", "0"], "months"),
        (&["extend", id, "--months", "4000000000"], "months"),
        (&["invite", "--uses", "0"], "--uses"),
        (&["invite", "--expires", "someday"], "--expires"),
    ];
    for (args, cause) in cases {
        gateway.try_admin(args).await.expect_failure(cause);
    }
    assert_eq!(account.data().await, before);
}
