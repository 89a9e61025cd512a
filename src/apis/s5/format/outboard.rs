//! Bao outboards with 256 KiB leaves: the content's length, then the parents of its BLAKE3 tree in
//! pre-order.
//!
//! An aligned run of 2^n leaves is a subtree, and its parents lie side by side in pre-order. So content of
//! any size is hashed one such section at a time, and the few parents above the sections are worked out
//! from the sections' chaining values when the outboard is read.

use std::ops::Range;

use blake3::hazmat::{ChainingValue, HasherExt, Mode, merge_subtrees_non_root};

const LEAF_BYTES: u64 = 256 * 1024;
const PARENT_BYTES: u64 = 64;

/// How content of some size divides into sections.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    content_size: u64,
    section_bytes: u64,
}

pub struct Section {
    pub chaining_value: ChainingValue,
    /// The parents within the section, in pre-order.
    pub parents: Vec<u8>,
}

/// A stretch of an outboard.
pub enum Piece {
    Bytes(Vec<u8>),
    /// The parents of the section with this number.
    Section(u32),
}

impl Layout {
    /// Sections are stored, so their size is fixed for good: 256 MiB of content, 64 KiB of parents.
    pub fn new(content_size: u64) -> Self {
        Self { content_size, section_bytes: 1024 * LEAF_BYTES }
    }

    /// Empty content has no section.
    pub fn sections(self) -> u32 {
        self.content_size.div_ceil(self.section_bytes) as u32
    }

    pub fn content_of(self, section: u32) -> Range<u64> {
        let start = u64::from(section) * self.section_bytes;
        start..self.content_size.min(start + self.section_bytes)
    }

    /// The whole outboard, given the chaining value of every section.
    pub fn pieces(self, sections: &[ChainingValue]) -> Vec<Piece> {
        let length = Piece::Bytes(self.content_size.to_le_bytes().into());
        let tree = pre_order(sections).1.into_iter().map(|node| match node {
            Node::Parent(children) => Piece::Bytes(children.concat()),
            Node::Leaf(number) => Piece::Section(number),
        });
        std::iter::once(length).chain(tree).collect()
    }

    pub fn size_of(self, piece: &Piece) -> u64 {
        match *piece {
            Piece::Bytes(ref bytes) => bytes.len() as u64,
            Piece::Section(number) => {
                let content = self.content_of(number);
                PARENT_BYTES * ((content.end - content.start).div_ceil(LEAF_BYTES) - 1)
            }
        }
    }
}

/// Takes the content of one section, in chunks of any size.
pub struct SectionHasher {
    position: u64,
    leaf: blake3::Hasher,
    leaves: Vec<ChainingValue>,
}

impl SectionHasher {
    /// `start` is where the section begins in the content.
    pub fn new(start: u64) -> Self {
        Self { position: start, leaf: leaf_at(start), leaves: Vec::new() }
    }

    pub fn update(&mut self, mut content: &[u8]) {
        while !content.is_empty() {
            let room = (LEAF_BYTES - self.position % LEAF_BYTES) as usize;
            let (within, beyond) = content.split_at(room.min(content.len()));
            self.leaf.update(within);
            self.position += within.len() as u64;
            if within.len() == room {
                self.leaves.push(self.leaf.finalize_non_root());
                self.leaf = leaf_at(self.position);
            }
            content = beyond;
        }
    }

    pub fn finish(mut self) -> Section {
        if !self.position.is_multiple_of(LEAF_BYTES) {
            self.leaves.push(self.leaf.finalize_non_root());
        }
        let (chaining_value, nodes) = pre_order(&self.leaves);
        let parents = nodes.into_iter().flat_map(|node| match node {
            Node::Parent(children) => children.concat(),
            Node::Leaf(_) => Vec::new(),
        });
        Section { chaining_value, parents: parents.collect() }
    }
}

/// A new hasher for each leaf, since `reset` does not forget an offset.
fn leaf_at(offset: u64) -> blake3::Hasher {
    let mut leaf = blake3::Hasher::new();
    leaf.set_input_offset(offset);
    leaf
}

enum Node {
    Parent([ChainingValue; 2]),
    Leaf(u32),
}

