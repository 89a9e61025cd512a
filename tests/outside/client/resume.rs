//! `put` on a network that fails.

use super::*;

const SIZE: usize = 11 * MIB;
/// `put` takes no checksum of a file this large, unless it is asked to.
const LARGE: usize = 65 * MIB;

/// Kills a `put` once two of its parts are reported.
async fn interrupt_put(shell: &Shell, meddler: &Meddler) {
    meddler.after(2, "/parts/sign", Mishap::Hang);
    let mut put = shell.command(&["put", "film.bin"]).stderr(Stdio::null()).spawn().unwrap();
    eventually("two parts are being reported", async || meddler.seen("/parts/report").len() == 2).await;
    let report = meddler.seen("/parts/report").remove(0);
    let session = format!("{}{}", meddler.url, report.path.trim_end_matches("/parts/report"));
    eventually("the reports have arrived", async || {
        let request = http_client().get(&session).header("authorization", &report.headers["authorization"]);
        request.reply().await.json()["session"]["completed_parts"] == 2
    })
    .await;
    put.kill().await.unwrap();
    meddler.reset();
}

#[tokio::test]
async fn a_killed_put_resumes_with_only_the_missing_part() {
    for pairing in Pairing::each_backend() {
        let (meddler, mut gateway) = Meddler::with_gateway(pairing, &SMALL_PARTS).await;
        let (shell, bytes) = (Shell::new(&meddler.url), random_bytes(1, SIZE));
        shell.write("film.bin", &bytes);
        interrupt_put(&shell, &meddler).await;
        gateway.restart().await;

        let resumed = shell.ok(&["put", "film.bin"]).await;
        assert!(resumed.stderr.contains("Resuming"), "{resumed:?}");
        assert_eq!(meddler.seen("/parts/sign").len(), 1);
        assert_same_bytes(&fetch(resumed.stdout.trim()).await.expect(200).body, &bytes);
    }
}

#[tokio::test]
async fn a_file_that_changed_starts_over_even_with_the_same_size_and_time() {
    for size in [SIZE, LARGE] {
        let (meddler, _gateway) = Meddler::with_gateway(Pairing::EMBEDDED, &SMALL_PARTS).await;
        let (shell, changed) = (Shell::new(&meddler.url), random_bytes(2, size));
        shell.write("film.bin", random_bytes(1, size));
        let modified = fs::metadata(shell.path("film.bin")).unwrap().modified().unwrap();
        interrupt_put(&shell, &meddler).await;
        shell.write("film.bin", &changed);
        fs::File::options().write(true).open(shell.path("film.bin")).unwrap().set_modified(modified).unwrap();

        assert_same_bytes(&fetch(&shell.line(&["put", "film.bin"]).await).await.body, &changed);
        assert_eq!(shell.account().await["reserved_bytes"], 0);
    }
}

#[tokio::test]
async fn a_large_file_resumes_without_a_checksum_and_has_one_on_request() {
    let (meddler, _gateway) = Meddler::with_gateway(Pairing::EMBEDDED, &SMALL_PARTS).await;
    let (shell, bytes) = (Shell::new(&meddler.url), random_bytes(1, LARGE));
    shell.write("film.bin", &bytes);
    interrupt_put(&shell, &meddler).await;

    let resumed = shell.ok(&["put", "film.bin", "--json"]).await.json();
    assert_eq!(meddler.seen("/parts/sign").len(), LARGE / SMALLEST_PART - 2);
    assert_same_bytes(&fetch(&text(&resumed["url"])).await.expect(200).body, &bytes);
    let checked = shell.ok(&["put", "film.bin", "--json", "--checksum"]).await.json();
    assert_eq!(checked["file"]["checksum_sha256"], sha256_hex(&bytes));
}

