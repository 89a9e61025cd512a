//! Pins: who holds them, what they cost, and what a hash does not grant.

use super::*;

async fn pin(client: &Client, cid: &str) -> Reply {
    client.post(&format!("/s5/pin/{cid}")).reply().await
}

async fn status(client: &Client, cid: &str) -> Reply {
    client.get(&format!("/s5/pin/{cid}/status")).reply().await
}

async fn unpin(client: &Client, cid: &str) {
    client.delete(&format!("/s5/delete/{cid}")).reply().await.expect(200);
}

/// The cursor and the hashes of `pins.bin`.
async fn packed_pins(client: &Client, cursor: u64) -> (u64, Vec<String>) {
    let reply = client.get("/s5/account/pins.bin").query(&[("cursor", cursor)]).reply().await.expect(200);
    assert_eq!(reply.header("content-type"), "application/msgpack");
    let mut input = reply.body.strip_prefix(&[0]).unwrap();
    let (cursor, count) =
        (rmp::decode::read_int(&mut input).unwrap(), rmp::decode::read_array_len(&mut input).unwrap());
    assert_eq!(input.len(), 35 * count as usize);
    (cursor, input.chunks(35).map(|bin| base64url(bin.strip_prefix(&[0xc4, 33]).unwrap())).collect())
}

#[tokio::test]
async fn content_stays_while_anybody_pins_it_and_each_pays_once() {
    on_every_pairing(async |gateway| {
        let (first, second, poor) =
            (gateway.user().await, gateway.user().await, gateway.user_with_quota(MIB - 1).await);
        let bytes = random_bytes(1, MIB);
        let cid = upload(&first, &bytes).await;
        assert_eq!(upload(&first, &bytes).await, cid);
        status(&second, &cid).await.expect(404);
        unpin(&second, &cid).await;

        for _ in 0..2 {
            pin(&second, &cid).await.expect(204);
        }
        pin(&poor, &cid).await.expect_error(413, "quota_exceeded");
        poor.post("/s5/upload").body(bytes.clone()).reply().await.expect_error(413, "quota_exceeded");
        assert_eq!(
            status(&second, &cid).await.expect(200).json(),
            json!({"status": "completed", "progress": 100})
        );
        assert_eq!(
            [first.usage().await, second.usage().await, poor.usage().await],
            [(MIB, 0), (MIB, 0), (0, 0)]
        );

        unpin(&first, &cid).await;
        assert_same_bytes(&download(&gateway, &cid).await.expect(200).body, &bytes);
        download(&gateway, &format!("{cid}.obao")).await.expect(200);
        let id = second.get("/api/v1/files").reply().await.json()["files"][0]["id"].take();
        second.put(&content_path(&id)).body("other").reply().await.expect(409);
        assert!(second.delete(&file_path(&id)).reply().await.status < 300);
        download(&gateway, &cid).await.expect(404);
        pin(&first, &cid).await.expect(404);
        eventually("the bytes are gone", async || gateway.storage.is_empty().await).await;
    })
    .await;
}

#[tokio::test]
async fn only_a_public_pin_has_a_cid() {
    let gateway = Gateway::start(&[]).await;
    let (owner, stranger, hash) = (gateway.user().await, gateway.user().await, multihash(b"secret"));
    let is_unknown = async || {
        for client in [&owner, &stranger] {
            for reply in
                [download(client, &hash).await, pin(client, &hash).await, status(client, &hash).await]
            {
                reply.expect(404);
            }
            assert!(pinned_hashes(client).await.is_empty());
        }
    };
    owner.store("private", b"secret", &[]).await;
    owner.store("shared by link", b"secret", &[("public", "true")]).await;
    is_unknown().await;

    upload(&owner, b"secret").await;
    let id = owner.get("/api/v1/files?order=newest").reply().await.json()["files"][0]["id"].take();
    owner.change(&id, json!({"is_public": false})).await.expect(200);
    is_unknown().await;

    upload(&owner, b"secret").await;
    download(&gateway, &hash).await.expect(200);
    gateway.admin(&["suspend", &owner.account.id]).await;
    download(&gateway, &hash).await.expect(404);
}

