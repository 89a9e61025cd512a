//! The four ways of saying when an object expires, reduced to one epoch.

use chrono::DateTime;

use super::{Attributes, Epochs, attributes::EXPIRATION_EPOCH};
use crate::base::error::{Error, Result};

const DURATION: &str = "__NEOFS__EXPIRATION_DURATION";
const TIMESTAMP: &str = "__NEOFS__EXPIRATION_TIMESTAMP";
const RFC3339: &str = "__NEOFS__EXPIRATION_RFC3339";

/// Leaves at most the expiration epoch among the attributes, and returns it.
///
/// `client_time` is what the uploader's clock shows: a date is measured from there, so that a
/// clock that is wrong still gets the span it meant.
pub fn settle(
    attributes: &mut Attributes,
    epochs: Epochs,
    now: i64,
    client_time: i64,
) -> Result<Option<u64>> {
    let until = |time: i64| u64::try_from(time.checked_sub(client_time)?).ok();
    let mut seconds_left = |key: &str, expected: &str, read: &dyn Fn(&str) -> Option<u64>| {
        let refuse = |text: &str| Error::invalid(format!("The expiration {expected}, not {text:.70}."));
        attributes.remove(key).map(|text| read(&text).ok_or_else(|| refuse(&text))).transpose()
    };
    let duration = seconds_left(DURATION, "duration must be positive, like 96h, 1h30m or 90s", &go_duration)?;
    let timestamp = seconds_left(TIMESTAMP, "timestamp must be Unix seconds in the future", &|text| {
        until(text.parse().ok()?)
    })?;
    let date = seconds_left(RFC3339, "date must be in the future, like 2040-01-02T15:04:05Z", &|text| {
        until(DateTime::parse_from_rfc3339(text).ok()?.timestamp())
    })?;

    let current = epochs.at(now);
    if let Some(seconds) = duration.or(timestamp).or(date) {
        let epoch = current.saturating_add(epochs.covering(seconds));
        attributes.add_default(EXPIRATION_EPOCH, &epoch.to_string())?;
    }
    let Some(text) = attributes.get(EXPIRATION_EPOCH) else { return Ok(None) };
    match text.parse() {
        Ok(epoch) if epoch >= current => Ok(Some(epoch)),
        _ => Err(Error::invalid(format!(
            "The expiration epoch must be the current one ({current}) or later, not {text:.70}."
        ))),
    }
}

/// A positive duration in Go's notation, rounded up to whole seconds. Go has no unit above hours.
fn go_duration(text: &str) -> Option<u64> {
    let is_numeric = |c: char| c.is_ascii_digit() || c == '.';
    let mut rest = text.strip_prefix('+').unwrap_or(text);
    let mut seconds = 0.0;
    while !rest.is_empty() {
        let (number, tail) = rest.split_at(rest.find(|c| !is_numeric(c))?);
        let (unit, tail) = tail.split_at(tail.find(is_numeric).unwrap_or(tail.len()));
        let scale = match unit.to_ascii_lowercase().as_str() {
            "h" => 3600.0,
            "m" => 60.0,
            "s" => 1.0,
            "ms" => 1e-3,
            "us" | "µs" | "μs" => 1e-6,
            "ns" => 1e-9,
            _ => return None,
        };
        seconds += number.parse::<f64>().ok()? * scale;
        rest = tail;
    }
    (seconds > 0.0).then_some(seconds.ceil() as u64)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Ten minutes into epoch 1000.
    const NOW: i64 = 1000 * 3600 + 600;

    fn settled(given: &[(&str, &str)], client_time: i64) -> Result<Option<u64>> {
        let mut attributes = Attributes::of(given);
        let epoch = settle(&mut attributes, Epochs::new(0, 3600), NOW, client_time)?;
        assert_eq!(attributes.iter().count(), usize::from(epoch.is_some()), "only the epoch is kept");
        Ok(epoch)
    }

    #[test]
    fn the_first_of_epoch_duration_timestamp_and_date_wins() {
        let all = [
            (EXPIRATION_EPOCH, "1000"),
            (DURATION, "1h30m"),
            (TIMESTAMP, "3611400"),
            (RFC3339, "1970-02-11T20:10:00Z"),
        ];
        let epochs = [0, 1, 2, 3, 4].map(|first| settled(&all[first..], NOW).unwrap());
        assert_eq!(epochs, [Some(1000), Some(1002), Some(1003), Some(1004), None]);
    }

    #[test]
    fn a_date_is_measured_on_the_clients_clock() {
        assert_eq!(settled(&[(TIMESTAMP, "7200")], 0).unwrap(), Some(1002));
    }

    #[test]
    fn a_bad_value_is_refused_even_when_another_wins() {
        for bad in
            [(DURATION, "4d"), (DURATION, "-1h"), (DURATION, "0s"), (TIMESTAMP, "5"), (RFC3339, "soon")]
        {
            assert!(settled(&[(EXPIRATION_EPOCH, "2000"), bad], NOW).is_err(), "{bad:?}");
        }
        for epoch in ["999", "-1", "never"] {
            assert!(settled(&[(EXPIRATION_EPOCH, epoch)], NOW).is_err(), "{epoch}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn durations_add_up(hours in 0..10_000u64, minutes in 0..100u64, seconds in 1..100u64) {
            let text = format!("{hours}.5h{minutes}m{seconds}s");
            prop_assert_eq!(go_duration(&text), Some(hours * 3600 + 1800 + minutes * 60 + seconds));
        }

        #[test]
        fn no_text_gives_an_empty_duration(text in "[0-9.hmsµn+ -]{0,12}") {
            prop_assert_ne!(go_duration(&text), Some(0));
        }
    }
}
