//! Plans, creating an account, and reading it.

use futures_util::future::join_all;

use super::*;

#[tokio::test]
async fn the_default_plans_are_free_and_active_at_once() {
    let gateway = Gateway::start(&[]).await;
    let plans = gateway.get("/plans").reply().await.expect(200).json()["plans"].take();
    let sizes: Vec<u64> = plans.as_object().unwrap().keys().map(|gb| gb.parse().unwrap()).collect();
    assert_eq!(sizes, [10, 100, 128, 1024, 2048]);
    for gb in sizes {
        let plan = &plans[gb.to_string()];
        assert_eq!(plan["storageInGB"], gb);
        assert_eq!((plan["cost"].as_f64(), plan["costInUSD"].as_f64()), (Some(0.0), Some(0.0)));

        let account = Account::bound(&gateway, new_key());
        account.call("accounts", json!({"storageLimit": gb, "durationInMonths": 1})).await.expect(200);
        let data = account.data().await;
        assert_eq!(data["paymentStatus"], "paid");
        assert_eq!(data["account"]["storageLimit"].as_f64(), Some(gb as f64));
        assert_eq!(data["account"]["maxFolders"], plan["maxFolders"]);
    }
}

#[tokio::test]
async fn account_data_has_every_field_that_clients_read() {
    on_every_pairing(async |gateway| {
        let account = Account::unbound(&gateway, new_key());
        account.call("account-data", json!({})).await.expect_error(404, "account_not_found");
        let created = account.call("accounts", signup()).await.expect(200).json();
        assert!((365..=366).contains(&days_until(&created["expirationDate"])));
        assert_eq!(created["invoice"]["cost"].as_f64(), Some(0.0));
        assert!(created["invoice"]["ethAddress"].is_string());
        account.upload(&gateway.storage.new_handle(), &random_bytes(1, 500_000)).await;

        let data = account.data().await;
        assert_eq!(data["paymentStatus"], "paid");
        assert_eq!((data.get("error"), data.get("invoice")), (Some(&Value::Null), None));
        assert_eq!(data["stripeData"]["stripePaymentExists"], false);
        let fields = &data["account"];
        assert_eq!(fields["expirationDate"], created["expirationDate"]);
        assert_eq!((days_until(&fields["createdAt"]), days_until(&fields["updatedAt"])), (0, 0));
        assert!(fields["ethAddress"].is_string() && fields["totalMetadataSizeInMB"].is_number());
        for (name, value) in [
            ("monthsInSubscription", 12.0),
            ("storageLimit", 10.0),
            ("storageUsed", 0.0005),
            ("cost", 0.0),
            ("apiVersion", 2.0),
            ("totalFolders", 0.0),
            ("maxFolders", 200.0),
            ("maxMetadataSizeInMB", 20.0),
        ] {
            assert_eq!(fields[name].as_f64(), Some(value), "{name}");
        }
    })
    .await;
}

#[tokio::test]
async fn of_simultaneous_creations_by_one_key_one_succeeds() {
    on_every_pairing(async |gateway| {
        let account = Account::bound(&gateway, new_key());
        let replies = join_all((0..8).map(|_| account.call("accounts", signup()))).await;
        let (created, refused): (Vec<_>, Vec<_>) = replies.into_iter().partition(|reply| reply.status == 200);
        assert_eq!(created.len(), 1);
        for reply in refused {
            reply.expect_error(400, "account_exists");
        }
    })
    .await;
}

#[tokio::test]
async fn a_refused_creation_leaves_no_account() {
    let gateway = Gateway::start(&[]).await;
    let (other, taken) = (gateway.account().await, unique_hex(64));
    other.metadata("create", &taken).await.expect(200);

    let account = Account::bound(&gateway, new_key());
    for (field, value, status, cause) in [
        ("storageLimit", json!(11), 400, "128"),
        ("storageLimit", json!(-10), 400, "storageLimit"),
        ("storageLimit", Value::Null, 400, "storageLimit"),
        ("durationInMonths", json!(0), 400, "months"),
        ("durationInMonths", json!(u32::MAX), 400, "months"),
        ("durationInMonths", json!("12"), 400, "durationInMonths"),
        ("metadataKey", json!("short"), 400, "metadataKey"),
        ("metadataKey", json!(taken), 403, "metadata"),
    ] {
        let mut body = signup();
        body[field] = value;
        account.call("accounts", body).await.expect(status).expect_mention(cause);
        account.call("account-data", json!({})).await.expect_error(404, "account_not_found");
    }
}

#[tokio::test]
async fn a_plan_with_a_price_is_unpaid_however_short_the_term() {
    let gateway = Gateway::start(&TWO_PLANS).await;
    let plans = gateway.get("/plans").reply().await.expect(200).json()["plans"].take();
    assert_eq!(plans.as_object().unwrap().len(), 2);
    assert_eq!((&plans["500"]["name"], &plans["500"]["costInUSD"]), (&json!("Pro"), &json!(99.5)));

    let account = Account::unbound(&gateway, new_key());
    let created =
        account.call("accounts", json!({"storageLimit": 500, "durationInMonths": 1})).await.expect(200);
    assert_eq!(created.json()["invoice"]["cost"].as_f64(), Some(2.0));
    let data = account.data().await;
    assert_eq!((&data["paymentStatus"], &data["invoice"]), (&json!("unpaid"), &created.json()["invoice"]));

    let key = unique_hex(64);
    for reply in [
        account.init_upload(&gateway.storage.new_handle(), 1, 1).await,
        account.metadata("create", &key).await,
        account.metadata("get", &key).await,
    ] {
        assert_eq!(reply.expect_error(403, "account_unpaid").json(), created.json());
    }

    // The signature is checked first, so naming somebody's key does not show their invoice.
    let forged = new_key().keyed(json!({"metadataKey": key, "timestamp": unix_now()}));
    let forged = forged.with("publicKey", account.key.public_key());
    for route in ["metadata/create", "metadata/delete"] {
        assert!(account.send(route, &forged).await.expect_error(403, "bad_signature").json().is_string());
    }
}

#[tokio::test]
async fn a_key_with_no_account_can_do_nothing() {
    let gateway = Gateway::start(&[]).await;
    let stranger = Account::bound(&gateway, new_key());
    let name = unique_hex(64);
    for reply in [
        stranger.init_upload(&name, 1, 1).await,
        stranger.upload_part(&name, 1, b"x").await,
        stranger.upload_status(&name).await,
        stranger.delete_file(&name).await,
        stranger.metadata("create", &name).await,
    ] {
        reply.expect_error(404, "account_not_found");
    }
}
