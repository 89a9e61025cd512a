use super::*;

const SIZE: usize = 3 * MIB;

async fn stored_behind_a_meddler() -> (Meddler, Gateway, Shell, String) {
    let (meddler, gateway) = Meddler::with_gateway(Pairing::EMBEDDED, &[]).await;
    let shell = Shell::new(&meddler.url);
    shell.write("film.bin", random_bytes(1, SIZE));
    let url = shell.line(&["put", "film.bin"]).await;
    shell.write("out/copy.bin", "the old copy");
    (meddler, gateway, shell, url)
}

#[tokio::test]
async fn every_way_of_naming_a_file_downloads_it() {
    let gateway = Gateway::start(&[]).await;
    let user = gateway.user().await;
    let shell = Shell::of(&user);
    let file = user.store("../../escape.txt", b"hello", &[("public", "true")]).await;
    let handle = gateway.storage.new_handle();
    user.account.upload(&handle, b"hello").await;
    let by_handle = gateway.post("/api/v1/download").json(&json!({"fileID": handle})).reply().await.json();

    for target in [
        file["id"].to_string(),
        text(&file["short_id"]),
        text(&file["url"]),
        text(&file["share_fields"][0]["value"]),
        format!("{}{}", gateway.url, content_path(&file["id"])),
        text(&by_handle["fileDownloadUrl"]),
        format!("{}/file", text(&by_handle["fileDownloadUrl"])),
        handle,
    ] {
        assert_eq!(shell.ok(&["get", &target]).await.stdout, "hello", "{target}");
    }
    shell.run(&["get", &text(&file["url"]), "-o", "config"]).await.expect_failure("is a directory");
}

#[tokio::test]
async fn a_cut_download_carries_on_by_range() {
    let (meddler, _gateway, shell, url) = stored_behind_a_meddler().await;
    meddler.once("GET /download/", Mishap::CutAfter(MIB));
    meddler.once("GET /download/", Mishap::Refuse(503));
    meddler.once("GET /download/", Mishap::CutAfter(MIB));
    shell.ok(&["get", &url, "-o", "out/copy.bin"]).await;

    assert_same_bytes(&shell.read("out/copy.bin"), &random_bytes(1, SIZE));
    let requests = meddler.seen("GET /download/");
    assert_eq!(requests.len(), 4);
    assert!(requests[3].headers.contains_key("range"));
}

#[tokio::test]
async fn a_file_replaced_between_attempts_is_never_spliced() {
    let (meddler, gateway, shell, url) = stored_behind_a_meddler().await;
    let token = shell.line(&["token", "create"]).await;
    let path = content_path(&shell.listing().await[0]["id"]);
    meddler.once("GET /download/", Mishap::CutAfter(2 * MIB));
    meddler.after(0, "GET /download/", Mishap::Refuse(503));
    let args = ["get", &url, "-o", "out/copy.bin"];
    tokio::join!(shell.ok(&args), async {
        eventually("the download was cut", async || meddler.seen("GET /download/").len() > 1).await;
        gateway.with_token(&token).put(&path).body(random_bytes(2, MIB)).reply().await.expect(200);
        meddler.reset();
    });
    assert_same_bytes(&shell.read("out/copy.bin"), &random_bytes(2, MIB));
}

#[tokio::test]
async fn a_failed_download_leaves_the_old_file_and_nothing_else() {
    let (meddler, _gateway, shell, url) = stored_behind_a_meddler().await;
    meddler.once("GET /download/", Mishap::CutAfter(2 * MIB));
    meddler.once("GET /download/", Mishap::Refuse(404));
    shell.run(&["get", &url, "-o", "out/copy.bin"]).await.expect_failure("404");
    assert_eq!(shell.files_in("out"), ["copy.bin"]);
    assert_eq!(shell.read("out/copy.bin"), b"the old copy");
}

#[cfg(unix)]
#[tokio::test]
async fn an_interrupted_download_tidies_up() {
    let (meddler, _gateway, shell, url) = stored_behind_a_meddler().await;
    meddler.once("GET /download/", Mishap::StallAfter(2 * MIB));
    let mut get = shell.command(&["get", &url, "-o", "out/copy.bin"]).stderr(Stdio::null()).spawn().unwrap();
    eventually("the download has begun", async || !meddler.seen("GET /download/").is_empty()).await;
    run(Command::new("sh").args(["-c", &format!("kill -s INT {}", get.id().unwrap())]))
        .await
        .expect_success();

    assert!(!get.wait().await.unwrap().success());
    assert_eq!(shell.files_in("out"), ["copy.bin"]);
    assert_eq!(shell.read("out/copy.bin"), b"the old copy");
}

#[cfg(unix)]
#[tokio::test]
async fn a_link_or_a_pipe_is_written_through_and_not_replaced() {
    let (_meddler, _gateway, shell, url) = stored_behind_a_meddler().await;
    std::os::unix::fs::symlink("out/copy.bin", shell.path("link")).unwrap();
    shell.ok(&["get", &url, "-o", "link"]).await;
    assert_eq!(shell.read("out/copy.bin").len(), SIZE);
    assert_eq!(shell.piped(&["get", &url, "-o", "/dev/fd/1"], b"").await.len(), SIZE);
}

#[tokio::test]
async fn a_reader_that_has_left_is_no_error() {
    let (_meddler, _gateway, shell, url) = stored_behind_a_meddler().await;
    for args in [&["get", &url][..], &["ls"], &["whoami"], &["put", "film.bin"]] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = shell.command(args);
        let status = command.stdout(writer.try_clone().unwrap()).stderr(writer).status().await.unwrap();
        assert!(status.success(), "{args:?}: {status}");
    }
}
