//! How attribute values sort in the index, and the stretch of it that a condition can match.
//!
//! Text ranks as its bytes. An integer ranks a second time, after all text, in numeric order.

use super::{
    Number,
    search::{Condition, Match, Relation},
};
use crate::base::digest::Digest;

/// An index entry must be short, so what follows this many bytes is replaced by a hash.
const RANKED_BYTES: usize = 480;
/// Longer integers are found as text only. This is room for 256 bits.
const LONGEST_NUMBER: usize = 80;
/// No UTF-8 text holds this byte.
const PAST_TEXT: u8 = 0xff;

/// The ranks of one key from `from` up to, but not including, `below`.
#[derive(Clone, Debug)]
pub struct Span {
    pub key: String,
    pub from: Vec<u8>,
    pub below: Vec<u8>,
}

/// Every rank under which a value is indexed.
pub fn of(value: &str) -> impl Iterator<Item = Vec<u8>> + use<> {
    [of_text(value)].into_iter().chain(number_in(value).as_ref().map(of_number))
}

pub(super) fn of_text(value: &str) -> Vec<u8> {
    match value.as_bytes().split_at_checked(RANKED_BYTES) {
        Some((start, [_, ..])) => [start, Digest::sha256(value).to_string().as_bytes()].concat(),
        _ => value.into(),
    }
}

pub(super) fn number_in(value: &str) -> Option<Number> {
    Number::parse(value).filter(|_| value.len() <= LONGEST_NUMBER)
}

fn of_number(number: &Number) -> Vec<u8> {
    [&[PAST_TEXT], number.as_bytes()].concat()
}

fn followed_by(mut rank: Vec<u8>, byte: u8) -> Vec<u8> {
    rank.push(byte);
    rank
}

impl Span {
    /// Spans that each hold every match. Conditions on the same key, such as two bounds, share one.
    pub(super) fn covering(conditions: &[Condition]) -> Vec<Self> {
        let mut spans: Vec<Self> = Vec::new();
        for new in conditions.iter().filter_map(Self::of) {
            match spans.iter_mut().find(|span| span.key == new.key && span.is_numeric() == new.is_numeric()) {
                Some(span) => {
                    span.from = new.from.max(span.from.clone());
                    span.below = new.below.min(span.below.clone());
                }
                None => spans.push(new),
            }
        }
        spans
    }

    /// Whether it holds one rank alone, which whoever asked for it knows already.
    pub(super) fn is_one_rank(&self) -> bool {
        self.below.strip_suffix(&[0]) == Some(&self.from)
    }

    /// An absence is nowhere in the index.
    fn of(condition: &Condition) -> Option<Self> {
        let (lowest_number, past_numbers) = (vec![PAST_TEXT], vec![PAST_TEXT; 2]);
        let (from, below) = match &condition.test {
            Match::Absent => return None,
            Match::NotEqual(_) => (Vec::new(), vec![PAST_TEXT]),
            Match::Equal(value) => (of_text(value), followed_by(of_text(value), 0)),
            Match::Prefix(prefix) => {
                let start: Vec<u8> = prefix.bytes().take(RANKED_BYTES).collect();
                (start.clone(), followed_by(start, PAST_TEXT))
            }
            Match::Compared(Relation::Above, number) => (followed_by(of_number(number), 0), past_numbers),
            Match::Compared(Relation::AtLeast, number) => (of_number(number), past_numbers),
            Match::Compared(Relation::Below, number) => (lowest_number, of_number(number)),
            Match::Compared(Relation::AtMost, number) => (lowest_number, followed_by(of_number(number), 0)),
        };
        Some(Self { key: condition.key.to_ascii_lowercase(), from, below })
    }

    fn is_numeric(&self) -> bool {
        self.from.first() == Some(&PAST_TEXT)
    }
}

#[cfg(test)]
mod tests {
    use proptest::{collection::vec, prelude::*, sample::select};

    use super::*;
    use crate::apis::containers::Attributes;

    fn value() -> impl Strategy<Value = String> {
        "-?[0-2]{1,2}|[aö]{1,3}|x{479}[aö]{0,2}"
    }

    fn test() -> impl Strategy<Value = Match> {
        let relation = select(vec![Relation::Above, Relation::AtLeast, Relation::Below, Relation::AtMost]);
        let compared = |(relation, number): (_, i8)| {
            Match::Compared(relation, Number::parse(&number.to_string()).unwrap())
        };
        prop_oneof![
            value().prop_map(Match::Equal),
            value().prop_map(Match::NotEqual),
            value().prop_map(Match::Prefix),
            (relation, -22..22i8).prop_map(compared),
        ]
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 2000, ..crate::seeded() })]

        #[test]
        fn a_match_is_in_every_span_exactly_once(value in value(), tests in vec(test(), 1..3)) {
            let conditions: Vec<_> = tests.into_iter().map(|test| Condition { key: "Key".into(), test }).collect();
            let matches = conditions.iter().all(|condition| condition.holds_for(&Attributes::of(&[("key", &value)])));
            for span in Span::covering(&conditions) {
                let found = of(&value).filter(|rank| (&span.from..&span.below).contains(&rank)).count();
                prop_assert!(found == 1 || found == 0 && !matches);
            }
        }
    }
}
