//! The script in the manual, run as it is printed there.

use tokio::process::Command;

use super::*;

fn script() -> &'static str {
    let manual = include_str!("../../../docs/upload-sessions.md");
    let start = manual.find("#!/bin/sh").expect("the manual shows a script");
    manual[start..].split("```").next().unwrap()
}

#[tokio::test]
async fn curl_alone_uploads_resumes_and_downloads() {
    for pairing in Pairing::each_backend() {
        let (meddler, gateway) = Meddler::with_gateway(pairing, &SMALL_PARTS).await;
        let token = Account::bound(&Client::new(&meddler.url), Key::new(Scheme::Secp256k1));
        let token = token.registered().await.token(&["files.upload", "files.read"]).await;
        let (home, name, bytes) =
            (gateway.storage.home(), "a \"good\" film.bin", random_bytes(1, 2 * PART + 7));
        std::fs::write(home.join("upload.sh"), script()).unwrap();
        std::fs::write(home.join(name), &bytes).unwrap();
        let mut upload = Command::new("sh");
        upload.args(["upload.sh", name]).current_dir(home);
        upload.env("KEYSTOW_SERVER", &meddler.url).env("TOKEN", &token).env("no_proxy", "*");

        meddler.after(1, "/parts/sign", Mishap::Refuse(502));
        assert_ne!(run(&mut upload).await.code, Some(0));
        assert_eq!(meddler.seen("/parts/report").len(), 1);

        meddler.reset();
        let link = run(&mut upload).await.expect_success().stdout;
        assert_eq!(meddler.seen("/parts/report").len(), 2);
        assert_same_bytes(&fetch(link.trim()).await.expect(200).body, &bytes);
        let files = gateway.with_token(&token).get("/api/v1/files").reply().await.json();
        assert_eq!(members(&files["files"], "filename"), [name]);
    }
}
