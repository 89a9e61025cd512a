//! TLS and HTTP/2, as curl speaks them.

use std::{fs, path::PathBuf, sync::Arc};

use tokio::process::Command;

use crate::support::*;

const FLAGS: [&str; 4] = ["--tls-certificate", "tls.crt", "--tls-key", "tls.key"];

pub fn fixture(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "tests/fixtures/tls", name].iter().collect()
}

fn install(storage: &Storage, name: &str) {
    let extension = name.rsplit('.').next().unwrap();
    fs::copy(fixture(name), storage.home().join("tls").with_extension(extension)).unwrap();
}

async fn start() -> Gateway {
    let storage = Arc::new(Storage::new(Pairing::EMBEDDED).await);
    install(&storage, "first.crt");
    install(&storage, "first.key");
    Gateway::start_over(storage, &FLAGS).await
}

async fn curl(gateway: &Gateway, trusted: &str, path: &str, args: &[&str]) -> Finished {
    let mut curl = Command::new("curl");
    curl.current_dir(gateway.storage.home()).args(["-qsS", "--fail", "--noproxy", "*", "--cacert"]);
    run(curl.arg(fixture(trusted)).args(args).arg(format!("{}{path}", gateway.url))).await
}

#[tokio::test]
async fn a_file_goes_up_and_down_over_either_version_of_http() {
    let gateway = start().await;
    let plain = Gateway::start_over(gateway.storage.clone(), &[]).await;
    let bearer = format!("Authorization: Bearer {}", plain.user().await.token);
    let (home, bytes) = (gateway.storage.home(), random_bytes(1, 5 * MIB));
    fs::write(home.join("up"), &bytes).unwrap();
    for (flag, version) in [("--http2", "2"), ("--http1.1", "1.1")] {
        let upload = [flag, "-H", &bearer, "-T", "up"];
        let stored = curl(&gateway, "first.crt", "/api/v1/files?name=up&public=1", &upload).await;
        let url = text(&stored.expect_success().json()["file"]["url"]);
        let path = url.strip_prefix(&gateway.url).filter(|_| url.starts_with("https://")).unwrap();
        let fetched = curl(&gateway, "first.crt", path, &[flag, "-o", "down", "-w", "%{http_version}"]).await;
        assert_eq!(fetched.expect_success().stdout, version);
        assert_same_bytes(&fs::read(home.join("down")).unwrap(), &bytes);
    }
}

#[tokio::test]
async fn a_renewed_certificate_is_served_once_its_key_has_come_too() {
    let gateway = start().await;
    let trusts = async |certificate| curl(&gateway, certificate, "/healthz", &[]).await.code == Some(0);
    install(&gateway.storage, "second.crt");
    eventually("the mismatch is logged", async || gateway.log().contains("keeping the old")).await;
    assert!(trusts("first.crt").await && !trusts("second.crt").await);

    install(&gateway.storage, "second.key");
    eventually("the new one is served", async || trusts("second.crt").await).await;
    assert!(!trusts("first.crt").await);
}

#[tokio::test]
async fn plain_http_on_the_tls_port_is_told_so() {
    let gateway = start().await;
    let reply = fetch(&gateway.url.replace("https://", "http://")).await;
    reply.expect(400).expect_mention("https://");
}

#[tokio::test]
async fn unusable_files_stop_the_start_and_are_named() {
    let storage = Storage::new(Pairing::EMBEDDED).await;
    for (certificate, key, cause) in [
        ("first.crt", "second.key", "not a usable key"),
        ("first.key", "first.key", "first.key holds no PEM certificate"),
        ("first.crt", "first.crt", "first.crt holds no unencrypted PEM private key"),
        ("absent.crt", "first.key", "absent.crt"),
    ] {
        let mut serve = storage.command();
        serve
            .args(["serve", "--tls-certificate"])
            .arg(fixture(certificate))
            .arg("--tls-key")
            .arg(fixture(key));
        run(&mut serve).await.expect_failure(cause);
    }
    run(storage.command().args(["serve", "--tls-key", "tls.key"])).await.expect_failure("--tls-certificate");
}
