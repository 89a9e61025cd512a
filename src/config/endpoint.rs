//! One of the addresses of an S3 store.

use std::str::FromStr;

use super::base_url;

/// Written `URL`, `URL;weight=3` or `URL;weight=3;priority=2`.
#[derive(Clone, Debug, PartialEq)]
pub struct Endpoint {
    pub url: String,
    /// Its share of the calls among the endpoints of its priority.
    pub weight: f64,
    /// Only the lowest number that has a healthy endpoint is used.
    pub priority: u32,
}

impl FromStr for Endpoint {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut fields = text.split(';').map(str::trim);
        let mut endpoint =
            Self { url: base_url(fields.next().unwrap_or_default())?, weight: 1.0, priority: 1 };
        for field in fields {
            match field.split_once('=') {
                Some(("weight", weight)) => {
                    let weight =
                        weight.parse().ok().filter(|weight: &f64| weight.is_finite() && *weight > 0.0);
                    endpoint.weight = weight.ok_or("a weight is a number above zero")?;
                }
                Some(("priority", priority)) => {
                    endpoint.priority = priority.parse().map_err(|_| "a priority is a whole number")?;
                }
                _ => return Err(format!("expected weight=N or priority=N, not `{field}`")),
            }
        }
        Ok(endpoint)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::Endpoint;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn options_are_read_in_either_order(weight in 0.001..1e6, priority: u32) {
            let expected = Endpoint { url: "http://s3.test:9000".into(), weight, priority };
            for options in [format!("weight={weight};priority={priority}"), format!(" priority={priority}; weight={weight}")] {
                prop_assert_eq!(format!("http://s3.test:9000/;{options}").parse(), Ok(expected.clone()));
            }
        }

        #[test]
        fn no_text_gives_an_unusable_weight(weight in "(-?[0-9]{0,3}(\\.0|e999|e-999)?|inf|NaN|.{0,4})") {
            if let Ok(endpoint) = format!("http://s3.test;weight={weight}").parse::<Endpoint>() {
                prop_assert!(endpoint.weight.is_normal() && endpoint.weight > 0.0);
            }
        }
    }
}
