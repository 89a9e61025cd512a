//! How stores, and the proxies before them, say no. The replies are imitated.

use std::time::Duration;

use futures_util::future::join;

use super::*;
use crate::{server::starting::refusal, support::S3Operation::*};

const PLAIN_404S: [Fault; 2] = [Fault::Plain(404, ""), Fault::Plain(404, "<html><h1>Not Found</h1></html>")];

#[tokio::test]
async fn a_plain_404_ends_no_upload() {
    for fault in PLAIN_404S {
        let Some((proxy, gateway, user)) = behind_a_proxy(&[]).await else { return };
        let (account, handle) = (&user.account, gateway.storage.new_handle());
        account.init_upload(&handle, 5, 1).await.expect(200);
        account.upload_part(&handle, 1, b"hello").await.expect(200);

        proxy.watch_upkeep();
        for operation in [CompleteMultipart, ListParts, Get, Head] {
            proxy.always(operation, fault);
        }
        account.upload_status(&handle).await.expect_error(503, "store_unavailable");
        proxy.heal();
        eventually("it is finished", async || account.upload_status(&handle).await.status == 200).await;
        assert_eq!(gateway.download(&handle).await, "hello");
    }
}

#[tokio::test]
async fn a_plain_404_is_no_deletion_and_no_abort() {
    for fault in PLAIN_404S {
        let Some((proxy, gateway, user)) = behind_a_proxy(&[]).await else { return };
        let file = user.store("a.bin", &random_bytes(1, STORED), &[]).await;
        let created = crate::tus::Resumable::new(&user, 9 * MIB).await;
        created.send(0, &random_bytes(2, 8 * MIB)).await;
        proxy.always(Delete, fault);
        proxy.always(AbortMultipart, fault);
        assert!(user.delete(&file_path(&file["id"])).reply().await.status < 300);
        created.terminate().await.expect(204);
        for operation in [Delete, AbortMultipart] {
            eventually("it is tried", async || !proxy.calls_of(operation).is_empty()).await;
        }

        proxy.heal();
        eventually("the bytes are gone", async || {
            let is_left = gateway.storage.objects().await.values().any(|size| *size == STORED as u64);
            !is_left && gateway.storage.unfinished().await.is_empty()
        })
        .await;
    }
}

#[tokio::test]
async fn a_plain_404_wipes_no_cors_rules() {
    let Some((proxy, mut gateway, _user)) = behind_a_proxy(&[]).await else { return };
    gateway.kill();
    proxy.watch_upkeep();
    // The store is there at the start of the command, and gone from its first question on.
    proxy.always(Put, Fault::Plain(200, ""));
    proxy.always(Get, PLAIN_404S[0]);
    proxy.once(Head, Fault::Delay(Duration::ZERO));
    proxy.always(Head, PLAIN_404S[0]);
    gateway.try_admin(&["cors"]).await.expect_failure("404");
    assert!(proxy.calls_of(Put).iter().all(|call| !call.uri.to_string().contains("cors")));
}

#[tokio::test]
async fn two_seconds_of_slow_down_fail_no_request() {
    let Some((proxy, _gateway, user)) = behind_a_proxy(&["--s3-health-interval", "200ms"]).await else {
        return;
    };
    proxy.watch_upkeep();
    for operation in [Put, Get, Head] {
        proxy.always(operation, Fault::Refuse(503, "SlowDown"));
    }
    let relent = async {
        eventually("the write is tried", async || !proxy.calls_of(Put).is_empty()).await;
        tokio::time::sleep(Duration::from_secs(2)).await;
        proxy.heal();
    };
    join(round_trip(&user, 1, STORED), relent).await;
    assert!(proxy.calls_of(Put).len() > 1);
}

#[tokio::test]
async fn a_call_that_hangs_is_made_again() {
    let Some((proxy, gateway, user)) = behind_a_proxy(&["--s3-request-timeout", "2s"]).await else { return };
    for operation in [UploadPart, CompleteMultipart] {
        proxy.once(operation, Fault::Hang);
    }
    let handle = gateway.storage.new_handle();
    user.account.upload(&handle, b"hello").await;
    proxy.once(Get, Fault::Hang);
    assert_eq!(gateway.download(&handle).await, "hello");
}

#[tokio::test]
async fn a_bucket_at_its_quota_gives_507_and_stays_ready() {
    let garage =
        "Forbidden: Bucket size quota is reached, maximum total size of objects for this bucket: 10.";
    for fault in [
        Fault::Refuse(400, "XMinioAdminBucketQuotaExceeded"),
        Fault::Refuse(403, "QuotaExceeded"),
        Fault::RefuseSaying(403, "AccessDenied", garage),
    ] {
        let Some((proxy, gateway, user)) = behind_a_proxy(&[]).await else { return };
        proxy.watch_upkeep();
        proxy.always(Put, fault);
        proxy.always(CreateMultipart, fault);
        try_to_store(&user, &random_bytes(1, STORED)).await.expect_error(507, "store_full");
        gateway.get("/readyz").reply().await.expect(200);
    }
}

#[tokio::test]
async fn a_wrong_region_is_named() {
    let Some(pairing) = Pairing::with_s3() else { return };
    let (storage, proxy) = (Storage::new(pairing).await, S3Proxy::start().await);
    let document = "<Error><Code>AuthorizationHeaderMalformed</Code><Region>eu-north-1</Region></Error>";
    proxy.watch_upkeep();
    proxy.always(Head, Fault::Plain(400, ""));
    proxy.always(Get, Fault::Plain(400, document));
    let message = refusal(&storage, &["--s3-endpoint", &proxy.url], "--s3-region").await;
    assert!(message.contains("eu-north-1"), "{message}");
}

#[tokio::test]
async fn a_key_that_cannot_write_or_abort_is_not_ready() {
    for operation in [CreateMultipart, AbortMultipart] {
        let Some((proxy, gateway, _user)) = behind_a_proxy(&[]).await else { return };
        proxy.watch_upkeep();
        proxy.always(operation, Fault::Refuse(403, "AccessDenied"));
        eventually("it has been probed twice", async || {
            gateway.get("/readyz").reply().await.expect_error(503, "store_unavailable");
            proxy.calls_of(operation).len() >= 2
        })
        .await;
        assert!(gateway.log().contains("cannot write to the bucket"));

        proxy.heal();
        eventually("it is ready", async || gateway.get("/readyz").reply().await.status == 200).await;
        assert_eq!(gateway.storage.unfinished().await, [""; 0]);
    }
}
