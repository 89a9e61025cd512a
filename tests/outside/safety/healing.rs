//! Good bytes are never given up for a bad twin. They take its place.

use super::{damage::without_scrub, tampering::Harm, *};
use crate::{client::Shell, s5};

async fn every_way_heals(harm: Harm, base_size: usize) {
    for pairing in Pairing::each_backend() {
        let gateway = without_scrub(pairing).await;
        let (owner, other, mut findings) = (gateway.user().await, gateway.user().await, Findings::default());
        for (turn, way) in Way::all().into_iter().enumerate() {
            let bytes = random_bytes(1, base_size + turn);
            let old = owner.store("old", &bytes, &[]).await["id"].take();
            gateway.storage.harm(&bytes, harm).await;
            let new = way.upload(&gateway, &other, &bytes).await;
            findings.require(other.reads_back(&new, &bytes).await, format!("{way:?}: the new file is bad"));
            // A handle's bytes stay at their own key and stand in for no others, so the healing takes another upload.
            if way == Way::Signed {
                other.store("again", &bytes, &[]).await;
            }
            // Bytes that went past the gateway, or came in pieces, are hashed by a job.
            if !Way::ONE_REQUEST.contains(&way) {
                settle(&gateway).await;
            }
            findings.require(
                owner.reads_back(&old, &bytes).await,
                format!("{way:?}: the old file is not healed"),
            );
            settle(&gateway).await;
            findings.require(other.reads_back(&new, &bytes).await, format!("{way:?}: the new file went bad"));
        }
        findings.expect_none();
        gateway.check(&["--deep"]).await.expect_success();
    }
}

#[tokio::test]
async fn an_equal_upload_heals_a_rotten_blob() {
    every_way_heals(Harm::FlippedBit, STORED).await;
}

#[tokio::test]
async fn an_equal_upload_heals_a_missing_blob() {
    every_way_heals(Harm::Loss, STORED).await;
}

#[tokio::test]
async fn an_equal_upload_heals_rotten_bytes_in_the_index() {
    every_way_heals(Harm::FlippedBit, INLINE).await;
}

#[tokio::test]
async fn a_large_blob_is_healed_by_a_job_and_one_copy_is_left() {
    for pairing in Pairing::each_backend() {
        let gateway = without_scrub(pairing).await;
        let (user, bytes) = (gateway.user().await, random_bytes(1, 8 * MIB + 1));
        let old = user.store("old", &bytes, &[]).await["id"].take();
        gateway.storage.harm(&bytes, Harm::FlippedBit).await;
        let new = user.store("new", &bytes, &[]).await["id"].take();
        assert!(user.reads_back(&new, &bytes).await);
        settle(&gateway).await;
        assert!(user.reads_back(&old, &bytes).await && user.reads_back(&new, &bytes).await);
        assert_eq!(gateway.storage.objects().await.len(), 1);
        gateway.check(&["--deep"]).await.expect_success();
    }
}

#[tokio::test]
async fn a_blob_that_rots_after_it_was_read_does_not_swallow_an_upload() {
    let gateway = without_scrub(Pairing::EMBEDDED).await;
    let (user, bytes) = (gateway.user().await, random_bytes(1, STORED));
    let old = user.store("old", &bytes, &[]).await["id"].take();
    assert!(user.reads_back(&old, &bytes).await);
    gateway.storage.harm(&bytes, Harm::FlippedBit).await;
    let new = user.store("new", &bytes, &[]).await["id"].take();
    settle(&gateway).await;
    assert!(user.reads_back(&new, &bytes).await && user.reads_back(&old, &bytes).await);
}

#[tokio::test]
async fn the_same_bytes_at_the_same_place_heal_a_marked_blob() {
    for pairing in Pairing::each_backend() {
        let gateway = without_scrub(pairing).await;
        let user = gateway.user().await;
        for (turn, way) in [Way::Replace, Way::S5, Way::S5Tus, Way::S5Directory].into_iter().enumerate() {
            let bytes = random_bytes(1, STORED + turn);
            let id = way.upload(&gateway, &user, &bytes).await;
            settle(&gateway).await;
            gateway.storage.harm(&bytes, Harm::FlippedBit).await;
            assert!(!user.reads_back(&id, &bytes).await);
            if way == Way::Replace {
                user.put(&content_path(&id)).body(bytes.clone()).reply().await.expect(200);
            } else {
                way.upload(&gateway, &user, &bytes).await;
            }
            settle(&gateway).await;
            assert!(user.reads_back(&id, &bytes).await, "{way:?}");
            user.get(&content_path(&id)).header("range", "bytes=0-9").reply().await.expect(206);
        }
        gateway.check(&["--deep"]).await.expect_success();
        assert_eq!(metric(&gateway, "damaged_blobs").await, 0.0);
    }
}

#[tokio::test]
async fn a_session_is_not_skipped_for_a_bad_twin() {
    for pairing in Pairing::each_backend() {
        let gateway = without_scrub(pairing).await;
        let user = gateway.user().await;
        for (size, harm) in [(INLINE, Harm::FlippedBit), (STORED, Harm::FlippedBit), (STORED + 1, Harm::Loss)]
        {
            let bytes = random_bytes(1, size);
            let old =
                user.store("old", &bytes, &[("checksum_sha256", &sha256_hex(&bytes))]).await["id"].take();
            gateway.storage.harm(&bytes, harm).await;
            let claim = json!({"filename": "new", "size": size, "checksum_sha256": sha256_hex(&bytes)});
            let session = Session::open_with(&user, claim.clone()).await;
            assert_eq!(session.created["upload_skipped"], false, "{harm:?} of {size}");
            session.send_all(&bytes).await;
            let new = session.finish().await;
            settle(&gateway).await;
            assert!(user.reads_back(&new, &bytes).await && user.reads_back(&old, &bytes).await);
            assert_eq!(Session::open_with(&user, claim).await.created["upload_skipped"], true);
        }
    }
}

#[tokio::test]
async fn a_pin_of_bad_bytes_is_not_acknowledged() {
    let gateway = without_scrub(Pairing::EMBEDDED).await;
    let (owner, other, bytes) = (gateway.user().await, gateway.user().await, random_bytes(1, STORED));
    let cid = s5::upload(&owner, &bytes).await;
    gateway.storage.harm(&bytes, Harm::FlippedBit).await;
    let pinned = other.post(&format!("/s5/pin/{cid}")).reply().await;
    assert!(pinned.status >= 400, "{pinned:?}");
    assert_eq!(other.usage().await, (0, 0));
}

#[tokio::test]
async fn put_of_a_directory_sends_a_bad_file_again() {
    for pairing in Pairing::each_backend() {
        let gateway = without_scrub(pairing).await;
        let user = gateway.user().await;
        let (shell, files) =
            (Shell::of(&user), [INLINE, STORED, STORED + 1].map(|size| random_bytes(1, size)));
        for (number, bytes) in files.iter().enumerate() {
            shell.write(&format!("photos/{number}.bin"), bytes);
        }
        shell.ok(&["put", "photos"]).await;
        settle(&gateway).await;
        for (bytes, harm) in files.iter().zip([Harm::FlippedBit, Harm::FlippedBit, Harm::Loss]) {
            gateway.storage.harm(bytes, harm).await;
        }
        let urls = shell.ok(&["put", "photos"]).await.stdout;
        assert_eq!(urls.lines().count(), files.len());
        for (url, bytes) in urls.lines().zip(&files) {
            assert_same_bytes(&fetch(url).await.expect(200).body, bytes);
        }
        settle(&gateway).await;
        gateway.check(&["--deep"]).await.expect_success();
    }
}
