//! A file's life begins when the file does.

use super::{ways::LastStep, *};

const LIFE: u64 = 3;

async fn outlast_the_life() {
    sleep(Duration::from_secs(LIFE + 1)).await;
}

#[tokio::test]
async fn a_relative_life_counts_from_completion() {
    on_each_backend_with(&[], async |gateway| {
        let (user, bytes) = (gateway.user().await, random_bytes(1, STORED));
        let request = json!({"filename": "a", "size": STORED, "file_expires_in": LIFE});
        let session = Session::open_with(&user, request).await;
        session.send_all(&bytes).await;
        let (target, mut held) = (format!("/api/v1/files?name=a&expires_in={LIFE}"), Vec::new());
        for body in [random_bytes(2, INLINE), random_bytes(2, STORED)] {
            held.push(LastStep::form(user.post(&target), &body).hold().await);
            held.push(LastStep { request: user.post(&target), body }.hold().await);
        }
        outlast_the_life().await;

        user.file(&session.finish().await).await;
        for held in held {
            user.file(&held.release().await.expect(201).json()["file"]["id"]).await;
        }
        eventually("the files have expired", async || user.usage().await == (0, 0)).await;
    })
    .await;
}

#[tokio::test]
async fn a_date_that_passes_while_the_bytes_come_is_refused() {
    on_each_backend_with(&[], async |gateway| {
        let (user, mut held) = (gateway.user().await, Vec::new());
        for body in [random_bytes(1, INLINE), random_bytes(1, STORED)] {
            let date = chrono::DateTime::from_timestamp(unix_now() + LIFE as i64, 0).unwrap().to_rfc3339();
            let request = || user.post("/api/v1/files?name=a").query(&[("expires_at", &date)]);
            held.push(LastStep::form(request(), &body).hold().await);
            held.push(LastStep { request: request(), body }.hold().await);
        }
        outlast_the_life().await;
        for held in held {
            let reply = held.release().await;
            assert!((400..500).contains(&reply.status), "{reply:?}");
        }
        assert_eq!(user.usage().await, (0, 0));
        eventually("the store is empty", async || gateway.storage.is_empty().await).await;
    })
    .await;
}

#[tokio::test]
async fn a_replacement_of_a_file_that_expires_meanwhile_is_refused() {
    on_each_backend_with(&[], async |gateway| {
        let (user, mut held) = (gateway.user().await, Vec::new());
        for body in [random_bytes(1, INLINE), random_bytes(1, STORED)] {
            let file = user.store("a", b"old", &[("expires_in", &LIFE.to_string())]).await;
            held.push(LastStep { request: user.put(&content_path(&file["id"])), body }.hold().await);
        }
        outlast_the_life().await;
        for held in held {
            held.release().await.expect(404);
        }
        eventually("nothing is charged", async || user.usage().await == (0, 0)).await;
    })
    .await;
}
