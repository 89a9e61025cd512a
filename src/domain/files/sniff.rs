//! The media type of a file whose uploader named none, told from its first bytes.

use bytes::BytesMut;
use futures_util::{StreamExt, TryStreamExt, stream};
use infer::MatcherType;

use super::Bytestream;
use crate::base::error::Result;

const SNIFFED_BYTES: usize = 512;

/// The type that the first bytes suggest, and the whole body again.
pub async fn sniffed(mut body: Bytestream<'_>) -> Result<(String, Bytestream<'_>)> {
    let mut start = BytesMut::new();
    while start.len() < SNIFFED_BYTES {
        match body.try_next().await? {
            Some(chunk) => start.extend_from_slice(&chunk),
            None => return Ok((content_type(&start), stream::iter([Ok(start.freeze())]).boxed())),
        }
    }
    Ok((content_type(&start), stream::iter([Ok(start.freeze())]).chain(body).boxed()))
}

fn content_type(bytes: &[u8]) -> String {
    let head = &bytes[..bytes.len().min(SNIFFED_BYTES)];
    // The WHATWG's "binary data bytes": controls that no text uses.
    let is_binary = head.iter().any(|byte| matches!(byte, 0..=0x08 | 0x0b | 0x0e..=0x1a | 0x1c..=0x1f));
    match infer::get(head).map(|found| (found.matcher_type(), found.mime_type())) {
        Some((_, markup @ ("text/html" | "text/xml"))) => format!("{markup}; charset=utf-8"),
        // Signatures as short as "BM" or "MZ" also start sentences, so text needs a distinctive one.
        Some((_, known @ ("application/pdf" | "application/postscript" | "image/gif"))) => known.into(),
        Some((kind, known)) if is_binary && kind != MatcherType::Text => known.into(),
        _ if head.starts_with(&[0xff, 0xfe]) => "text/plain; charset=utf-16le".into(),
        _ if head.starts_with(&[0xfe, 0xff]) => "text/plain; charset=utf-16be".into(),
        _ if is_binary => "application/octet-stream".into(),
        _ => "text/plain; charset=utf-8".into(),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_first_bytes_decide() {
        let cases: [(&[u8], &str); 9] = [
            (b"", "text/plain; charset=utf-8"),
            (b"BMW makes cars\n", "text/plain; charset=utf-8"),
            (b"#!/bin/sh\n", "text/plain; charset=utf-8"),
            (b"\xff\xfeh\0i\0", "text/plain; charset=utf-16le"),
            (b"  <!DOCTYPE html><p>", "text/html; charset=utf-8"),
            (b"%PDF-1.7\n", "application/pdf"),
            (b"\x89PNG\r\n\x1a\n\0\0", "image/png"),
            (b"\xff\xd8\xff\xe0\0\x10JFIF", "image/jpeg"),
            (b"\x01\x02\x03", "application/octet-stream"),
        ];
        for (bytes, expected) in cases {
            assert_eq!(super::content_type(bytes), expected);
        }
    }
}
