//! Multipart forms, read a field at a time.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use axum::http::header;
use futures_util::{StreamExt, TryStreamExt, future, stream};

use super::{Incoming, body::gather, disposition, header_text};
use crate::{
    base::{
        error::{Code, Error, Result},
        media_type,
        memory::{Budget, Share},
    },
    domain::files::Bytestream,
};

/// The parser buffers until it finds a boundary or the end of a field's headers, so that search is bounded here.
const LONGEST_SEARCH: usize = 1024 * 1024;
const USUAL_FIELDS: usize = 64;

pub struct Form {
    parser: multer::Multipart<'static>,
    /// Bytes given to the parser since it last gave any back.
    unanswered: Arc<AtomicUsize>,
    fields_seen: usize,
    pub most_fields: usize,
    memory: Budget,
}

pub struct Field {
    inner: multer::Field<'static>,
    unanswered: Arc<AtomicUsize>,
    memory: Budget,
}

impl Form {
    pub fn is_one(body: &Incoming) -> bool {
        body.has_type("multipart/form-data")
    }

    pub fn new(body: Incoming) -> Result<Self> {
        let boundary =
            multer::parse_boundary(body.content_type.as_deref().unwrap_or_default()).map_err(explain)?;
        let (memory, unanswered) = (body.memory.clone(), Arc::new(AtomicUsize::new(0)));
        let counter = unanswered.clone();
        let chunks = body.chunks().and_then(move |chunk| {
            let waiting = counter.fetch_add(chunk.len(), Relaxed);
            async move {
                if waiting > LONGEST_SEARCH {
                    return Err(Error::invalid("The multipart form has no boundary where one should be."));
                }
                // The parser reads for as long as it can without waiting. This holds it to a chunk at a time.
                tokio::task::yield_now().await;
                Ok(chunk)
            }
        });
        // It also takes an end that comes together with the first boundary for a form that was cut short.
        let pause = stream::once(tokio::task::yield_now()).filter_map(|()| future::ready(None));
        Ok(Self {
            parser: multer::Multipart::new(chunks.chain(pause), boundary),
            unanswered,
            fields_seen: 0,
            most_fields: USUAL_FIELDS,
            memory,
        })
    }

    /// The field before must have been read or dropped.
    pub async fn next(&mut self) -> Result<Option<Field>> {
        let Some(inner) = self.parser.next_field().await.map_err(explain)? else { return Ok(None) };
        self.unanswered.store(0, Relaxed);
        self.fields_seen += 1;
        if self.fields_seen > self.most_fields {
            return Err(
                Code::TooLarge.because(format!("The form has more than {} fields.", self.most_fields))
            );
        }
        Ok(Some(Field { inner, unanswered: self.unanswered.clone(), memory: self.memory.clone() }))
    }
}

impl Field {
    pub fn name(&self) -> &str {
        self.inner.name().unwrap_or_default()
    }

    pub fn file_name(&self) -> Option<String> {
        let header = self.inner.headers().get(header::CONTENT_DISPOSITION)?;
        disposition::extended_name(&String::from_utf8_lossy(header.as_bytes()))
            .or_else(|| self.inner.file_name().map(disposition::plain_name))
    }

    /// The parser's own reading would drop the type of a browser's recording.
    pub fn content_type(&self) -> Option<&str> {
        let written = header_text(self.inner.headers(), header::CONTENT_TYPE);
        written.filter(|written| media_type::check(written).is_ok())
    }

    pub fn chunks(self) -> Bytestream<'static> {
        let chunks = self.inner.map_err(explain).inspect(move |_| self.unanswered.store(0, Relaxed));
        chunks.try_filter(|chunk| future::ready(!chunk.is_empty())).boxed()
    }

    pub async fn text(self, largest: u64, share: &mut Share) -> Result<String> {
        let (what, memory) = (format!("The field {:.64}", self.name()), self.memory.clone());
        let bytes = gather(&what, self.chunks(), largest, &memory, share).await?;
        String::from_utf8(bytes).map_err(|_| Error::invalid(format!("{what} is not UTF-8 text.")))
    }
}

fn explain(error: multer::Error) -> Error {
    match error {
        multer::Error::StreamReadFailed(cause) => {
            cause.downcast().map_or_else(Error::internal, |error| *error)
        }
        other => Error::invalid(format!("The multipart form is malformed: {:.200}.", other.to_string())),
    }
}
