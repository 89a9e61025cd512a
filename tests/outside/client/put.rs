use super::*;

#[tokio::test]
async fn a_file_of_any_size_goes_up_and_comes_back_by_its_url() {
    on_every_pairing_with(&SMALL_PARTS, async |gateway| {
        let (shell, stranger) = (Shell::new(&gateway.url), Shell::new("http://localhost"));
        for size in [0, 1, 5 * MIB, 11 * MIB + 3] {
            let bytes = random_bytes(1, size);
            shell.write("film.bin", &bytes);
            let url = shell.line(&["put", "film.bin"]).await;
            assert_same_bytes(&fetch(&url).await.expect(200).body, &bytes);
            stranger.ok(&["get", &url, "-o", "copy.bin"]).await;
            assert_same_bytes(&stranger.read("copy.bin"), &bytes);
            shell.ok(&["rm", &url]).await;
            fetch(&url).await.expect(404);
        }
        assert_eq!(stranger.files_in(""), ["copy.bin"], "a download by URL needs no key");
        assert!(shell.files_in("config/keystow/uploads").is_empty());
    })
    .await;
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_gibibyte_goes_up_and_comes_back_in_little_memory() {
    use std::io::Write;
    on_each_backend_with(&[], async |gateway| {
        let shell = Shell::new(&gateway.url);
        let mut film = fs::File::create(shell.path("film.bin")).unwrap();
        (0..1024).for_each(|seed| film.write_all(&random_bytes(seed, MIB)).unwrap());
        // A debug build among the other tests may need more than the usual patience.
        let slowly = async |args: &[&str]| {
            run_within(10 * PATIENCE, &mut shell.command(args)).await.expect_success().stdout
        };
        let url = slowly(&["put", "film.bin"]).await;
        slowly(&["get", url.trim_end(), "-o", "copy.bin"]).await;

        let digest = |name| {
            blake3::Hasher::new().update_reader(fs::File::open(shell.path(name)).unwrap()).unwrap().finalize()
        };
        assert_eq!(digest("copy.bin"), digest("film.bin"));
        gateway.assert_streamed_in_little_memory();
    })
    .await;
}

#[tokio::test]
async fn a_file_is_private_unless_it_is_made_public() {
    let gateway = Gateway::start(&["--max-link-lifetime", "2d"]).await;
    let shell = Shell::new(&gateway.url);
    shell.write("a.txt", "hello");

    let private = shell.ok(&["put", "a.txt"]).await;
    assert!(private.stderr.contains("link expires at"), "{private:?}");
    let link = url::Url::parse(private.stdout.trim()).unwrap();
    let expires: i64 = link.query_pairs().find(|(name, _)| name == "expires").unwrap().1.parse().unwrap();
    assert!((expires - unix_now() - 2 * 86_400).abs() < 600);
    assert_eq!(shell.listing().await[0]["is_public"], 0);

    let public = shell.ok(&["put", "a.txt", "--public", "--json"]).await.json();
    assert_eq!(public["url"], public["file"]["url"]);
    assert_eq!(public["url_expires_at"], Value::Null);
    assert_eq!(fetch(&text(&public["url"])).await.expect(200).text(), "hello");
    shell.ok(&["rm", &text(&public["url"])]).await;
    assert_eq!(members(&shell.listing().await, "filename"), ["a.txt"]);
}

#[tokio::test]
async fn a_file_put_with_an_expiry_goes_away() {
    let gateway = Gateway::start(&[]).await;
    let shell = Shell::new(&gateway.url);
    shell.write("a.txt", "hello");
    shell.run(&["put", "a.txt", "--expires", "soon"]).await.expect_failure("duration");
    let url = shell.line(&["put", "a.txt", "--expires", "5s"]).await;
    eventually("the file is gone", async || shell.account().await["used_bytes"] == 0).await;
    assert_ne!(fetch(&url).await.status, 200);
}

#[tokio::test]
async fn standard_input_goes_up_and_comes_back_on_standard_output() {
    let gateway = Gateway::start(&SMALL_PARTS).await;
    let shell = Shell::new(&gateway.url);
    let bytes = random_bytes(2, 6 * MIB);
    let url = shell.piped(&["put", "-", "--name", "dump.sql", "--folder", "backups/daily"], &bytes).await;
    assert_same_bytes(&shell.piped(&["get", str::from_utf8(&url).unwrap()], b"").await, &bytes);
    assert_eq!(members(&shell.listing().await, "path"), ["backups/daily/dump.sql"]);
}

#[tokio::test]
async fn a_directory_becomes_folders_and_a_second_put_adds_only_what_is_new() {
    let gateway = Gateway::start(&[]).await;
    let shell = Shell::new(&gateway.url);
    let paths = ["site/a.txt", "site/img/b.txt", "site/img/deep/c.txt", "site/z.txt"];
    paths.iter().for_each(|path| shell.write(path, path));
    fs::create_dir(shell.path("site/empty")).unwrap();

    let urls = shell.ok(&["put", "site/"]).await.stdout;
    assert_eq!(urls.lines().count(), paths.len());
    for (url, path) in urls.lines().zip(paths) {
        assert_eq!(fetch(url).await.expect(200).text(), path);
    }
    assert_eq!(members(&shell.listing().await, "path"), paths);
    assert_eq!(shell.ok(&["ls", "--json", "--folder", "site/empty"]).await.json(), json!([]));

    shell.write("site/zz.txt", "new");
    assert_eq!(shell.ok(&["put", "site"]).await.stdout.lines().count(), 5);
    assert_eq!(shell.account().await["files"], 5);
}

#[cfg(unix)]
#[tokio::test]
async fn links_inside_a_directory_are_not_followed() {
    let gateway = Gateway::start(&[]).await;
    let shell = Shell::new(&gateway.url);
    shell.write("site/a.txt", "hello");
    shell.write("secret.txt", "not this one");
    std::os::unix::fs::symlink("..", shell.path("site/up")).unwrap();
    std::os::unix::fs::symlink("../secret.txt", shell.path("site/b.txt")).unwrap();
    assert_eq!(shell.ok(&["put", "site"]).await.stderr.matches("Skipping").count(), 2);
    assert_eq!(members(&shell.listing().await, "path"), ["site/a.txt"]);
}

#[cfg(unix)]
#[tokio::test]
async fn awkward_names_are_kept() {
    let gateway = Gateway::start(&[]).await;
    let shell = Shell::new(&gateway.url);
    AWKWARD_NAMES.iter().for_each(|name| shell.write(name, name));
    shell.ok(&[&["put"][..], &AWKWARD_NAMES].concat()).await;
    let mut expected = AWKWARD_NAMES;
    expected.sort();
    assert_eq!(members(&shell.listing().await, "filename"), expected);
}

#[tokio::test]
async fn a_refused_put_names_the_cause_and_holds_nothing() {
    let gateway = Gateway::start(&[]).await;
    let user = gateway.user_with_quota(10).await;
    let shell = Shell::of(&user);
    shell.write("large.txt", "more than ten bytes");
    shell.write("small.txt", "few");
    shell.run(&["put", "large.txt"]).await.expect_failure("large.txt").expect_failure("keystow rm");
    shell.run(&["put", "small.txt", "missing.txt"]).await.expect_failure("missing.txt");
    shell.run(&["put", "small.txt", "large.txt", "--name", "x"]).await.expect_failure("--name");
    assert_eq!(user.usage().await, (0, 0));
}

#[tokio::test]
async fn on_s3_the_bytes_go_to_the_bucket_and_the_token_does_not() {
    let Some(pairing) = Pairing::with_s3() else { return };
    let bucket = S3Proxy::start().await;
    let flags = ["--part-size", "5MiB", "--s3-public-endpoint", &bucket.url, "--delivery", "redirect"];
    let gateway = Gateway::start_on(pairing, &flags).await;
    let shell = Shell::new(&gateway.url);
    let bytes = random_bytes(3, 6 * MIB);
    shell.write("film.bin", &bytes);
    bucket.once(S3Operation::UploadPart, Fault::Refuse(503, "SlowDown"));

    let id = shell.ok(&["put", "film.bin", "--json"]).await.json()["file"]["id"].to_string();
    shell.ok(&["get", &id, "-o", "copy.bin"]).await;
    assert_same_bytes(&shell.read("copy.bin"), &bytes);
    assert_eq!(bucket.calls_of(S3Operation::UploadPart).len(), 3);
    assert_eq!(bucket.calls_of(S3Operation::Get).len(), 1);
    for call in bucket.calls() {
        assert!(
            ["authorization", "x-api-token", "referer"].iter().all(|name| !call.headers.contains_key(*name))
        );
    }
}

#[tokio::test]
#[cfg(target_os = "linux")]
async fn odd_entries_are_named_and_the_rest_of_a_directory_is_stored() {
    use std::os::unix::ffi::OsStrExt;

    let gateway = Gateway::start(&["--max-upload-size", "1MiB"]).await;
    let user = gateway.user().await;
    let shell = Shell::of(&user);
    for name in ["a", "bad\nname", "bad\nfolder/inside", "sub/z"] {
        shell.write(&format!("disk/{name}"), name);
    }
    shell.write("disk/large", vec![0; MIB + 1]);
    fs::write(shell.path("disk").join(std::ffi::OsStr::from_bytes(b"latin \xf6")), "").unwrap();

    let put = shell.run(&["put", "disk"]).await.expect_failure("4 of the entries");
    assert_eq!(put.stderr.matches("Left out: ").count(), 4, "{put:?}");
    assert_eq!((user.names(&[]).await, put.stdout.lines().count()), (vec!["a".to_owned(), "z".into()], 2));
}

#[tokio::test]
async fn a_key_file_may_have_comments() {
    let gateway = Gateway::start(&[]).await;
    let user = gateway.user().await;
    user.store("mine", b"", &[]).await;
    let shell = Shell::new(&user.url);
    shell.write(
        "config/keystow/key",
        format!("# my key\r\n{} # keep it\r\n", hex::encode(user.account.key.secret)),
    );
    assert!(shell.ok(&["ls"]).await.stdout.contains("mine"));
}
