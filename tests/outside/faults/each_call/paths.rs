//! Every way to upload, replace and delete, with files as small as that way allows.

use crate::{
    faults::{
        client::{Kept, Worker},
        model::Content,
        resumable::Habit,
        whole::Shape,
    },
    support::*,
};

const INLINE: usize = KIB;
const STORED: usize = 20 * KIB;
/// Just over one of the parts that a stream is cut into on S3.
const MULTIPART: usize = 8 * MIB + KIB;

/// Those that take longest come first, since only so many run at once.
#[derive(Clone, Copy, Debug, PartialEq, strum::EnumIter, strum::Display)]
#[strum(serialize_all = "kebab-case")]
pub enum Path {
    Concatenation,
    TusMultipart,
    Multipart,
    Replace,
    ReplaceByInline,
    SessionOfDuplicate,
    Session,
    Handle,
    WebApp,
    TusDeferred,
    Tus,
    PinByTus,
    UnknownLength,
    Duplicate,
    Container,
    Pin,
    Stored,
    Inline,
    AbortSession,
    AbortHandle,
    AbortTus,
    Delete,
    DeleteTus,
    DeleteHandle,
    DeletePin,
    DeleteInContainer,
}

impl Path {
    pub fn is_large(self) -> bool {
        matches!(self, Self::Multipart | Self::TusMultipart)
    }

    /// Calls `begin` once whatever the path starts from is in place. Its files are made from `seed`.
    pub async fn walk(self, worker: &mut Worker<'_>, seed: u64, begin: impl AsyncFnOnce()) {
        let size = match self {
            Self::Inline | Self::ReplaceByInline => INLINE,
            _ if self.is_large() => MULTIPART,
            _ => STORED,
        };
        let (content, other) = (Content { seed, size }, Content { seed: !seed, size: STORED });
        let defers_length = self == Self::TusDeferred;
        // A concatenation has enough requests already.
        let piece = if self == Self::Concatenation { size } else { size.div_ceil(2) };
        worker.tus_habit = Some(Habit { piece, defers_length });

        match self {
            Self::Replace | Self::ReplaceByInline => {
                let file = Self::Stored.file(worker, other).await;
                begin().await;
                worker.replace_with(&file, content, Shape::Sized).await;
            }
            Self::Duplicate | Self::SessionOfDuplicate => {
                Self::Stored.file(worker, content).await;
                begin().await;
                self.upload(worker, content).await;
            }
            Self::AbortSession => {
                let session = worker.fill_session(content, false).await.expect("an open session");
                begin().await;
                worker.abort_session(session).await;
            }
            Self::AbortHandle => {
                let handle = worker.fill_handle(content).await;
                begin().await;
                worker.abort_handle(&handle).await;
            }
            Self::AbortTus => {
                let (name, url) = worker.begin_tus(content, size / 2).await.expect("an open upload");
                begin().await;
                worker.abort_tus(&name, &url).await;
            }
            Self::Delete
            | Self::DeleteTus
            | Self::DeleteHandle
            | Self::DeletePin
            | Self::DeleteInContainer => {
                let file = self.file(worker, content).await;
                begin().await;
                worker.remove(file, true).await;
            }
            _ => {
                begin().await;
                self.upload(worker, content).await;
            }
        }
    }

    async fn file(self, worker: &mut Worker<'_>, content: Content) -> Kept {
        let before = worker.kept.len();
        self.upload(worker, content).await;
        worker.kept.get(before).expect("an upload that meets no fault succeeds").clone()
    }

    async fn upload(self, worker: &mut Worker<'_>, content: Content) {
        match self {
            Self::Session | Self::SessionOfDuplicate => {
                // With no claim to check, it is a job that finds the duplicate.
                if let Some(session) = worker.fill_session(content, self == Self::Session).await {
                    worker.complete_session(session).await;
                }
            }
            Self::Handle | Self::DeleteHandle => {
                let handle = worker.fill_handle(content).await;
                worker.complete_handle(handle, false).await;
            }
            Self::Tus | Self::TusDeferred | Self::TusMultipart | Self::DeleteTus => {
                worker.send_by_tus(content).await;
            }
            Self::Concatenation => worker.concatenate(content).await,
            Self::Container | Self::DeleteInContainer => worker.send_to_container(content).await,
            Self::Pin | Self::PinByTus | Self::DeletePin => worker.pin(content, self == Self::PinByTus).await,
            Self::WebApp => worker.send_web_app([content, Content { size: INLINE, ..content }]).await,
            Self::UnknownLength => _ = worker.send_whole(content, Shape::Chunked).await,
            _ => _ = worker.send_whole(content, Shape::Sized).await,
        }
    }
}
