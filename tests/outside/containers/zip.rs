//! A container's files as one archive.

use std::io::Read;

use super::*;

pub async fn entries(container: &Container, prefix: &str) -> Vec<(String, Vec<u8>)> {
    let reply = container.stranger.get(&format!("/zip/{}{prefix}", container.id)).reply().await.expect(200);
    assert_eq!(reply.header("content-type"), "application/zip");
    assert_eq!(reply.header("content-disposition"), "attachment; filename=\"archive.zip\"");
    let archive = rawzip::ZipArchive::from_slice(&reply.body).unwrap();
    let read = |record: rawzip::ZipFileHeaderRecord| {
        let (deflated, mut bytes) = (archive.get_entry(record.wayfinder()).unwrap(), Vec::new());
        flate2::read::DeflateDecoder::new(deflated.data()).read_to_end(&mut bytes).unwrap();
        assert_eq!(crc32fast::hash(&bytes), record.crc32());
        (String::from_utf8(record.file_path().as_ref().to_vec()).unwrap(), bytes)
    };
    archive.entries().map(|record| read(record.unwrap())).collect()
}

async fn names(container: &Container, prefix: &str) -> Vec<String> {
    entries(container, prefix).await.into_iter().map(|(name, _)| name).collect()
}

#[tokio::test]
async fn an_archive_holds_the_readable_objects_under_a_prefix() {
    on_every_pairing(async |gateway| {
        let container = Container::new(&gateway, "eacl-public-read").await;
        container.set_eacl(&[record("DENY", "GET", &[("Secret", "STRING_EQUAL", "yes")])]).await;
        let large = random_bytes(1, 3 * MIB);
        container.put(&large, json!({"FilePath": "my docs/Größe.bin"})).await;
        container.put(b"", json!({"FilePath": "my docs/empty"})).await;
        container.put(b"hidden", json!({"FilePath": "my docs/secret", "Secret": "yes"})).await;
        container.put(b"elsewhere", json!({"FilePath": "other"})).await;
        container.put(b"no path", json!({})).await;

        let expected = [("my docs/Größe.bin".into(), large), ("my docs/empty".into(), vec![])];
        assert!(entries(&container, "/my%20docs/").await == expected);
        for (prefix, count) in [("", 3), ("/", 3), ("/oth", 1), ("/nothing", 0)] {
            assert_eq!(names(&container, prefix).await.len(), count, "{prefix}");
        }
    })
    .await;
}

#[tokio::test]
async fn entry_names_are_safe_and_distinct() {
    let gateway = Gateway::start(&[]).await;
    let container = Container::new(&gateway, "public-read").await;
    for (index, path) in
        ["../../up.txt", "/abs/a.txt", "C:\\win\\b", "abs/A.txt", "abs/a.txt", "line\nbreak/"]
            .iter()
            .enumerate()
    {
        container.put(&[index as u8], json!({"FilePath": path})).await;
    }
    let expected = ["up.txt", "abs/a (3).txt", "C_/win/b", "abs/A (2).txt", "abs/a.txt", "line_break"];
    assert_eq!(names(&container, "/").await, expected);
}

#[tokio::test]
async fn an_archive_that_loses_an_entry_does_not_end_well() {
    let gateway = Gateway::start(&[]).await;
    let container = Container::new(&gateway, "public-read").await;
    container.put(b"small, so in the index", json!({"FilePath": "a"})).await;
    container.put(&random_bytes(1, 100 * KIB), json!({"FilePath": "b"})).await;
    for key in gateway.storage.objects().await.keys() {
        std::fs::remove_file(gateway.storage.data_dir().join("store").join(key)).unwrap();
    }
    let outcome = gateway.get(&format!("/zip/{}/", container.id)).try_reply().await;
    assert!(outcome.is_err(), "the connection should break: {outcome:?}");
}

#[tokio::test]
async fn an_archive_unpacks_whole_whatever_its_names_and_keeps_their_times() {
    let gateway = Gateway::start(&[]).await;
    let (container, long) = (Container::new(&gateway, "public-read").await, "ö".repeat(200) + ".txt");
    for path in ["a", "a/b", "a (2)", &long] {
        container.put(path.as_bytes(), json!({"FilePath": path, "Timestamp": "1000000000"})).await;
    }
    let shortened = "ö".repeat(120) + ".txt";
    assert_eq!(names(&container, "/").await, ["a (3)", "a (2)", "a/b", &shortened]);

    let zip = gateway.get(&format!("/zip/{}/", container.id)).reply().await.body;
    for record in rawzip::ZipArchive::from_slice(&zip).unwrap().entries() {
        assert_eq!(record.unwrap().last_modified().year(), 2001);
    }
}
