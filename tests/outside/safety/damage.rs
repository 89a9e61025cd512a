//! Bytes that have gone bad in the store or the index never pass for a whole download.

use reqwest::RequestBuilder;

use super::{tampering::Harm, *};
use crate::{
    client::Shell,
    containers::{Container, greenfinch, user_with},
    s5,
};

#[derive(Clone, Copy, Debug, strum::EnumIter)]
enum Route {
    Content,
    RangeOfEverything,
    Link,
    PublicUrl,
    OfASession,
    Handle,
    S5Download,
    S5Cid,
    S5Blob,
    S5WebApp,
    NeoFs,
    ByAttribute,
    Greenfinch,
    Site,
    Zip,
}

const FLAGS: [&str; 5] = ["--metrics", "--sites-domain", "sites.test", "--orphan-sweep", "off"];

/// The scrub would find the damage first. The environment leaves room for a binary that has none.
pub async fn without_scrub(pairing: Pairing) -> Gateway {
    let storage = Arc::new(Storage::new(pairing).await);
    let mut command = storage.command();
    command.env("KEYSTOW_SCRUB_RATE", "off").arg("serve").args(FLAGS);
    Gateway::start_command(storage, command).await
}

impl Route {
    /// Stores the bytes, and returns the request that downloads them.
    async fn offer(self, gateway: &Gateway, user: &User, bytes: &[u8]) -> RequestBuilder {
        let file = async || user.store("a.bin", bytes, &[("public", "true")]).await;
        let pinned = async |route: &str| gateway.get(&format!("{route}/{}", s5::upload(user, bytes).await));
        let contained = async || {
            let container =
                Container::of(user.clone(), json!({"name": unique_hex(8), "basic_acl": "public-read"})).await;
            let id = container.put(bytes, json!({"FilePath": "a.bin"})).await;
            (container, id)
        };
        match self {
            Self::Content => user.get(&content_path(&file().await["id"])),
            Self::RangeOfEverything => {
                user.get(&content_path(&file().await["id"])).header("range", "bytes=0-")
            }
            Self::Link => gateway.get(&text(&user.link(&file().await["id"]).await["url"])),
            Self::PublicUrl => gateway.get(&text(&file().await["url"])),
            Self::OfASession => user.get(&content_path(&Way::Session.upload(gateway, user, bytes).await)),
            Self::Handle => {
                let handle = gateway.storage.new_handle();
                user.account.upload(&handle, bytes).await;
                gateway.get(&gateway.file_url(&handle).await)
            }
            Self::S5Download => pinned("/s5/download").await,
            Self::S5Cid => pinned("").await,
            Self::S5Blob => pinned("/s5/blob").await,
            Self::S5WebApp => {
                let app = s5::web_apps::post(user, "name=app", &[("a.bin", bytes)]).await.expect(200).json();
                gateway.get(&format!("/s5/download/{}?path=/a.bin", text(&app["cid"])))
            }
            Self::NeoFs => {
                let (container, id) = contained().await;
                gateway.get(&container.object(&id))
            }
            Self::Greenfinch => {
                let owner = user_with(gateway, Key::new(Scheme::P256)).await;
                let container = Container::of(owner, json!({"name": "a"})).await;
                let id = container.put(bytes, json!({})).await;
                let offer =
                    gateway.get(&format!("/bearer/{}", container.id)).reply().await.expect(200).json();
                let signature = greenfinch::signed(&offer, &container.owner.account.key);
                gateway.get(&format!("/object/{}/{id}", container.id)).headers(signature)
            }
            Self::ByAttribute => {
                gateway.get(&format!("/get_by_attribute/{}/FilePath/a.bin", contained().await.0.id))
            }
            Self::Zip => gateway.get(&format!("/zip/{}/", contained().await.0.id)),
            Self::Site => {
                // The request goes to loopback, and only its Host names the site.
                let site = url::Url::parse(&text(&contained().await.0.details().await["site_url"])).unwrap();
                gateway.get("/a.bin").header("host", site.authority())
            }
        }
    }
}

