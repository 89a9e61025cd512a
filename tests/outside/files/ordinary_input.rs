//! Types, forms and names as browsers, libraries and people make them.

use super::*;
use crate::{
    client::Shell,
    containers::{Container, PNG, object_id, typed},
    sessions::Session,
};

const BROWSER: &str = "text/html,application/xhtml+xml,*/*;q=0.8";
const RECORDING: &str = "video/webm;codecs=vp8,opus";

async fn served_type(user: &User, id: &Value) -> String {
    user.get(&content_path(id)).reply().await.expect(200).header("content-type").into()
}

/// Each field is its headers and its value, as they go on the wire.
async fn post_form(client: &Client, target: &str, fields: &[(&str, &str)]) -> Reply {
    let body = fields.iter().map(|(headers, value)| {
        format!("--b\r\nContent-Disposition: form-data; {headers}\r\n\r\n{value}\r\n")
    });
    let request = client.post(target).header("Content-Type", "multipart/form-data; boundary=b");
    request.body(body.collect::<String>() + "--b--\r\n").reply().await
}

#[tokio::test]
async fn a_browsers_recording_is_taken_by_every_route() {
    let gateway = Gateway::start(&[]).await;
    let container = Container::new(&gateway, "private").await;
    let (user, part) =
        (&container.owner, format!("name=\"file\"; filename=\"blob\"\r\nContent-Type: {RECORDING}"));
    for target in [&format!("{FILES}?name=a"), "/s5/upload", &container.api("/objects")] {
        assert!(
            user.post(target).header("Content-Type", RECORDING).body(target.to_owned()).reply().await.status
                < 300
        );
    }
    for target in [FILES, "/s5/upload", &format!("/upload/{}", container.id)] {
        assert!(post_form(user, target, &[(&part, &format!("form to {target}"))]).await.status < 300);
    }
    let session = Session::open_with(user, json!({"filename": "a", "size": 1, "mime_type": RECORDING})).await;
    session.send_all(b"1").await;
    session.finish().await;
    let metadata = crate::tus::metadata(&[("filename", "a"), ("filetype", RECORDING)]);
    crate::tus::creation(user, 0).header("Upload-Metadata", metadata).reply().await.expect(201);

    let files = user.get(FILES).reply().await.json()["files"].take();
    assert_eq!(files.as_array().unwrap().len(), 8);
    for file in files.as_array().unwrap() {
        assert_eq!(served_type(user, &file["id"]).await, "video/webm", "{file}");
    }
}

#[tokio::test]
async fn a_type_is_served_as_a_browser_needs_it() {
    let gateway = Gateway::start(&[]).await;
    let user = gateway.user().await;
    for (name, declared, served) in [
        ("a.txt", "", "text/plain; charset=utf-8"),
        ("a.txt", "text/plain;charset=iso-8859-1", "text/plain;charset=iso-8859-1"),
        ("a.m4a", "", "audio/mp4"),
        ("a", "image/jpg", "image/jpeg"),
        ("a.png", "image/*", "image/png"),
        ("a.png", "Binary/Octet-Stream", "image/png"),
        ("a.pdf", "application/x-www-form-urlencoded; charset=UTF-8", "application/pdf"),
    ] {
        let file = user.store(name, "Größe".as_bytes(), &[("mime_type", declared)]).await;
        assert_eq!(served_type(&user, &file["id"]).await, served);
    }
    let id = user.store("photo", PNG, &[]).await["id"].take();
    for name in ["photo.png", "photo.txt"] {
        user.change(&id, json!({"filename": name})).await.expect(200);
        assert_eq!(served_type(&user, &id).await, "image/png");
    }
    let container = Container::new(&gateway, "public-read").await;
    for (bytes, name, served) in [(PNG, "pipe", "image/png"), (b"\x01\x02", "cat.mp4", "video/mp4")] {
        let upload = container.upload_part(&container.owner, typed(bytes, name, "application/octet-stream"));
        let download = gateway.get(&container.object(&object_id(upload.reply().await)));
        assert_eq!(download.reply().await.header("content-type"), served);
    }
}

