//! Base-10 integers of any size, as numeric filters compare them.

/// An integer, spelled so that byte order is numeric order. An index can therefore sort it too.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Number(Vec<u8>);

impl Number {
    pub fn parse(text: &str) -> Option<Self> {
        let digits = text.strip_prefix(['-', '+']).unwrap_or(text);
        if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        let digits = digits.trim_start_matches('0');
        let length = u32::try_from(digits.len()).ok()?.to_be_bytes();
        let ascending = [1].into_iter().chain(length).chain(digits.bytes());
        // Among negatives a greater magnitude is less, so every byte but the sign is inverted.
        Some(Self(if text.starts_with('-') && !digits.is_empty() {
            [0].into_iter().chain(ascending.skip(1).map(|byte| !byte)).collect()
        } else {
            ascending.collect()
        }))
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn order_is_numeric(a: i128, b: i128, shift_a in 0..128u32, shift_b in 0..128u32) {
            let (a, b) = (a >> shift_a, b >> shift_b);
            let order = Number::parse(&a.to_string()).cmp(&Number::parse(&format!("{b:+050}")));
            prop_assert_eq!(order, a.cmp(&b));
        }
    }

    #[test]
    fn only_integers_parse() {
        for text in ["", "-", "1.5", "1e3", " 1", "0x10", "--1", "١"] {
            assert_eq!(Number::parse(text), None, "{text}");
        }
        assert_eq!(Number::parse("-0"), Number::parse("0"));
        assert!(Number::parse(&"9".repeat(300)) > Number::parse(&"9".repeat(299)));
    }
}
