//! What one account may hold, given what its client has sent and what was acknowledged.

use std::collections::BTreeMap;

use crate::support::*;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Content {
    pub seed: u64,
    pub size: usize,
}

impl Content {
    pub fn bytes(self) -> Vec<u8> {
        random_bytes(self.seed, self.size)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Presence {
    /// A request went unanswered, and may take effect at any later time.
    Unknown,
    Present,
    /// There for a moment at most.
    Expiring,
    Gone,
}

#[derive(Debug)]
enum Expected {
    Exactly(Content),
    /// The server writes a web app's manifest, which must name these digests.
    Manifest(Vec<blake3::Hash>),
}

#[derive(Debug)]
pub struct File {
    pub presence: Presence,
    /// The last that was acknowledged.
    content: Expected,
    /// Replacements that went unanswered.
    doubtful: Vec<Content>,
}

/// Files by name. Each attempt at an upload has a name of its own.
#[derive(Default)]
pub struct Model(pub BTreeMap<String, File>);

impl Model {
    pub fn expect_upload(&mut self, name: &str, content: Content) {
        self.expect(name, Expected::Exactly(content));
    }

    pub fn expect_manifest(&mut self, name: &str, digests: Vec<blake3::Hash>) {
        self.expect(name, Expected::Manifest(digests));
    }

    fn expect(&mut self, name: &str, content: Expected) {
        self.0.insert(name.into(), File { presence: Presence::Unknown, content, doubtful: Vec::new() });
    }

    pub fn note(&mut self, name: &str, presence: Presence) {
        self.file(name).presence = presence;
    }

    pub fn note_replacement(&mut self, name: &str, content: Content, is_acknowledged: bool) {
        let file = self.file(name);
        if is_acknowledged { file.content = Expected::Exactly(content) } else { file.doubtful.push(content) }
    }

    pub fn check_bytes(&self, name: &str, bytes: &[u8]) {
        let (file, size) = (&self.0[name], bytes.len());
        assert!(
            self.is_right(name, bytes),
            "wrong bytes: {name} reads back as {size} other bytes, for {file:?}"
        );
    }

    pub fn is_right(&self, name: &str, bytes: &[u8]) -> bool {
        let file = &self.0[name];
        let is_it = |content: &Content| content.size == bytes.len() && content.bytes() == bytes;
        let is_named = |digest: &blake3::Hash| bytes.windows(32).any(|window| window == digest.as_bytes());
        let is_acknowledged = match &file.content {
            Expected::Exactly(content) => is_it(content),
            Expected::Manifest(digests) => digests.iter().all(is_named),
        };
        is_acknowledged || file.doubtful.iter().any(is_it)
    }

    /// `listed` is every name that the account now shows.
    pub fn check_listing(&self, listed: &[String]) {
        for name in listed {
            assert!(self.0.contains_key(name), "a file appeared that nobody sent: {name}");
        }
        for (name, file) in &self.0 {
            let count = listed.iter().filter(|listed| *listed == name).count();
            match file.presence {
                Presence::Present => assert!(count > 0, "an acknowledged file is lost: {name}"),
                Presence::Gone | Presence::Expiring => {
                    assert!(count == 0, "a deleted file has returned: {name}")
                }
                Presence::Unknown => {}
            }
            assert!(count <= 1, "one upload made {count} files: {name}");
        }
    }

    fn file(&mut self, name: &str) -> &mut File {
        self.0.get_mut(name).expect("the model hears of an upload before it is sent")
    }
}
