//! Files joined from partial uploads.

use futures_util::future::join_all;

use super::*;

async fn partial(user: &User, length: usize) -> Resumable {
    Resumable::create(user, creation(user, length).header("upload-concat", "partial")).await
}

async fn filled(user: &User, bytes: &[u8]) -> Resumable {
    let upload = partial(user, bytes.len()).await;
    assert_eq!(upload.send(0, bytes).await.optional_header("x-file-id"), None);
    upload
}

fn list(partials: &[&Resumable]) -> String {
    format!("final;{}", partials.iter().map(|partial| &*partial.path).collect::<Vec<_>>().join(" "))
}

fn joining(user: &User, partials: &[&Resumable]) -> RequestBuilder {
    tus(user, Method::POST, ENDPOINT).header("upload-concat", list(partials))
}

#[tokio::test]
async fn parts_of_any_size_join_into_one_file_that_is_charged_once() {
    on_every_pairing(async |gateway| {
        let pieces = [3, 0, S3_PART + 5, MIB, 1].map(|size| random_bytes(size as u64, size));
        let whole = pieces.concat();
        let user = gateway.user_with_quota(whole.len()).await;
        let partials = join_all(pieces.iter().map(|piece| filled(&user, piece))).await;
        let partials: Vec<_> = partials.iter().collect();
        let head = partials[0].head().await.expect(200);
        assert_eq!((head.header("upload-concat"), head.header("upload-offset")), ("partial", "3"));
        assert_eq!((user.names(&[]).await.len(), user.usage().await), (0, (0, whole.len())));

        let created = joining(&user, &partials).reply().await.expect(201);
        let joined = Resumable::at(&user, &created);
        assert_eq!(joined.expect_file(&whole).await, file_id_in(&created));
        assert_eq!(joined.head().await.header("upload-concat"), list(&partials));
        assert_eq!((user.names(&[]).await.len(), user.usage().await), (1, (whole.len(), 0)));
        store_holds_only(&gateway, &[whole.len()]).await;
    })
    .await;
}

#[tokio::test]
async fn a_joined_file_is_named_typed_and_checked_like_any_other() {
    let gateway = Gateway::start(&[]).await;
    let user = gateway.user().await;
    let own_name = creation(&user, 5)
        .header("upload-concat", "partial")
        .header("upload-metadata", metadata(&[("filename", "piece")]));
    let first = Resumable::create(&user, with_body(own_name, b"hello")).await;
    let second = filled(&user, b" world").await;
    let claiming = |bytes: &[u8]| {
        let described =
            metadata(&[("filename", "film"), ("filetype", "video/mp4"), ("sha256", &sha256_hex(bytes))]);
        let absolute = format!("final;{0}{1} {0}{2}", gateway.url, first.path, second.path);
        tus(&user, Method::POST, ENDPOINT)
            .header("upload-concat", absolute)
            .header("upload-metadata", described)
    };
    claiming(b"something else").reply().await.expect_error(460, "checksum_mismatch");
    assert_eq!(user.usage().await, (0, 11));

    let file = user.file(&file_id_in(&claiming(b"hello world").reply().await.expect(201))).await;
    assert_eq!((&file["filename"], &file["mime_type"]), (&json!("film"), &json!("video/mp4")));
}

#[tokio::test]
async fn a_final_upload_may_come_first_and_finishes_by_itself() {
    on_every_pairing(async |gateway| {
        let (user, replica) = (gateway.user().await, gateway.replica().await);
        let first = partial(&user, 5).await;
        let second =
            Resumable::create(&user, deferred_creation(&user).header("upload-concat", "partial")).await;
        let joined = Resumable::create(&user, joining(&user, &[&first, &second])).await;
        let progress = async || {
            let head = joined.head().await.expect(200);
            ["upload-offset", "upload-length", "x-file-id"]
                .map(|name| head.optional_header(name).map(String::from))
        };
        assert_eq!(progress().await, [None, None, None]);

        second.patch(0).header("upload-length", 6).body(" wo").reply().await.expect(204);
        assert_eq!(progress().await, [None, Some("11".into()), None]);
        joined.try_send(0, b"x").await.expect_error(403, "forbidden");

        let first = first.via(&user.via(&replica));
        tokio::join!(first.send(0, b"hello"), second.send(3, b"rld"));
        eventually("the file appears unasked", async || user.usage().await == (11, 0)).await;
        joined.expect_file(b"hello world").await;
        joined.try_send(11, b"").await.expect_error(403, "forbidden");
    })
    .await;
}

