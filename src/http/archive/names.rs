//! Names under which every file of an archive can be unpacked, on any system.

use std::{
    cmp::Reverse,
    collections::{BTreeSet, HashMap},
};

use super::Member;
use crate::base::{names, search::fold};

const LONGEST_PATH: usize = 1024;
/// File systems take 255 bytes, and a number may have to be added.
const LONGEST_ELEMENT: usize = 245;

/// A relative path that stays inside the folder that it is unpacked in.
pub fn safe(path: &str) -> String {
    let path = names::shortened(path, LONGEST_PATH).replace(|c: char| c.is_control() || c == ':', "_");
    // Windows ignores trailing dots and spaces, so ".. " climbs too.
    let elements = path.split(['/', '\\']).filter(|element| !element.trim_matches(['.', ' ']).is_empty());
    let fitting = |element: &str| match element.len() {
        ..=255 => element.to_owned(),
        _ => names::shortened(element, LONGEST_ELEMENT),
    };
    let elements: Vec<_> = elements.map(fitting).collect();
    if elements.is_empty() { "object".into() } else { elements.join("/") }
}

/// Leaves a path to the last that was written to it, or to a folder of that name, and numbers the others.
///
/// Paths are compared as the most lenient file systems do.
pub fn make_distinct(members: &mut [Member]) {
    let mut newest_first: Vec<_> = members.iter_mut().collect();
    newest_first.sort_by_key(|member| Reverse(member.turn));
    let mut taken: BTreeSet<String> = newest_first.iter().map(|member| fold(&member.path)).collect();
    let is_folder = |taken: &BTreeSet<String>, path: &str| {
        let inside = format!("{path}/");
        taken.range(inside.clone()..).next().is_some_and(|next| next.starts_with(&inside))
    };
    let mut uses = HashMap::<blake3::Hash, u32>::new();
    for member in newest_first {
        let folded = fold(&member.path);
        let number = uses.entry(blake3::hash(folded.as_bytes())).or_default();
        *number += 1;
        if *number == 1 && !is_folder(&taken, &folded) {
            continue;
        }
        *number = (*number).max(2);
        let (folder, name) = member.path.split_at(member.path.rfind('/').map_or(0, |slash| slash + 1));
        let name = names::shortened(name, LONGEST_ELEMENT);
        let (stem, extension) = names::split_extension(&name);
        member.path = loop {
            let path = format!("{folder}{stem} ({number}){extension}");
            if !is_folder(&taken, &fold(&path)) && taken.insert(fold(&path)) {
                break path;
            }
            *number += 1;
        };
    }
}

#[cfg(test)]
mod tests {
    use proptest::{collection::vec, prelude::*};

    use super::*;
    use crate::base::clock::Timestamp;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn every_path_can_be_unpacked_beside_the_others(paths in vec(r"([aA./\\: \n]| \(2\)|ö{100}){0,6}", 0..30)) {
            let member = |(path, id): (&String, i64)| Member { path: safe(path), file_id: id, turn: (id, 0), time: Timestamp::now() };
            let mut members: Vec<_> = paths.iter().zip(0..).map(member).collect();
            make_distinct(&mut members);
            for Member { path, file_id, .. } in &members {
                let is_usable = |element: &str| !["", ".", ".."].contains(&element.trim()) && element.len() <= 255;
                prop_assert!(path.split('/').all(is_usable) && !path.contains(['\\', ':', '\n']), "{}", path);
                let inside = path.to_lowercase() + "/";
                let mut others = members.iter().filter(|other| other.file_id != *file_id);
                prop_assert!(others.all(|other| !(other.path.to_lowercase() + "/").starts_with(&inside)), "{}", path);
            }
        }
    }
}
