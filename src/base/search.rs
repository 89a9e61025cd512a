//! Finding text in a name, by what a person would call the same text.

use unicode_normalization::UnicodeNormalization;

/// Equal for texts that differ only in case, in how their characters are composed, or in marks that cannot be seen.
pub fn fold(text: &str) -> String {
    if text.is_ascii() {
        return text.to_ascii_lowercase();
    }
    let visible = text.nfkd().filter(|&character| !is_invisible(character));
    // Through upper case and back, ß meets ss, and the final sigma the other one.
    let cased =
        visible.flat_map(char::to_lowercase).flat_map(char::to_uppercase).flat_map(char::to_lowercase);
    let plain = cased.map(|character| match character {
        '\u{2018}' | '\u{2019}' | '\u{2bc}' => '\'',
        '\u{201c}' | '\u{201d}' => '"',
        '\u{2010}'..='\u{2013}' => '-',
        other => other,
    });
    // The Turkish İ leaves its dot behind.
    plain.collect::<String>().replace("i\u{307}", "i").nfc().collect()
}

fn is_invisible(character: char) -> bool {
    matches!(character, '\u{ad}' | '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{2069}'
        | '\u{fe00}'..='\u{fe0f}' | '\u{feff}')
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 2000, ..crate::seeded() })]

        #[test]
        fn case_and_composition_change_nothing(text in "[a-zA-ZÀ-žΆ-ώА-ё가-힣ぁ-ゖ ]{0,8}") {
            for other in [text.to_uppercase(), text.to_lowercase(), text.nfd().collect()] {
                prop_assert_eq!(fold(&other), fold(&text));
            }
        }
    }
}