#[tokio::test]
async fn a_file_that_changes_during_the_upload_is_not_stored() {
    for (size, changed_size) in [(SIZE, SIZE), (SIZE, MIB), (LARGE, LARGE)] {
        let (meddler, gateway) = Meddler::with_gateway(Pairing::EMBEDDED, &SMALL_PARTS).await;
        let shell = Shell::new(&meddler.url);
        shell.write("film.bin", random_bytes(1, size));
        meddler.after(0, "/parts/sign", Mishap::Refuse(503));
        let (put, ()) = tokio::join!(shell.run(&["put", "film.bin"]), async {
            eventually("the upload has begun", async || !meddler.seen("/parts/sign").is_empty()).await;
            shell.write("film.bin", random_bytes(2, changed_size));
            meddler.reset();
        });
        put.expect_failure("changed while it was being sent");
        let account = shell.account().await;
        assert_eq!((&account["files"], &account["reserved_bytes"]), (&json!(0), &json!(0)));
        eventually("the parts are gone", async || gateway.storage.is_empty().await).await;
    }
}

#[tokio::test]
async fn lost_replies_and_brief_refusals_still_give_exactly_one_file() {
    let (meddler, _gateway) = Meddler::with_gateway(Pairing::EMBEDDED, &SMALL_PARTS).await;
    let (shell, bytes) = (Shell::new(&meddler.url), random_bytes(1, SIZE));
    shell.write("film.bin", &bytes);
    for step in ["POST /api/v1/accounts", "POST /api/v1/uploads/sessions", "PUT /", "/report", "/complete"] {
        meddler.once(step, Mishap::LoseReply);
    }
    meddler.once("/parts/sign", Mishap::Refuse(429));
    meddler.once("PUT /", Mishap::Refuse(503));

    assert_same_bytes(&fetch(&shell.line(&["put", "film.bin"]).await).await.body, &bytes);
    let account = shell.account().await;
    assert_eq!((&account["files"], &account["reserved_bytes"]), (&json!(1), &json!(0)));
    assert!(meddler.seen("PUT /").iter().all(|part| !part.headers.contains_key("authorization")));
}

#[tokio::test]
async fn content_that_the_account_has_is_not_sent_again() {
    let (meddler, _gateway) = Meddler::with_gateway(Pairing::EMBEDDED, &[]).await;
    let shell = Shell::new(&meddler.url);
    shell.write("a.bin", random_bytes(1, MIB));
    shell.ok(&["put", "a.bin"]).await;
    shell.ok(&["put", "a.bin", "--name", "b.bin"]).await;
    assert_eq!(meddler.seen("PUT /").len(), 1);
    assert_eq!(members(&shell.listing().await, "filename"), ["a.bin", "b.bin"]);
}

#[tokio::test]
async fn a_put_waits_for_its_own_earlier_attempt_to_create_the_session() {
    let (meddler, _gateway) = Meddler::with_gateway(Pairing::EMBEDDED, &[]).await;
    let shell = Shell::new(&meddler.url);
    shell.write("a.txt", "hello");
    meddler.once("POST /api/v1/uploads/sessions", Mishap::Refuse(409));
    assert_eq!(fetch(&shell.line(&["put", "a.txt"]).await).await.body, "hello");
}

#[tokio::test]
async fn a_put_outlasts_the_loss_of_its_very_first_connection() {
    let front = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", front.local_addr().unwrap());
    let gateway = Gateway::start(&["--public-url", &url]).await;
    let address = gateway.address().to_owned();
    tokio::spawn(async move {
        front.accept().await.unwrap().0.readable().await.unwrap();
        while let Ok((mut client, _)) = front.accept().await {
            let mut server = tokio::net::TcpStream::connect(&address).await.unwrap();
            tokio::spawn(async move { tokio::io::copy_bidirectional(&mut client, &mut server).await });
        }
    });
    let shell = Shell::new(&url);
    shell.write("a.txt", "hello");
    assert_eq!(fetch(&shell.line(&["put", "a.txt"]).await).await.body, "hello");
}