/// The tree over `leaves`: its own chaining value, and its nodes.
fn pre_order(leaves: &[ChainingValue]) -> (ChainingValue, Vec<Node>) {
    fn visit(leaves: &[ChainingValue], first: usize, nodes: &mut Vec<Node>) -> ChainingValue {
        let place = nodes.len();
        nodes.push(Node::Leaf(first as u32));
        if let [only] = leaves {
            return *only;
        }
        // The left side takes the largest power of two that leaves something for the right.
        let (left, right) = leaves.split_at(leaves.len().next_power_of_two() / 2);
        let children = [visit(left, first, nodes), visit(right, first + left.len(), nodes)];
        nodes[place] = Node::Parent(children);
        merge_subtrees_non_root(&children[0], &children[1], Mode::Hash)
    }

    let mut nodes = Vec::new();
    let top = if leaves.is_empty() { ChainingValue::default() } else { visit(leaves, 0, &mut nodes) };
    (top, nodes)
}

#[cfg(test)]
mod tests {
    use blake3::hazmat::{left_subtree_len, merge_subtrees_root};
    use proptest::{prelude::*, test_runner::Config};

    use super::{
        super::testing::{content, unhex, vectors},
        *,
    };

    fn outboard(layout: Layout, content: &[u8], chunk: usize) -> Vec<u8> {
        let hash = |number| {
            let Range { start, end } = layout.content_of(number);
            let mut hasher = SectionHasher::new(start);
            content[start as usize..end as usize].chunks(chunk).for_each(|chunk| hasher.update(chunk));
            hasher.finish()
        };
        let sections: Vec<_> = (0..layout.sections()).map(hash).collect();
        let values: Vec<_> = sections.iter().map(|section| section.chaining_value).collect();
        let bytes_of = |piece: &Piece| {
            let bytes = match piece {
                Piece::Bytes(bytes) => bytes,
                Piece::Section(number) => &sections[*number as usize].parents,
            };
            assert_eq!(layout.size_of(piece), bytes.len() as u64);
            bytes.clone()
        };
        layout.pieces(&values).iter().flat_map(bytes_of).collect()
    }

    /// Checks the parents from the top down, as a reader does, and returns the children of this one.
    fn verify(content: &[u8], offset: u64, parents: &mut &[u8]) -> [ChainingValue; 2] {
        let parent = parents.split_off(..64).unwrap();
        let (left, right) = content.split_at(left_subtree_len(content.len() as u64) as usize);
        let children = [(left, offset), (right, offset + left.len() as u64)].map(|(child, offset)| {
            if child.len() as u64 > LEAF_BYTES {
                verify(child, offset, parents);
            }
            blake3::Hasher::new().set_input_offset(offset).update(child).finalize_non_root()
        });
        assert_eq!(parent, children.as_flattened());
        children
    }

    #[test]
    fn the_vector_is_reproduced() {
        let vector = &vectors("obao", 1)[0];
        let size = vector["size"].as_u64().unwrap();
        assert_eq!(outboard(Layout::new(size), &content(size), 1000), unhex(&vector["outboard"]));
    }

    #[test]
    fn a_single_leaf_has_only_a_length() {
        for size in [0, 1, LEAF_BYTES] {
            assert_eq!(outboard(Layout::new(size), &content(size), 4096), size.to_le_bytes());
        }
    }

    #[test]
    fn a_terabyte_is_laid_out_from_its_sections_alone() {
        let layout = Layout::new(1 << 40);
        let pieces = layout.pieces(&vec![[7; 32]; layout.sections() as usize]);
        assert_eq!(pieces.len(), 2 * 4096);
        assert_eq!(pieces.iter().map(|piece| layout.size_of(piece)).sum::<u64>(), 8 + 64 * ((1 << 22) - 1));
    }

    proptest! {
        #![proptest_config(Config { cases: 64, ..crate::seeded() })]

        #[test]
        fn the_tree_leads_to_the_hash_however_the_content_is_cut(
            whole_leaves in 1..14_u64,
            tail in prop_oneof![Just(1), Just(1024), Just(LEAF_BYTES), 1..LEAF_BYTES],
            section_height in 0..5,
            chunk in prop_oneof![Just(LEAF_BYTES as usize), 1000..1_000_000_usize],
        ) {
            let layout = Layout { content_size: whole_leaves * LEAF_BYTES + tail, section_bytes: LEAF_BYTES << section_height };
            let mut content = vec![0; layout.content_size as usize];
            blake3::Hasher::new().finalize_xof().fill(&mut content);

            let outboard = outboard(layout, &content, chunk);
            let (length, mut parents) = outboard.split_at(8);
            prop_assert_eq!(length, layout.content_size.to_le_bytes());
            let [left, right] = verify(&content, 0, &mut parents);
            prop_assert_eq!(merge_subtrees_root(&left, &right, Mode::Hash), blake3::hash(&content));
            prop_assert!(parents.is_empty());
        }
    }
}
