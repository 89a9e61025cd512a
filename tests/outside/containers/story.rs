//! The story of docs/containers.md, played with the command line and curl.

use tokio::process::Command;

use super::*;
use crate::client::Shell;

/// The status and the body.
async fn curl(shell: &Shell, arguments: &[&str]) -> (u16, String) {
    let mut command = Command::new("curl");
    command
        .args(["-q", "-sS", "--noproxy", "*", "-w", "%{http_code}"])
        .args(arguments)
        .current_dir(shell.path(""));
    let mut printed = run(&mut command).await.expect_success().stdout;
    (printed.split_off(printed.len() - 3).parse().unwrap(), printed)
}

#[tokio::test]
async fn only_images_under_a_size_and_gone_in_four_days() {
    for pairing in Pairing::every() {
        let mut gateway = Gateway::start_on(pairing, &["--epoch-length", "1s"]).await;
        let shell = Shell::new(&gateway.url);
        shell.write("cat.png", PNG);
        shell.write("poster.png", random_bytes(1, 2 * MIB));
        shell.write("page.html", "<script>alert(1)</script>");

        let create = [
            "container",
            "create",
            "photos",
            "--basic-acl",
            "eacl-public-read-write",
            "--deny",
            "put,delete",
        ];
        let container = shell.line(&create).await;
        let (server, upload) = (gateway.url.clone(), format!("{}/upload/{container}", gateway.url));
        assert_eq!(curl(&shell, &["-F", "file=@cat.png", &upload]).await.0, 401);

        let terms = ["--allow", "put", "--type", "image/*", "--max-size", "1MB", "--object-lifetime", "4d"];
        let token = shell.line(&[&["container", "grant", "photos"], &terms[..]].concat()).await;
        let bearer = format!("Authorization: Bearer {token}");
        let send = async |file: &str, life: &str| {
            let expiry = format!("X-Attribute-Neofs-Expiration-Duration: {life}");
            curl(&shell, &["-H", &bearer, "-H", &expiry, "-F", &format!("file=@{file}"), &upload]).await
        };
        let id_in = |(status, reply): (u16, String)| {
            assert_eq!(status, 200, "{reply}");
            text(&serde_json::from_str::<Value>(&reply).unwrap()["object_id"])
        };
        let (cat, brief) = (id_in(send("cat.png", "96h").await), id_in(send("cat.png", "1s").await));
        for (file, life, cause) in [
            ("poster.png", "96h", "at most 1000000 bytes"),
            ("page.html", "96h", "Content-Type is image/png"),
            ("cat.png", "960h", "__NEOFS__EXPIRATION_EPOCH is at most"),
            ("cat.png", "", "__NEOFS__EXPIRATION_EPOCH is at most"),
        ] {
            let (status, reply) = send(file, life).await;
            assert!(status == 403 && reply.contains(cause), "{file}: {status} {reply}");
        }
        let object = format!("{server}/api/v1/containers/{container}/objects/{cat}");
        assert_eq!(curl(&shell, &["-H", &bearer, "-X", "DELETE", &object]).await.0, 403);

        let read =
            async |id: &str| curl(&shell, &["-o", "copy", &format!("{server}/get/{container}/{id}")]).await.0;
        eventually("the brief one expires", async || read(&brief).await == 404).await;
        gateway.restart().await;
        assert_eq!((read(&cat).await, shell.read("copy")), (200, PNG.to_vec()));
    }
}

#[cfg(unix)]
#[tokio::test]
async fn curl_streams_from_a_fifo() {
    on_each_backend_with(&[], async |gateway| {
        let (container, shell) = (Container::new(&gateway, "public-append").await, Shell::new(&gateway.url));
        let (pipe, bytes) = (shell.path("pipe"), random_bytes(1, 3 * MIB));
        run(Command::new("mkfifo").arg(&pipe)).await.expect_success();
        let upload = format!("{}/upload/{}", gateway.url, container.id);
        let arguments = ["--no-buffer", "-F", "file=@pipe;filename=catvideo.mp4", &upload];
        let (fed, (status, reply)) = tokio::join!(tokio::fs::write(&pipe, &bytes), curl(&shell, &arguments));
        assert!(fed.is_ok() && status == 200, "{fed:?} {status} {reply}");
        let by_name = format!("/get_by_attribute/{}/FileName/catvideo.mp4", container.id);
        assert_same_bytes(&gateway.get(&by_name).reply().await.expect(200).body, &bytes);
    })
    .await;
}
