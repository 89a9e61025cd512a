//! One opaque string under each key, with its history.

use futures_util::future::join_all;

use super::*;

#[tokio::test]
async fn a_key_keeps_its_value_and_five_earlier_ones() {
    on_every_pairing(async |gateway| {
        let account = gateway.unbound_account().await;
        let key = unique_hex(64);
        account.metadata("get", &key).await.expect_error(404, "not_found");
        account.set_metadata(&key, "early").await.expect_error(404, "not_found");

        let expiry = account.data().await["account"]["expirationDate"].take();
        assert_eq!(
            account.metadata("create", &key).await.expect(200).json(),
            json!({"expirationDate": expiry})
        );
        account.metadata("create", &key).await.expect(403);
        assert_eq!(account.metadata_value(&key).await, "");

        let awkward = "nul \0 quote ' 日本語 😀";
        for value in ["1", "2", "3", "4", "5", "6", awkward] {
            let set = account.set_metadata(&key, value).await.expect(200).json();
            assert_eq!(set, json!({"metadataKey": key, "metadata": value, "expirationDate": expiry}));
        }
        account.set_metadata(&key, "").await.expect(400).expect_mention("metadata");

        let history = account.metadata("history", &key).await.expect(200).json();
        assert_eq!(history["metadata"], awkward);
        assert_eq!(history["metadataHistory"], json!(["6", "5", "4", "3", "2"]));
        assert_eq!(history["expirationDate"], expiry);
    })
    .await;
}

#[tokio::test]
async fn a_key_is_its_owners_alone_and_its_history_dies_with_it() {
    on_every_pairing(async |gateway| {
        let (owner, other) = (gateway.account().await, gateway.account().await);
        let key = unique_hex(64);
        owner.metadata("create", &key).await.expect(200);
        owner.set_metadata(&key, "old secret").await.expect(200);
        owner.set_metadata(&key, "new secret").await.expect(200);

        other.metadata("create", &key.to_uppercase()).await.expect(403);
        other.set_metadata(&key, "theirs").await.expect_error(403, "not_owner");
        for action in ["get", "history", "delete"] {
            other.metadata(action, &key).await.expect_error(403, "not_owner");
        }
        assert_eq!(owner.metadata_value(&key).await, "new secret");

        for _ in 0..2 {
            let deleted = owner.metadata("delete", &key).await.expect(200);
            assert_eq!(deleted.json(), json!({"status": "metadata successfully deleted"}));
        }
        let counters = owner.data().await["account"].take();
        assert_eq!(
            (&counters["totalFolders"], counters["totalMetadataSizeInMB"].as_f64()),
            (&json!(0), Some(0.0))
        );

        other.metadata("create", &key).await.expect(200);
        let inherited = other.metadata("history", &key).await.expect(200).json();
        assert_eq!((&inherited["metadata"], &inherited["metadataHistory"]), (&json!(""), &json!([])));
    })
    .await;
}

#[tokio::test]
async fn the_allowance_is_exact_under_simultaneous_calls() {
    on_every_pairing_with(&TWO_PLANS, async |gateway| {
        let account = gateway.account().await;
        let keys: Vec<_> = (0..12).map(|_| unique_hex(64)).collect();
        let replies = join_all(keys.iter().map(|key| account.metadata("create", key))).await;
        assert_eq!(replies.iter().filter(|reply| reply.status == 403).count(), 7, "{replies:?}");
        let created = keys.iter().zip(&replies).filter(|(_, reply)| reply.status == 200);

        let value = "v".repeat(300_000);
        let writes = join_all(created.map(|(key, _)| account.set_metadata(key, &value))).await;
        let mut statuses: Vec<_> = writes.iter().map(|reply| reply.status).collect();
        statuses.sort();
        assert_eq!(statuses, [200, 200, 200, 403, 403]);

        let counters = account.data().await["account"].take();
        assert_eq!((&counters["totalFolders"], &counters["totalMetadataSizeInMB"]), (&json!(5), &json!(0.9)));
        assert_eq!(counters["storageUsed"].as_f64(), Some(0.0));
    })
    .await;
}

#[tokio::test]
async fn simultaneous_writes_to_one_key_all_count_once() {
    on_every_pairing(async |gateway| {
        let account = gateway.account().await;
        let key = unique_hex(64);
        account.metadata("create", &key).await.expect(200);
        let values: Vec<_> = (1..=6).map(|n| "v".repeat(n * 1000)).collect();
        for reply in join_all(values.iter().map(|value| account.set_metadata(&key, value))).await {
            reply.expect(200);
        }

        let history = account.metadata("history", &key).await.expect(200).json();
        let mut kept: Vec<_> = history["metadataHistory"].as_array().unwrap().iter().map(text).collect();
        kept.push(text(&history["metadata"]));
        kept.sort();
        assert!(kept == values, "a write was lost");
        let counted = account.data().await["account"]["totalMetadataSizeInMB"].as_f64();
        assert_eq!(counted, Some(text(&history["metadata"]).len() as f64 / 1e6));
    })
    .await;
}

#[tokio::test]
async fn a_listing_of_several_megabytes_is_kept() {
    let gateway = Gateway::start(&[]).await;
    let account = gateway.unbound_account().await;
    let (key, listing) = (unique_hex(64), "A".repeat(3 * MIB));
    account.metadata("create", &key).await.expect(200);
    account.set_metadata(&key, &listing).await.expect(200);
    assert_same_bytes(account.metadata_value(&key).await.as_bytes(), listing.as_bytes());
}