/// What the download gave, if it was neither cut short nor refused as damaged.
async fn unless_refused(request: RequestBuilder) -> Option<String> {
    let mut reply = request.try_reply().await.ok()?;
    if (300..400).contains(&reply.status) {
        let target = reply.header("location").to_owned();
        reply = Client::new("").get(&target).try_reply().await.ok()?;
    }
    let code = reply.optional_header("x-error-code");
    ((reply.status, code) != (500, Some("file_damaged"))).then(|| format!("{} {code:?}", reply.status))
}

#[tokio::test]
async fn no_route_serves_a_flipped_bit_as_a_success() {
    for pairing in Pairing::each_backend() {
        let gateway = without_scrub(pairing).await;
        let (user, mut findings, mut harmed) = (gateway.user().await, Findings::default(), 0);
        for (turn, route) in <Route as strum::IntoEnumIterator>::iter().enumerate() {
            for size in [INLINE + turn, 3 * STORED + turn] {
                let bytes = random_bytes(1, size);
                let download = route.offer(&gateway, &user, &bytes).await;
                settle(&gateway).await;
                gateway.storage.harm(&bytes, Harm::FlippedBit).await;
                harmed += 1;
                let outcome = unless_refused(download).await;
                findings.require(outcome.is_none(), format!("{route:?} of {size}: {outcome:?}"));
            }
        }
        findings.expect_none();
        let all_are_marked = async || metric(&gateway, "damaged_blobs").await == f64::from(harmed);
        eventually("every blob is marked", all_are_marked).await;
    }
}

#[tokio::test]
async fn a_damaged_download_is_logged_counted_and_remembered() {
    for pairing in Pairing::each_backend() {
        let gateway = without_scrub(pairing).await;
        let (user, replica) = (gateway.user().await, gateway.replica().await);
        let sound = user.store("sound.bin", &random_bytes(2, STORED), &[]).await["id"].take();
        for (marked, size) in [(1.0, INLINE), (2.0, 3 * MIB)] {
            let (name, bytes) = (format!("rotten-{size}.bin"), random_bytes(1, size));
            let path = content_path(&user.store(&name, &bytes, &[]).await["id"]);
            gateway.storage.harm(&bytes, Harm::FlippedBit).await;
            assert_eq!(unless_refused(user.get(&path)).await, None);

            eventually("the blob is marked", async || metric(&gateway, "damaged_blobs").await == marked)
                .await;
            assert!(metric(&gateway, "damaged_reads_total").await >= marked);
            until_logged(&gateway, "damaged").await;
            for server in [&gateway, &replica] {
                let range = user.via(server).get(&path).header("range", "bytes=0-9");
                range.reply().await.expect_error(500, "file_damaged");
            }
            gateway.check(&[]).await.expect_problem("damaged", &name);
        }
        assert_same_bytes(&user.content(&sound).await, &random_bytes(2, STORED));
    }
}

#[tokio::test]
async fn a_download_of_missing_bytes_is_damage_until_an_equal_upload() {
    for pairing in Pairing::each_backend() {
        let gateway = without_scrub(pairing).await;
        let user = gateway.user().await;
        for (size, harm) in [(STORED, Harm::Loss), (INLINE, Harm::FlippedBit)] {
            let bytes = random_bytes(1, size);
            let id = user.store("a", &bytes, &[]).await["id"].take();
            gateway.storage.harm(&bytes, harm).await;
            user.get(&content_path(&id)).reply().await.expect_error(500, "file_damaged");
            assert_eq!(metric(&gateway, "damaged_blobs").await, 1.0);

            user.store("b", &bytes, &[]).await;
            eventually("it is healed", async || user.reads_back(&id, &bytes).await).await;
            assert_eq!(metric(&gateway, "damaged_blobs").await, 0.0);
        }
    }
}

