//! The source keeps to the layers that `docs/architecture.md` describes.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::Path,
};

/// From the bottom up. Folders that share a level may use each other, though never in a circle.
const LEVELS: [&[&str]; 12] = [
    &["base"],
    &["config"],
    &["index", "store"],
    &["domain/jobs"],
    &["domain/accounts", "domain/idempotency"],
    &["domain/identity"],
    &["domain/files"],
    &["domain/uploads"],
    &["domain"],
    &["http", "upkeep", "apis"],
    &["server", "client"],
    &["cli"],
];

/// Each file's path under `src`, and its code.
type Sources = Vec<(String, String)>;

fn sources() -> Sources {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let (mut found, mut waiting) = (Vec::new(), vec![root.clone()]);
    while let Some(path) = waiting.pop() {
        if path.is_dir() {
            waiting.extend(fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()));
            continue;
        }
        let text = fs::read_to_string(&path).unwrap();
        let lines = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
        let code: Vec<_> = lines.filter(|line| !line.trim_start().starts_with("//")).collect();
        found.push((path.strip_prefix(&root).unwrap().to_str().unwrap().replace('\\', "/"), code.join("\n")));
    }
    found.retain(|(path, _)| path != "lib.rs" && path != "main.rs");
    assert!(found.len() > 100, "the sources were not found");
    found
}

/// Every path at the start of `text`, which may branch in braces, and what follows them.
fn branches<'a>(mut stem: Vec<&'a str>, mut text: &'a str, found: &mut Vec<Vec<&'a str>>) -> &'a str {
    loop {
        if let Some(mut group) = text.strip_prefix('{') {
            while !group.starts_with('}') {
                let rest = branches(stem.clone(), group.trim_start(), found);
                group = rest[rest.find([',', '}']).unwrap()..].trim_start_matches([',', ' ', '\n']);
            }
            return &group[1..];
        }
        let end = text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len());
        stem.push(&text[..end]);
        let Some(rest) = text[end..].strip_prefix("::") else {
            found.push(stem);
            return &text[end..];
        };
        text = rest;
    }
}

/// The items of this crate that a file names, each from the crate's root.
fn named_in<'a>(path: &'a str, code: &'a str) -> Vec<Vec<&'a str>> {
    let module: Vec<_> = path.trim_end_matches(".rs").split('/').filter(|part| *part != "mod").collect();
    let mut found = Vec::new();
    for (at, _) in code.match_indices("crate::").chain(code.match_indices("super::")) {
        if !code[..at].ends_with("::") && !code[..at].ends_with("pub(in ") {
            branches(Vec::new(), &code[at..], &mut found);
        }
    }
    let from_root = |parts: Vec<&'a str>| match parts.iter().filter(|part| **part == "super").count() {
        0 => parts[1..].to_vec(),
        up => [&module[..module.len() - up], &parts[up..]].concat(),
    };
    found.into_iter().map(from_root).collect()
}

fn faults(sources: &Sources) -> Vec<String> {
    let folder_of = |parts: &[&str]| {
        let inner = parts[..parts.len().min(2)].join("/");
        let is_folder = sources.iter().any(|(path, _)| path.starts_with(&format!("{inner}/")));
        if is_folder && matches!(parts[0], "domain" | "apis") { inner } else { parts[0].to_owned() }
    };
    let level_of = |folder: &str| {
        let is_api = folder.starts_with("apis");
        let level = LEVELS.iter().position(|level| level.contains(&if is_api { "apis" } else { folder }));
        // The APIs stand on the rest of their level.
        level.map(|level| (level, is_api))
    };
    let (mut faults, mut uses) = (Vec::new(), BTreeMap::<String, BTreeSet<String>>::new());
    for (path, code) in sources {
        let here = folder_of(&path.split('/').collect::<Vec<_>>());
        if level_of(&here).is_none() {
            faults.push(format!("{path} is in no layer"));
            continue;
        }
        for there in named_in(path, code).iter().map(|parts| folder_of(parts)).filter(|there| *there != here)
        {
            if level_of(&there) > level_of(&here) {
                faults.push(format!("{path} uses {there}, which is above it"));
            } else {
                uses.entry(here.clone()).or_default().insert(there);
            }
        }
    }
    // What is left after taking away, again and again, the folders that use no remaining one.
    while let Some(free) = uses.iter().find(|(_, used)| used.iter().all(|one| !uses.contains_key(one))) {
        uses.remove(&free.0.clone());
    }
    if !uses.is_empty() {
        faults.push(format!("there is a circle among {:?}", uses.keys()));
    }
    faults
}

fn mentions(folder: &str, words: &[&str]) -> Vec<String> {
    let within = sources().into_iter().filter(|(path, _)| path.starts_with(folder));
    let in_file = |(path, code): (String, String)| {
        let found = words.iter().filter(|word| code.contains(**word));
        found.map(|word| format!("{path}: {word}")).collect::<Vec<_>>()
    };
    within.flat_map(in_file).collect()
}

#[test]
fn every_folder_uses_only_those_below_it() {
    assert_eq!(faults(&sources()), [""; 0]);
}

#[test]
fn an_import_from_above_a_circle_and_a_stray_folder_are_each_found() {
    for (path, code, expected) in [
        ("base/x.rs", "use crate::{base::clock, index::{Db, sql}};", "base/x.rs uses index"),
        ("domain/jobs/x.rs", "fn f() { super::super::files::no_such_file(); }", "uses domain/files"),
        ("http/x.rs", "use crate::apis::tus::protocol as tus;", "uses apis/tus"),
        ("apis/containers/x.rs", "use crate::apis::send::SendApi;", "circle"),
        ("misc/x.rs", "", "in no layer"),
    ] {
        let mut sources = sources();
        sources.push((path.into(), code.into()));
        let faults = faults(&sources);
        assert!(faults.iter().any(|fault| fault.contains(expected)), "{path}: {faults:?}");
    }
}

#[test]
fn the_domain_knows_no_http_and_no_api() {
    assert_eq!(
        mentions("domain/", &["axum", "StatusCode", "\"/api/", "s5_", "container_id", "handles"]),
        [""; 0]
    );
}

#[test]
fn an_api_leaves_the_store_the_quota_and_the_tables_of_the_domain_alone() {
    let tables = ["accounts", "account_keys", "tokens", "objects", "folders", "blobs", "uploads", "jobs"];
    let writes =
        ["INSERT INTO", "UPDATE", "DELETE FROM"].map(|verb| tables.map(|table| format!("{verb} {table} ")));
    let words: Vec<_> = writes.iter().flatten().map(String::as_str).chain([".store.", "Charge"]).collect();
    assert_eq!(mentions("apis/", &words), [""; 0]);
}
