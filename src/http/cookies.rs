//! Cookies, and the care that acting on them takes.

use axum::http::{HeaderMap, header};
use percent_encoding::percent_decode_str;

use super::extract::header_text;
use crate::base::{
    error::{Code, Result},
    public_url::PublicUrl,
};

/// An empty cookie is none.
pub fn cookie(headers: &HeaderMap, name: &str) -> Option<String> {
    let lines = headers.get_all(header::COOKIE).iter().map(|line| String::from_utf8_lossy(line.as_bytes()));
    let value_in = |line: &str| {
        let (_, value) =
            line.split(';').filter_map(|pair| pair.trim().split_once('=')).find(|pair| pair.0 == name)?;
        Some(percent_decode_str(value.trim_matches('"')).decode_utf8_lossy().into_owned())
    };
    lines.filter_map(|line| value_in(&line)).find(|value| !value.is_empty())
}

/// A browser adds cookies to any site's request, and says whose it is. Other clients say nothing.
pub fn require_own_page(headers: &HeaderMap, public_url: &PublicUrl) -> Result<()> {
    let is_own = match (header_text(headers, "sec-fetch-site"), headers.get(header::ORIGIN)) {
        (Some(site), _) => matches!(site, "same-origin" | "none"),
        (None, Some(origin)) => public_url.has_origin(origin.as_bytes()),
        (None, None) => true,
    };
    let why =
        "Another site cannot write with this site's cookies. Send the token in the Authorization header.";
    is_own.then_some(()).ok_or_else(|| Code::CrossSite.because(why))
}
