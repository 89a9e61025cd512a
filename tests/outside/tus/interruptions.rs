//! Connections that drop or stall, servers that die, and replicas that take over.

use std::time::Duration;

use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::*;

/// A PATCH that has brought `bytes` and promises more.
async fn stalled(upload: &Resumable, offset: usize, bytes: &[u8], promised: usize) -> Wire {
    let mut wire = Wire::begin_body(upload.patch(offset), promised).await;
    wire.send(bytes).await;
    // Nothing tells a client that the server has read them.
    tokio::time::sleep(Duration::from_millis(500)).await;
    wire
}

#[tokio::test]
async fn a_dropped_connection_keeps_every_byte_that_arrived() {
    on_every_pairing(async |gateway| {
        let (user, bytes) = (gateway.user().await, random_bytes(1, MIB));
        let upload = Resumable::new(&user, MIB).await;
        stalled(&upload, 0, &bytes[..1000], MIB).await.hang_up().await;
        assert_eq!(upload.offset().await, 1000);
        upload.send(1000, &bytes[1000..]).await;
        upload.expect_file(&bytes).await;
    })
    .await;
}

#[tokio::test]
async fn a_request_that_times_out_gets_a_status_on_which_clients_resume() {
    let gateway = Gateway::start(&["--body-timeout", "2s"]).await;
    let upload = Resumable::new(&*gateway.user().await, 10).await;
    stalled(&upload, 0, b"0123", 10).await.reply().await.expect_error(409, "interrupted");
    assert_eq!(upload.offset().await, 4);
}

#[tokio::test]
async fn a_file_cut_at_random_bytes_again_and_again_comes_out_identical() {
    on_every_pairing(async |gateway| {
        let (user, replica) = (gateway.user().await, gateway.replica().await);
        let (callers, part, mut sizes) =
            ([user.clone(), user.via(&replica)], part_size(&gateway), Vec::new());
        for (seed, size) in [(1, 300), (2, 200 * KIB), (3, 3 * MIB), (4, 2 * part + MIB)] {
            let (bytes, mut dice) = (random_bytes(seed, size), StdRng::seed_from_u64(seed));
            let (upload, mut offset) = (Resumable::new(&user, size).await, 0);
            for _ in 0..20 {
                let mut anywhere = || upload.via(&callers[dice.random_range(0..2)]);
                let (sender, asker) = (anywhere(), anywhere());
                let cut = (offset + dice.random_range(0..size / 10)).min(size - 1);
                let mut wire = Wire::begin_body(sender.patch(offset), size - offset).await;
                wire.send(&bytes[offset..cut]).await;
                // Sometimes the server is still reading when the client asks where to go on.
                if dice.random() {
                    wire.hang_up().await
                } else {
                    drop(wire)
                }
                let reported = asker.offset().await;
                assert!((offset..=cut).contains(&reported), "seed {seed}: {reported} after {offset}..{cut}");
                offset = reported;
            }
            assert!(offset > size / 2, "seed {seed}: only {offset} of {size} bytes were kept");
            upload.send(offset, &bytes[offset..]).await;
            upload.expect_file(&bytes).await;
            sizes.push(size);
        }
        assert_eq!(user.usage().await, (sizes.iter().sum(), 0));
        // The smallest lives in the index.
        store_holds_only(&gateway, &sizes[1..]).await;
    })
    .await;
}

#[tokio::test]
async fn a_newer_request_makes_a_stalled_one_save_and_let_go_on_any_replica() {
    on_every_pairing(async |gateway| {
        let (user, replica, bytes) = (gateway.user().await, gateway.replica().await, random_bytes(1, 3000));
        let upload = Resumable::new(&user, bytes.len()).await;
        for (offset, asker) in [(0, upload.clone()), (1000, upload.via(&user.via(&replica)))] {
            let mut wire =
                stalled(&upload, offset, &bytes[offset..offset + 1000], bytes.len() - offset).await;
            assert_eq!(asker.offset().await, offset + 1000);
            wire.try_send([0; 1000]).await;
            wire.reply().await.expect_error(423, "upload_busy");
        }
        let mut silent = stalled(&upload, 2000, b"", 1000).await;
        upload.via(&user.via(&replica)).send(2000, &bytes[2000..]).await;
        silent.reply().await.expect(423);
        upload.expect_file(&bytes).await;
    })
    .await;
}

#[tokio::test]
async fn a_frozen_replica_is_displaced_and_can_commit_nothing_when_it_wakes() {
    // A frozen process could be holding SQLite's one lock.
    let Some(pairing) = Pairing::with_postgres() else { return };
    let frozen = Gateway::start_on(pairing, &[]).await;
    let (replica, user) = (frozen.replica().await, frozen.user().await);
    let (bytes, other) = (random_bytes(1, MIB), random_bytes(2, MIB));
    let upload = Resumable::new(&user, MIB).await;
    let mut wire = stalled(&upload, 0, &other[..MIB - 1], MIB).await;
    frozen.signal("STOP").await;
    wire.send(&other[MIB - 1..]).await;

    let taken_over = upload.via(&user.via(&replica));
    assert_eq!(taken_over.offset().await, 0);
    taken_over.send(0, &bytes[..KIB]).await;
    frozen.signal("CONT").await;
    wire.reply().await.expect_error(423, "upload_busy");

    assert_eq!(upload.offset().await, KIB);
    upload.send(KIB, &bytes[KIB..]).await;
    upload.expect_file(&bytes).await;
    store_holds_only(&frozen, &[MIB]).await;
}

#[tokio::test]
async fn a_reported_offset_survives_a_kill_even_for_a_tail_smaller_than_a_part() {
    on_every_pairing(async |mut gateway| {
        let (user, bytes) = (gateway.user().await, random_bytes(1, 18 * MIB));
        let (upload, mut offset) = (Resumable::new(&user, bytes.len()).await, 0);
        for size in [1, MIB, 6 * MIB, 6 * MIB] {
            upload.send(offset, &bytes[offset..offset + size]).await;
            offset += size;
            let mut unacknowledged = Wire::begin_body(upload.patch(offset), MIB).await;
            unacknowledged.send([0; KIB]).await;
            gateway.restart().await;
            assert_eq!(upload.offset().await, offset);
        }
        upload.send(offset, &bytes[offset..]).await;
        upload.expect_file(&bytes).await;
    })
    .await;
}

#[tokio::test]
async fn a_finished_upload_is_remembered_for_a_client_that_missed_the_last_reply() {
    on_every_pairing(async |mut gateway| {
        let (user, bytes) = (gateway.user().await, random_bytes(1, S3_PART + 1));
        let upload = Resumable::new(&user, bytes.len()).await;
        let mut wire = Wire::begin_body(upload.patch(0), bytes.len()).await;
        wire.send(&bytes).await;
        wire.hang_up().await;
        eventually("the file appears", async || user.usage().await == (bytes.len(), 0)).await;

        gateway.restart().await;
        let id = upload.expect_file(&bytes).await;
        upload.try_send(0, b"again").await.expect_error(409, "wrong_offset");
        assert_eq!(file_id_in(&upload.send(bytes.len(), b"").await), id);
    })
    .await;
}