#[tokio::test]
async fn pins_are_listed_in_both_forms() {
    on_every_pairing(async |gateway| {
        let user = gateway.user().await;
        assert_eq!((pinned_hashes(&user).await, packed_pins(&user, 0).await), (vec![], (0, vec![])));
        user.store("not a pin", b"0", &[]).await;
        upload(&user, b"1").await;
        let (cursor, _) = packed_pins(&user, 0).await;
        tokio::time::sleep(std::time::Duration::from_millis(2)).await;
        user.post("/s5/upload").header("content-type", "video/mp4").body("22").reply().await.expect(200);

        let (older, newer) = (multihash(b"1"), multihash(b"22"));
        assert_eq!(pinned_hashes(&user).await, [&*newer, &older]);
        let listed = user.get("/s5/account/pins").reply().await.json()["pins"][0].take();
        assert_eq!((&listed["size"], &listed["mime_type"]), (&json!(2), &json!("video/mp4")));
        assert!(chrono::DateTime::parse_from_rfc3339(&text(&listed["pinned_at"])).is_ok());

        assert_eq!(packed_pins(&user, cursor).await.1, [&*older, &newer]);
        let (latest, since) = packed_pins(&user, cursor + 1).await;
        assert!(latest > cursor && since == [newer]);
    })
    .await;
}

#[tokio::test]
async fn a_list_of_pins_goes_on_across_pages() {
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user().await;
        let files: Vec<_> = (0..1100).map(|number| (number.to_string(), number.to_string())).collect();
        super::web_apps::post(&user, "", &files).await.expect(200);
        let (mut listed, (_, packed)) = (pinned_hashes(&user).await, packed_pins(&user, 0).await);
        listed.reverse();
        assert!(listed == packed && listed.len() == 1101);
        assert!(files.iter().all(|(_, content)| listed.contains(&multihash(content.as_bytes()))));
    })
    .await;
}

#[tokio::test]
async fn a_resolver_cid_is_followed_once() {
    let gateway = Gateway::start(&[]).await;
    let (owner, follower, vector) =
        (gateway.user().await, gateway.user().await, vectors("registry").remove(0));
    let (bytes, resolver) = (vector_content(&json!({"size": 256})), text(&vector["resolver_cid"]["z"]));
    upload(&owner, &bytes).await;
    set_entry(&owner, &vector["json"]).await.expect(200);
    assert_eq!(download(&gateway, &resolver).await.expect(200).body, bytes);
    pin(&follower, &resolver).await.expect(204);
    assert_eq!(pinned_hashes(&follower).await, [multihash(&bytes)]);

    let key = Key::new(Scheme::Ed25519);
    let itself = [&[0x25][..], &tagged(&key)].concat();
    set_entry(&owner, &entry(&key, 0, &[&[0x5a][..], &itself].concat())).await.expect(200);
    download(&gateway, &format!("f{}", hex::encode(itself))).await.expect(404);
}

#[tokio::test]
async fn the_first_pin_decides_how_content_is_served_and_gives_it_no_date() {
    let gateway = Gateway::start(&[]).await;
    let (older_account, first) = (gateway.user().await, gateway.user().await);
    let cid = upload(&first, crate::containers::PNG).await;
    let relabelled = older_account.post("/s5/upload").header("content-type", "application/zip");
    relabelled.body(crate::containers::PNG).reply().await.expect(200);
    let dated = gateway.get(&format!("/{cid}")).header("if-modified-since", "Fri, 01 Jan 2100 00:00:00 GMT");
    let served = dated.reply().await.expect(200);
    assert_eq!((served.header("content-type"), served.optional_header("last-modified")), ("image/png", None));
}

#[tokio::test]
async fn a_pin_that_comes_back_is_found_by_a_cursor() {
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user().await;
        upload(&user, b"pinned").await;
        gateway.storage.execute("UPDATE objects SET is_public = FALSE, created_at = 1000").await;
        upload(&user, b"pinned").await;
        let listed = user.get("/s5/account/pins.bin?cursor=1000000").reply().await.expect(200).body;
        assert!(listed.windows(32).any(|hash| hash == blake3::hash(b"pinned").as_bytes()));
    })
    .await;
}