#[tokio::test]
async fn the_same_list_again_gives_the_same_file_and_another_list_none() {
    let gateway = Gateway::start(&[]).await;
    let user = gateway.user().await;
    let (first, second) = (filled(&user, b"ab").await, filled(&user, b"c").await);
    let join = async || file_id_in(&joining(&user, &[&first, &second, &first]).reply().await.expect(201));
    let id = join().await;
    assert_eq!((join().await, user.content(&id).await), (id.clone(), b"abcab".to_vec()));
    joining(&user, &[&second, &first]).reply().await.expect_error(409, "conflict");
    assert_eq!(user.usage().await, (5, 0));
}

#[tokio::test]
async fn a_part_that_is_listed_twice_needs_room_twice() {
    let gateway = Gateway::start(&[]).await;
    let user = gateway.user_with_quota(9).await;
    let piece = filled(&user, b"hello").await;
    joining(&user, &[&piece, &piece]).reply().await.expect_error(413, "quota_exceeded");
    Resumable::create(&user, joining(&user, &[&piece])).await.expect_file(b"hello").await;
}

#[tokio::test]
async fn only_the_accounts_own_living_partial_uploads_are_joined() {
    let gateway = Gateway::start(&["--max-upload-size", "9B"]).await;
    let (user, stranger) = (gateway.user().await, gateway.user().await);
    let (own, foreign) = (filled(&user, b"hello").await, filled(&stranger, b"mine").await);
    let (ordinary, ended) = (Resumable::new(&user, 1).await, partial(&user, 1).await);
    ended.terminate().await.expect(204);
    for (request, status) in [
        (joining(&user, &[]), 400),
        (joining(&user, &[&own, &ordinary]), 400),
        (joining(&user, &[&own]).header("upload-length", 5), 400),
        (with_body(joining(&user, &[&own]), b"x"), 400),
        (joining(&user, &[&own, &foreign]), 404),
        (joining(&user, &[&own, &ended]), 410),
        (joining(&user, &[&own, &own]), 413),
    ] {
        request.reply().await.expect(status);
    }
    assert_eq!((user.usage().await, stranger.usage().await), ((0, 6), (0, 4)));
}

#[tokio::test]
async fn ending_one_side_of_a_waiting_concatenation_leaves_the_rest_usable() {
    let gateway = Gateway::start(&[]).await;
    let user = gateway.user().await;
    let (done, pending) = (filled(&user, b"hello").await, partial(&user, 1).await);
    Resumable::create(&user, joining(&user, &[&done, &pending])).await.terminate().await.expect(204);

    let joined = Resumable::create(&user, joining(&user, &[&pending, &done])).await;
    pending.terminate().await.expect(204);
    joined.head().await.expect_error(410, "upload_ended");
    Resumable::create(&user, joining(&user, &[&done])).await.expect_file(b"hello").await;
    assert_eq!(user.usage().await, (5, 0));
}

#[tokio::test]
async fn as_many_partial_uploads_as_may_be_open_can_be_joined() {
    let gateway = Gateway::start(&["--max-open-uploads", "2"]).await;
    let user = gateway.user().await;
    let (first, second) = (filled(&user, b"a").await, filled(&user, b"b").await);
    let created = joining(&user, &[&first, &second]).reply().await.expect(201);
    Resumable::at(&user, &created).expect_file(b"ab").await;
}
