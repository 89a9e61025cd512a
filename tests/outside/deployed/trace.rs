//! `kill -9` leaves the page cache whole, so what would survive power loss is read from the system calls:
//! bytes and their directory are synced, then the row is written and synced, and only then comes the reply.

use std::{collections::BTreeSet, fs, path::Path, sync::Arc};

use reqwest::RequestBuilder;
use tokio::process::Command;

use crate::{support::*, tus::Resumable};

const CALLS: &str =
    "trace=/^(p?writev?(64|2)?|sendto|sendmsg|sendfile|copy_file_range|f(data)?sync|rename.*|mkdir.*)$";

/// A request, and text that the index holds only from the commit that the request acknowledges.
struct Step {
    id: String,
    in_the_row: String,
    stores_bytes: bool,
}

#[tokio::test]
#[ignore = "needs strace"]
async fn bytes_are_synced_before_their_row_and_the_row_before_the_reply() {
    let storage = Arc::new(Storage::new(Pairing::EMBEDDED).await);
    let (server, trace) = (storage.command().into_std(), storage.home().join("trace"));
    let mut strace = Command::new("strace");
    // With -D the server is our own child. With -z a call is listed once it has succeeded.
    strace
        .args(["-D", "-f", "-y", "-z", "-s", "9000", "-e", CALLS, "-o"])
        .arg(&trace)
        .arg(server.get_program());
    strace.arg("serve").envs(server.get_envs().filter_map(|(name, value)| Some((name, value?))));
    let mut gateway = Gateway::start_command(storage, strace).await;
    let steps = upload_in_every_way(&gateway).await;
    gateway.signal("TERM").await;
    gateway.exit_status().await;

    let trace = fs::read_to_string(trace).unwrap();
    // The index's mark is renewed at times of its own, and holds no file's bytes.
    let lines = trace.lines().filter(|line| !line.contains("/store/blobs/index-"));
    let calls: Vec<&str> = lines.filter_map(|line| Some(line.split_once(' ')?.1.trim_start())).collect();
    steps.iter().try_for_each(|step| verify(&calls, step)).unwrap();

    // The same trace, less any one kind of sync, must not pass.
    for synced in ["/spool/", "/store/", "-wal>"] {
        let fewer: Vec<&str> =
            calls.iter().copied().filter(|call| !(is_sync(call) && call.contains(synced))).collect();
        assert!(steps.iter().any(|step| verify(&fewer, step).is_err()), "no sync of {synced} was missed");
    }
}

async fn upload_in_every_way(gateway: &Gateway) -> Vec<Step> {
    let (user, storage, mut steps) = (gateway.user().await, &gateway.storage, Vec::new());
    let mut step = async |request: RequestBuilder, stores_bytes, makes_a_file| {
        let (id, before) = (unique_hex(16), files_under(&storage.data_dir().join("store")));
        assert!(request.header("x-request-id", &id).reply().await.status < 300);
        let in_the_row = if makes_a_file {
            text(&user.get("/api/v1/files?order=newest").reply().await.json()["files"][0]["etag"])
        } else {
            let mut stored = files_under(&storage.data_dir().join("store")).into_keys();
            stored.find(|key| !before.contains_key(key)).unwrap().rsplit('.').next().unwrap().into()
        };
        steps.push(Step { id, in_the_row, stores_bytes });
    };
    for (seed, size) in [(1, 100), (2, MIB), (3, 65 * MIB)] {
        step(user.post("/api/v1/files?name=a").body(random_bytes(seed, size)), size > 100, true).await;
    }
    step(user.put("/api/v1/files/3/content").body(random_bytes(4, MIB)), true, true).await;

    let upload = Resumable::new(&user, 2 * MIB).await;
    step(upload.patch(0).body(random_bytes(5, MIB)), true, false).await;
    step(upload.patch(MIB).body(random_bytes(6, MIB)), true, true).await;

    let (account, handle, part) = (&user.account, storage.new_handle(), random_bytes(7, MIB));
    account.init_upload(&handle, MIB, 1).await.expect(200);
    let envelope = account.envelope("upload", json!({"fileHandle": handle, "partIndex": 1}), Some(&part));
    step(account.post("upload").multipart(envelope.form("chunkData", &part)), true, false).await;
    let envelope = account.envelope("upload-status", json!({"fileHandle": handle}), None);
    step(account.post("upload-status").json(&envelope), true, true).await;
    steps
}

fn verify(calls: &[&str], Step { id, in_the_row, stores_bytes }: &Step) -> Result<(), String> {
    let is_reply = |call: &&str| call.contains("\"HTTP/1.1 2");
    let reply = calls.iter().position(|call| is_reply(call) && call.contains(id)).ok_or("no reply")?;
    let began = calls[..reply].iter().rposition(is_reply).unwrap_or(0);
    let is_log = |call: &str| target(call).is_some_and(|path| path.ends_with("-wal"));
    let row = calls[..reply].iter().position(|call| is_log(call) && call.contains(in_the_row));
    let row = row.ok_or(format!("{in_the_row} is not written before its reply"))?;

    let changes_the_store = |call: &&str| !is_sync(call) && !is_log(call) && call.contains("/store/");
    if calls[began..row].iter().any(changes_the_store) != *stores_bytes
        || calls[row..reply].iter().any(changes_the_store)
    {
        return Err(format!("the bytes of {in_the_row} are not stored before the row"));
    }
    if let Some(path) = unsynced(&calls[..row]).iter().find(|path| path.contains("/store")) {
        return Err(format!("{path} is not synced before the row of {in_the_row}"));
    }
    let is_durable = calls[row..reply].iter().any(|call| is_sync(call) && is_log(call));
    is_durable.then_some(()).ok_or(format!("the row of {in_the_row} is not synced before the reply"))
}

/// The files and directories that power loss after these calls could take back.
fn unsynced(calls: &[&str]) -> BTreeSet<String> {
    let parent = |path: &str| Path::new(path).parent().unwrap().display().to_string();
    let mut dirty = BTreeSet::new();
    for call in calls {
        let names: Vec<&str> = call.split('"').skip(1).step_by(2).collect();
        if call.starts_with("rename") {
            let moved = |path: String| {
                path.strip_prefix(names[0]).map_or(path.clone(), |rest| format!("{}{rest}", names[1]))
            };
            dirty = dirty.into_iter().map(moved).chain([parent(names[1])]).collect();
        } else if call.starts_with("mkdir") {
            dirty.insert(parent(names[0]));
        } else if let Some(path) = target(call) {
            _ = if is_sync(call) { dirty.remove(path) } else { dirty.insert(path.into()) };
        }
    }
    dirty
}

fn is_sync(call: &str) -> bool {
    call.starts_with("fsync") || call.starts_with("fdatasync")
}

/// The file that a call writes or syncs, which strace puts in angle brackets.
fn target(call: &str) -> Option<&str> {
    let position = if call.starts_with("copy_file_range") { 2 } else { 1 };
    Some(call.split('<').nth(position)?.split_once('>')?.0)
}