#[tokio::test]
async fn forms_are_read_as_uppy_and_dotnet_write_them() {
    let gateway = Gateway::start(&[]).await;
    let user = gateway.user().await;
    let uppy = [
        ("name=\"relativePath\"", "null"),
        ("name=\"name\"", "cat"),
        ("name=\"type\"", "image/png"),
        ("name=\"file\"; filename=\"blob\"", "meow"),
    ];
    for (query, name) in [("", "cat"), ("?name=dog&public=true", "dog")] {
        let reply = post_form(&user, &format!("{FILES}{query}"), &uppy).await.expect(201).json();
        assert_eq!([&reply["file"]["filename"], &reply["file"]["mime_type"]], [name, "image/png"]);
        assert_eq!(user.get(&text(&reply["url"])).reply().await.text(), "meow");
    }
    for written in [
        "filename=\"=?utf-8?B?R3LDtsOfZS5wZGY=?=\"; filename*=utf-8''Gr%C3%B6%C3%9Fe.pdf",
        "filename=\"=?utf-8?B?R3LDtsOfZS5wZGY=?=\"",
        "filename*=ISO-8859-1'de'Gr%F6%DFe.pdf",
    ] {
        let reply = post_form(&user, FILES, &[(&format!("name=file; {written}"), "%PDF")]).await.expect(201);
        assert_eq!(reply.json()["file"]["filename"], "Größe.pdf");
    }
}

#[tokio::test]
async fn queries_and_paths_work_as_other_servers_document_them() {
    let gateway = Gateway::start(&["--metrics"]).await;
    gateway.get("/metrics/").reply().await.expect(200);
    let page = [("name=\"index.html\"; filename=\"index.html\"", "home")];
    let stored = post_form(&*gateway.user().await, "/s5/upload/directory?tryFiles=index.html", &page)
        .await
        .expect(200);
    let manifest = gateway.get(&format!("/s5/metadata/{}", text(&stored.json()["cid"]))).reply().await;
    assert_eq!(manifest.json()["tryFiles"], json!(["index.html"]));
}

#[tokio::test]
async fn search_finds_what_a_person_sees_as_the_same_text() {
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user().await;
        let cases = [
            ("Übersicht.pdf", "übersicht"),
            ("Cafe\u{301} menu", "CAFÉ"),
            ("STRASSE 1", "straße"),
            ("ΟΔΟΣ", "οδος"),
            ("İstanbul", "istanbul"),
            ("Отчёт", "отчёт"),
            ("Screenshot at 9.41\u{202f}AM", "9.41 am"),
            ("Grandma’s recipe", "grandma's"),
            ("ｶﾀｶﾅ", "カタカナ"),
            ("100%_done", "0%_d"),
        ];
        for (name, _) in cases {
            user.store(name, b"", &[]).await;
        }
        for (name, typed) in cases {
            assert_eq!(user.names(&[("search", typed)]).await, [name]);
        }
        for absent in ["grandmas".into(), "übersicht.pdx".into(), "_".repeat(25_001)] {
            assert_eq!(user.names(&[("search", &absent)]).await, [""; 0]);
        }
    })
    .await;
}

#[tokio::test]
async fn search_reads_on_past_any_number_of_near_misses() {
    let gateway = Gateway::start(&[]).await;
    let user = gateway.user().await;
    let names: Vec<_> = (0..300).map(|number| format!("ö {number:03}")).collect();
    for some in names.chunks(50) {
        futures_util::future::join_all(some.iter().map(|name| user.store(name, b"", &[]))).await;
    }
    assert_eq!(user.names(&[("search", "Ö 29")]).await, names[290..]);
    assert_eq!(user.names(&[("search", "Ö"), ("limit", "128")]).await, names[..128]);
}

