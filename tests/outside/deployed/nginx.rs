//! `config/nginx.conf`, with nothing changed but its addresses and file names.

use std::{fs, net::TcpListener};

use tokio::process::{Child, Command};

use crate::{operations::tls::fixture, support::*, tus::*};

struct Proxied {
    _nginx: Child,
    replicas: [Gateway; 2],
    /// The public URL, on a port without TLS.
    front: Client,
    secure_url: String,
    user: User,
}

impl Proxied {
    async fn start() -> Self {
        let [plain, secure] = [(); 2]
            .map(|()| TcpListener::bind("127.0.0.1:0").unwrap())
            .map(|port| port.local_addr().unwrap());
        let front = Client::new(&format!("http://{plain}/storage"));
        let flags = ["--public-url", &front.url, "--trusted-proxies", "127.0.0.1", "--registration", "open"];
        let first = Gateway::start(&flags).await;
        let replicas = [first.replica().await, first];

        let example = include_str!("../../../config/nginx.conf")
            .replace("127.0.0.1:8080", replicas[0].address())
            .replace("127.0.0.1:8081", replicas[1].address())
            .replace("listen 443", &format!("listen {plain}; listen {secure}"))
            .replace("/etc/ssl/example.com", fixture("first").to_str().unwrap());
        let home = replicas[0].storage.home();
        let paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|kind| format!("{kind}_temp_path {kind};"));
        let whole = format!(
            "daemon off; master_process off; pid pid; events {{}} http {{ {}\n{example} }}",
            paths.concat()
        );
        fs::write(home.join("nginx.conf"), whole).unwrap();
        let mut nginx = Command::new("nginx");
        nginx.env("PATH", format!("{}:/usr/sbin", std::env::var("PATH").unwrap())).kill_on_drop(true);
        let nginx = nginx
            .args(["-e", "error.log", "-c", "nginx.conf", "-p"])
            .arg(home)
            .spawn()
            .expect("nginx should be installed");
        eventually("nginx answers", async || front.get("/healthz").try_reply().await.is_ok()).await;

        let account = Account::bound(&front, Key::new(Scheme::Secp256k1)).registered().await;
        let user = User::of(account).await;
        Self { _nginx: nginx, replicas, front, secure_url: format!("https://{secure}/storage"), user }
    }
}

#[tokio::test]
#[ignore = "needs nginx"]
async fn names_links_and_docs_work_under_the_prefix() {
    let scene = Proxied::start().await;
    let stored = scene.user.put("/api/v1/files/upload/a%2Fb%20%25.txt?public=1").body("hello").reply().await;
    let file = stored.expect(201).json()["file"].take();
    assert_eq!(file["filename"], "a/b %.txt");
    for url in [&file["url"], &scene.user.link(&file["id"]).await["url"]] {
        assert_eq!(fetch(&text(url)).await.expect(200).body, "hello");
    }
    assert_eq!(scene.front.get("/docs").reply().await.header("location"), "docs/");
    scene.front.get("/docs/").reply().await.expect(200);
    assert_eq!(scene.front.get("/openapi.json").reply().await.json()["servers"][0]["url"], scene.front.url);

    let mut curl = Command::new("curl");
    curl.args(["-qsS", "--noproxy", "*", "--http2", "-w", " %{http_version}", "--cacert"])
        .arg(fixture("first.crt"));
    let fetched = run(curl.arg(text(&file["url"]).replace(&scene.front.url, &scene.secure_url))).await;
    assert_eq!(fetched.expect_success().stdout, "hello 2");
}

#[tokio::test]
#[ignore = "needs nginx"]
async fn a_cut_upload_resumes_from_what_was_sent_though_a_replica_has_gone() {
    let mut scene = Proxied::start().await;
    let file = random_bytes(1, 20 * MIB);
    let created = creation(&scene.user, file.len()).reply().await.expect(201);
    let url = created.header("location");
    let patch = |offset: usize| tus(&scene.user, Method::PATCH, url).header("upload-offset", offset);

    let mut wire = Wire::begin_body(patch(0).header("content-type", BODY_TYPE), file.len()).await;
    wire.send(&file[..6 * MIB]).await;
    let spool = scene.replicas[0].storage.data_dir().join("spool");
    eventually("the bytes pass before the request ends", async || {
        files_under(&spool).values().sum::<u64>() > 4 << 20
    })
    .await;
    wire.hang_up().await;
    let head = tus(&scene.user, Method::HEAD, url).reply().await.expect(200);
    let offset: usize = head.header("upload-offset").parse().unwrap();
    assert!((4 * MIB..=6 * MIB).contains(&offset), "{offset}");

    scene.replicas[0].signal("TERM").await;
    assert!(scene.replicas[0].exit_status().await.success());
    let done = with_body(patch(offset), &file[offset..]).reply().await.expect(204);
    for _ in &scene.replicas {
        assert_same_bytes(&scene.user.content(&file_id_in(&done)).await, &file);
    }
}
