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
pub struct File {
    pub presence: Presence,
    /// The last that was acknowledged.
    content: Content,
    /// Replacements that went unanswered.
    doubtful: Vec<Content>,
}

/// Files by name. Each attempt at an upload has a name of its own.
#[derive(Default)]
pub struct Model(pub BTreeMap<String, File>);

impl Model {
    pub fn expect_upload(&mut self, name: &str, content: Content) {
        self.0.insert(name.into(), File { presence: Presence::Unknown, content, doubtful: Vec::new() });
    }

    pub fn note(&mut self, name: &str, presence: Presence) {
        self.file(name).presence = presence;
    }

    pub fn note_replacement(&mut self, name: &str, content: Content, is_acknowledged: bool) {
        let file = self.file(name);
        if is_acknowledged { file.content = content } else { file.doubtful.push(content) }
    }

    pub fn check_bytes(&self, name: &str, bytes: &[u8]) {
        let file = &self.0[name];
        let is_it = |content: &Content| content.size == bytes.len() && content.bytes() == bytes;
        let is_right = is_it(&file.content) || file.doubtful.iter().any(is_it);
        assert!(is_right, "wrong bytes: {name} reads back as {} other bytes, for {file:?}", bytes.len());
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