#[tokio::test]
async fn a_replacement_needs_room_only_for_its_growth() {
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user_with_quota(1_000_000).await;
        let id = user.store("a", &random_bytes(1, 700_000), &[]).await["id"].take();
        for (size, is_chunked, status) in
            [(600_000, false, 200), (1_000_000, true, 200), (999_999, false, 200), (1_000_001, true, 413)]
        {
            let bytes = random_bytes(2, size);
            let chunks = futures_util::stream::iter([Ok::<_, std::io::Error>(bytes.clone())]);
            let body = if is_chunked { reqwest::Body::wrap_stream(chunks) } else { bytes.into() };
            user.put(&content_path(&id)).body(body).reply().await.expect(status);
        }
        assert_eq!(user.usage().await, (999_999, 0));
    })
    .await;
}

#[tokio::test]
async fn a_file_in_a_container_shows_who_can_really_read_it() {
    let gateway = Gateway::start(&[]).await;
    let container = Container::new(&gateway, "eacl-public-read").await;
    container
        .set_eacl(&[crate::containers::record("DENY", "GET", &[("FileName", "STRING_EQUAL", "b")])])
        .await;
    for name in ["a", "b"] {
        container.put(b"1", json!({"FileName": name})).await;
    }
    let (user, name) = (&container.owner, text(&container.details().await["name"]));
    user.store("c", b"1", &[]).await;
    let files = user.get(FILES).reply().await.json()["files"].take();
    for (file, anyone_can_read) in [(&files[0], true), (&files[1], false)] {
        let expected = json!({"id": container.id, "name": name, "anyone_can_read": anyone_can_read});
        assert_eq!([&file["container"], &user.file(&file["id"]).await["container"]], [&expected; 2]);
    }
    assert_eq!(files[2]["container"], Value::Null);

    let shell = Shell::of(user);
    let listed = shell.ok(&["ls"]).await.stdout;
    for (line, access) in
        listed.lines().skip(1).zip([&format!("public, in {name}"), "by the rules of", "private"])
    {
        assert!(line.contains(access), "{listed}");
    }
    let created = shell.ok(&["container", "create", "backups", "--deny", "get"]).await;
    assert!(created.stderr.contains("may: list, upload, delete."), "{created:?}");
}

#[tokio::test]
async fn a_dead_link_gives_a_browser_a_page() {
    let gateway = Gateway::start(&[]).await;
    let user = gateway.user().await;
    let file = user.store("a", b"1", &PUBLIC).await;
    let link = text(&user.link(&file["id"]).await["url"]);
    user.delete(&file_path(&file["id"])).reply().await.expect(200);
    let (page, broken) = (text(&file["share_fields"][0]["value"]), link.replace("token=", "taken="));
    for (url, status) in [(&link, 404), (&broken, 403), (&page, 404), (&text(&file["url"]), 404)] {
        let problem = gateway.get(url).reply().await.expect(status).json();
        let shown = gateway
            .get(url)
            .header("Accept", BROWSER)
            .reply()
            .await
            .expect_error(status, &text(&problem["code"]));
        assert_eq!(shown.header("content-type"), "text/html; charset=utf-8");
        assert!(shown.text().contains(&text(&problem["error"])), "{shown:?}");
    }
}

#[tokio::test]
async fn a_public_file_plays_on_its_page_and_has_a_url_that_ends_in_its_name() {
    let gateway = Gateway::start(&[]).await;
    let user = gateway.user().await;
    for (name, tag, ending) in [
        ("Größe 1#.mp4", "<video", "/Gr%C3%B6%C3%9Fe%201%23.mp4"),
        ("../a.mp3", "<audio", "/.._a.mp3"),
        ("..", "<h1", "/file"),
    ] {
        let fields = user.store(name, b"1", &PUBLIC).await["share_fields"].take();
        let page = fetch(&text(&fields[0]["value"])).await.expect_mention(tag);
        assert!(page.header("content-security-policy").contains("media-src 'self'"));
        let direct = members(&fields, "value").pop().unwrap();
        assert!(direct.ends_with(ending), "{direct}");
        assert_eq!(fetch(&direct).await.expect(200).text(), "1");
    }
}
