//! The `Range` header.

use std::ops::Range;

#[derive(Debug, PartialEq, Eq)]
pub enum Selection {
    Whole,
    Part(Range<u64>),
    Unsatisfiable,
}

/// A header that is malformed, has another unit or lists several ranges is ignored, as HTTP allows.
pub fn select(header: &str, size: u64) -> Selection {
    let bounds = header.split_once('=').filter(|(unit, _)| unit.trim().eq_ignore_ascii_case("bytes"));
    let Some((first, last)) = bounds.and_then(|(_, range)| range.trim().split_once('-')) else {
        return Selection::Whole;
    };
    let range = match (number(first), number(last)) {
        (Some(first), Some(last)) if first <= last => first..last.saturating_add(1).min(size),
        (Some(first), None) if last.is_empty() => first..size,
        (None, Some(suffix)) if first.is_empty() && (size > 0 || suffix == 0) => {
            size.saturating_sub(suffix)..size
        }
        _ => return Selection::Whole,
    };
    if range.is_empty() { Selection::Unsatisfiable } else { Selection::Part(range) }
}

/// A number too large to hold is still a number, and lies beyond any file.
fn number(text: &str) -> Option<u64> {
    (!text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit()))
        .then(|| text.parse().unwrap_or(u64::MAX))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::{Selection::*, select};

    #[test]
    fn bounds_are_exact_and_clamped() {
        let cases = [
            ("bytes=0-1", Part(0..2)),
            ("bytes=0-0", Part(0..1)),
            ("bytes=-3", Part(7..10)),
            ("bytes=-100", Part(0..10)),
            ("bytes=4-", Part(4..10)),
            ("bytes=4-99999999999999999999999", Part(4..10)),
            ("bytes=10-", Unsatisfiable),
            ("bytes=-0", Unsatisfiable),
            ("bytes=5-4", Whole),
            ("bytes=0-1,4-5", Whole),
            ("lines=0-1", Whole),
        ];
        for (header, expected) in cases {
            assert_eq!(select(header, 10), expected, "{header}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_selected_part_lies_within_the_file(header in "(bytes=)?[0-9]{0,21}[-, ]{1,2}[0-9]{0,21}|\\PC*", size in 0..1000u64) {
            if let Part(range) = select(&header, size) {
                prop_assert!(range.start < range.end && range.end <= size);
            }
        }

        #[test]
        fn a_closed_range_selects_the_bytes_that_it_names(first in 0..60u64, more in 0..60u64, size in 0..100u64) {
            let named: Vec<u64> = (0..size).filter(|byte| (first..=first + more).contains(byte)).collect();
            match select(&format!("bytes={first}-{}", first + more), size) {
                Part(range) => prop_assert_eq!(range.collect::<Vec<_>>(), named),
                other => prop_assert!(other == Unsatisfiable && named.is_empty()),
            }
        }
    }
}
