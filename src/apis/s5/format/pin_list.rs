//! `pins.bin`: a version, a cursor and the pinned multihashes, as MessagePack values in a row.

use super::{cid, cid::HashTag, msgpack::Writer};
use crate::base::digest::Digest;

const VERSION: u64 = 0;

pub fn encode(cursor: u64, digests: &[Digest]) -> Vec<u8> {
    let mut out = Writer::default();
    out.uint(VERSION).uint(cursor).array(digests.len());
    for digest in digests {
        out.bin(&cid::multihash(HashTag::Original, digest));
    }
    out.finish()
}

#[cfg(test)]
mod tests {
    use proptest::{collection::vec, prelude::*};

    use super::{super::msgpack::Reader, *};

    #[test]
    fn the_values_follow_each_other_with_no_array_around_them() {
        assert_eq!(hex::encode(encode(0, &[])), "000090");
        let one = encode(1_700_000_000_000, &[Digest([0xab; 32])]);
        assert_eq!(hex::encode(one), format!("00cf0000018bcfe5680091c4211f{}", "ab".repeat(32)));
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn every_digest_is_read_back(cursor: u64, digests in vec(any::<[u8; 32]>().prop_map(Digest), 0..40)) {
            let bytes = encode(cursor, &digests);
            let mut input = Reader(&bytes);
            prop_assert_eq!((input.uint(), input.uint()), (Some(0), Some(cursor)));
            prop_assert_eq!(input.array(), Some(digests.len() as u32));
            for digest in &digests {
                prop_assert_eq!(input.bin().and_then(<[u8]>::split_first), Some((&0x1f, digest.0.as_slice())));
            }
            prop_assert!(input.0.is_empty());
        }
    }
}