#[tokio::test]
async fn bytes_that_are_cut_short_or_a_handles_bad_metadata_are_no_success() {
    for pairing in Pairing::each_backend() {
        let gateway = without_scrub(pairing).await;
        let (user, handle, mut findings) =
            (gateway.user().await, gateway.storage.new_handle(), Findings::default());
        for bytes in [random_bytes(1, INLINE), random_bytes(1, STORED)] {
            let download = Route::Content.offer(&gateway, &user, &bytes).await;
            gateway.storage.harm(&bytes, Harm::Truncation).await;
            let outcome = unless_refused(download).await;
            findings.require(outcome.is_none(), format!("half of {}: {outcome:?}", bytes.len()));
        }
        user.account.upload(&handle, b"file").await;
        gateway.storage.harm(FILE_METADATA, Harm::FlippedBit).await;
        let outcome = unless_refused(gateway.get(&format!("/h/{handle}/metadata"))).await;
        findings.require(outcome.is_none(), format!("metadata: {outcome:?}"));
        findings.expect_none();
    }
}

#[tokio::test]
async fn get_leaves_no_file_of_damaged_bytes() {
    let gateway = without_scrub(Pairing::EMBEDDED).await;
    let (user, bytes) = (gateway.user().await, random_bytes(1, 3 * MIB));
    let (shell, file) = (Shell::of(&user), user.store("a.bin", &bytes, &[]).await);
    gateway.storage.harm(&bytes, Harm::FlippedBit).await;
    // The client resumes a download that is cut, and must not be given the rest.
    let got = shell.run(&["get", &text(&file["short_id"])]).await;
    assert!(got.code != Some(0) && !shell.path("a.bin").exists(), "{got:#?}");
}

#[tokio::test]
async fn verify_reads_the_bytes_again_for_whoever_may_read_them() {
    for pairing in Pairing::each_backend() {
        let gateway = without_scrub(pairing).await;
        let (user, stranger) = (gateway.user().await, gateway.user().await);
        let reader = gateway.with_token(&user.account.token(&["files.read"]).await);
        let uploader = gateway.with_token(&user.account.token(&["files.upload"]).await);
        for (size, harm) in [(INLINE, Harm::FlippedBit), (STORED, Harm::FlippedBit), (STORED + 1, Harm::Loss)]
        {
            let bytes = random_bytes(1, size);
            let path = format!("{}/verify", file_path(&user.store("a", &bytes, &[]).await["id"]));
            let verdict = async || reader.post(&path).reply().await.expect(200).json();
            assert_eq!(verdict().await, json!({"status": "ok", "intact": true}));
            gateway.storage.harm(&bytes, harm).await;
            assert_eq!(verdict().await, json!({"status": "ok", "intact": false}), "{harm:?} of {size}");
            for (caller, status) in [(&*gateway, 401), (&uploader, 403), (&*stranger, 404)] {
                caller.post(&path).reply().await.expect(status);
            }
        }
    }
}

#[tokio::test]
async fn a_key_that_is_restored_from_a_backup_is_served_again_after_a_deep_check() {
    let gateway = without_scrub(Pairing::EMBEDDED).await;
    let (user, bytes) = (gateway.user().await, random_bytes(1, STORED));
    let id = user.store("a", &bytes, &[]).await["id"].take();
    gateway.storage.harm(&bytes, Harm::FlippedBit).await;
    assert_eq!(unless_refused(user.get(&content_path(&id))).await, None);
    eventually("the blob is marked", async || metric(&gateway, "damaged_blobs").await == 1.0).await;

    gateway.storage.plant(&gateway.storage.key_of_size(STORED).await, &bytes).await;
    gateway.check(&["--deep", "--repair"]).await.expect_success();
    assert_same_bytes(&user.content(&id).await, &bytes);
    gateway.check(&[]).await.expect_success();
}
