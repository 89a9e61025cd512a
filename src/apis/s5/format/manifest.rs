//! The web-app manifest: which file a site has at each path.

use std::collections::BTreeMap;

use super::msgpack::{Reader, Writer};
use crate::base::error::{Error, Result};

pub const MOST_FILES: usize = 10_000;
pub const MOST_TRY_FILES: usize = 100;
/// One for each status from 400 to 599.
const MOST_ERROR_PAGES: usize = 200;

const MAGIC: u64 = 0x5f;
const WEB_APP: u64 = 0x03;
const FIELDS: u32 = 5;
const FIELDS_PER_FILE: u32 = 3;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Manifest {
    pub name: Option<String>,
    /// Tried in this order under a path that names no file.
    pub try_files: Vec<String>,
    pub error_pages: BTreeMap<u16, String>,
    pub files: BTreeMap<String, File>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct File {
    /// Kept as bytes, since a manifest written elsewhere may hold any type of CID.
    pub cid: Vec<u8>,
    pub media_type: Option<String>,
}

impl Manifest {
    pub fn encode(&self) -> Vec<u8> {
        let mut out = Writer::default();
        out.uint(MAGIC).uint(WEB_APP).array(FIELDS as usize).optional_str(self.name.as_deref());
        out.array(self.try_files.len());
        for path in &self.try_files {
            out.str(path);
        }
        out.map(self.error_pages.len());
        for (&status, path) in &self.error_pages {
            out.uint(status.into()).str(path);
        }
        out.array(self.files.len());
        for (path, file) in &self.files {
            out.array(FIELDS_PER_FILE as usize)
                .str(path)
                .bin(&file.cid)
                .optional_str(file.media_type.as_deref());
        }
        out.map(0);
        out.finish()
    }

    /// Whether a blob that starts with these bytes says that it is a web-app manifest.
    pub fn is_announced_by(bytes: &[u8]) -> bool {
        read_magic(&mut Reader(bytes)).is_some()
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        let mut input = Reader(bytes);
        read(&mut input).ok_or_else(|| {
            let offset = bytes.len() - input.0.len();
            Error::invalid(format!(
                "The web-app manifest is damaged, or lists too much, at or before byte {offset}."
            ))
        })
    }
}

fn read_magic(input: &mut Reader) -> Option<()> {
    (input.uint()? == MAGIC && input.uint()? == WEB_APP).then_some(())
}

/// An entry takes far more memory than its shortest spelling, so the manifest's size alone is no bound.
fn at_most(most: usize, count: u32) -> Option<u32> {
    (count as usize <= most).then_some(count)
}

fn read(input: &mut Reader) -> Option<Manifest> {
    read_magic(input)?;
    input.array().filter(|&fields| fields == FIELDS)?;
    let mut manifest = Manifest { name: input.optional_str()?.map(Into::into), ..Manifest::default() };
    for _ in 0..at_most(MOST_TRY_FILES, input.array()?)? {
        manifest.try_files.push(input.str()?.into());
    }
    for _ in 0..at_most(MOST_ERROR_PAGES, input.map()?)? {
        manifest.error_pages.insert(input.uint()?.try_into().ok()?, input.str()?.into());
    }
    for _ in 0..at_most(MOST_FILES, input.array()?)? {
        input.array().filter(|&fields| fields == FIELDS_PER_FILE)?;
        let path = input.str()?.into();
        let file = File { cid: input.bin()?.into(), media_type: input.optional_str()?.map(Into::into) };
        manifest.files.insert(path, file);
    }
    // The extra metadata must be there, but its content is not interpreted.
    input.map()?;
    Some(manifest)
}

#[cfg(test)]
mod tests {
    use proptest::{
        collection::{btree_map, vec},
        option,
        prelude::*,
        sample::Index,
    };

    use super::{
        super::{
            cid,
            cid::{Cid, HashTag},
            testing::{digest_of, string, unhex, vectors},
            text,
        },
        *,
    };

    #[test]
    fn the_vector_is_written_and_read() {
        let vector = &vectors("web_app", 1)[0];
        let files = vector["files_utf8"].as_object().unwrap().iter().map(|(path, content)| {
            let (content, described) = (string(content).as_bytes(), &vector["metadata_json"]["paths"][path]);
            let cid = cid::raw(HashTag::Original, &digest_of(content), content.len() as u64);
            assert_eq!(text::multibase_u(&cid), described["cid"]);
            (path.clone(), File { cid, media_type: described["contentType"].as_str().map(Into::into) })
        });
        let manifest = Manifest {
            name: Some("demo".into()),
            try_files: vec!["index.html".into()],
            error_pages: [(404, "/404.html".into())].into(),
            files: files.collect(),
        };
        let bytes = manifest.encode();
        assert_eq!(bytes, unhex(&vector["manifest"]));
        assert_eq!(Manifest::decode(&bytes).unwrap(), manifest);

        let digest = digest_of(&bytes);
        assert_eq!(text::multibase_z(&cid::web_app(HashTag::Original, &digest)), vector["cid"]["z"]);
        for spelling in vector["cid"].as_object().unwrap().values() {
            assert_eq!(string(spelling).parse::<Cid>().unwrap(), Cid::Manifest(digest));
        }
    }

    #[test]
    fn lengths_that_lie_are_refused() {
        for lie in
            ["dbffffffff", "c0ddffffffff", "c090dfffffffff", "c09080ddffffffff", "c090809193a161c6ffffffff"]
        {
            assert!(Manifest::decode(&hex::decode(format!("5f0395{lie}")).unwrap()).is_err(), "{lie}");
        }
    }

    prop_compose! {
        fn file()(cid in vec(any::<u8>(), 0..48), media_type in option::of("[a-z/]{0,40}")) -> File {
            File { cid, media_type }
        }
    }

    prop_compose! {
        fn manifest()(
            name in option::of("\\PC{0,80}"),
            try_files in vec("\\PC{0,12}", 0..4),
            error_pages in btree_map(any::<u16>(), "[a-z/]{0,12}", 0..4),
            files in btree_map("[a-zö/]{0,12}", file(), 0..20),
        ) -> Manifest {
            Manifest { name, try_files, error_pages, files }
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn what_is_written_is_read_back_and_no_shorter_prefix_is(manifest in manifest(), cut: Index) {
            let bytes = manifest.encode();
            prop_assert!(Manifest::is_announced_by(&bytes));
            prop_assert!(Manifest::decode(&bytes[..cut.index(bytes.len())]).is_err());
            prop_assert_eq!(Manifest::decode(&bytes).unwrap(), manifest);
        }

        #[test]
        fn damage_is_refused_or_gives_another_sound_manifest(manifest in manifest(), place: Index, byte: u8) {
            let mut bytes = manifest.encode();
            *place.get_mut(&mut bytes) = byte;
            if let Ok(other) = Manifest::decode(&bytes) {
                prop_assert!(other.encode().len() <= bytes.len());
                prop_assert_eq!(Manifest::decode(&other.encode()).unwrap(), other);
            }
        }
    }
}
