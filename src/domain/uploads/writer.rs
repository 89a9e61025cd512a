//! Cuts a stream into parts of the upload's fixed size, whatever the sizes of the requests that bring it.
//!
//! Whole parts go to the store while the next one arrives. What is left when a request ends is stored as a
//! piece of the tail, and the tail is read back when its part fills up.

use std::mem;

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream::FuturesOrdered};
use tokio_util::task::AbortOnDropHandle;

use super::{
    Feed, Outcome, Piece, State, Upload, change::displaced, concatenation, finish, lease::Lease, opening,
    pieces, publish::Source,
};
use crate::{
    base::{
        digest::{Digests, Hasher},
        error::{Code, Result},
    },
    domain::{
        accounts::quota::Charge,
        files::{Bytestream, Place, removal::DeleteBytes},
    },
    store::{Part, Spool, Spooled},
};

const PARTS_IN_FLIGHT: usize = 3;
/// Beyond this the tail is rewritten as one piece, so that tiny requests cannot make it a long list.
const MOST_PIECES: usize = 64;

/// Appends `body`, and finishes the upload if that was the end of it.
///
/// A broken connection keeps what arrived, unless the request is `all_or_nothing`. Then no error keeps anything.
pub async fn write(lease: &mut Lease, body: Bytestream<'_>, all_or_nothing: bool) -> Result<()> {
    let mut writer = Writer::new(lease, all_or_nothing);
    let outcome = match writer.consume(body).await {
        Ok(()) => writer.conclude().await,
        Err(error)
            if !all_or_nothing
                && matches!(error.code, Code::Interrupted | Code::Stopping | Code::UploadBusy) =>
        {
            writer.conclude().await.and(Err(error))
        }
        Err(error) => {
            writer.discard().await;
            Err(error)
        }
    };
    if outcome.as_ref().is_err_and(|error| error.code == Code::UploadEnded) {
        return lease.decisive(outcome);
    }
    if outcome.is_err() && lease.upload().size.is_none() && lease.read_again().await.is_err() {
        return outcome;
    }
    let upload = lease.upload();
    if upload.state == State::Open && upload.size.is_none() && upload.reserved > upload.received {
        lease.save(Upload { reserved: upload.received, ..upload.clone() }).await?;
    }
    outcome
}

struct Writer<'a> {
    lease: &'a mut Lease,
    all_or_nothing: bool,
    /// How much of the file has arrived.
    position: u64,
    /// The part being filled: what earlier requests stored of it, and what this one has brought.
    tail: Vec<Piece>,
    spool: Spool,
    sending: FuturesOrdered<AbortOnDropHandle<Result<Part>>>,
    /// In the store, but not yet in the index.
    sent: Vec<Part>,
    /// Only a request that starts at the first byte can hash the file.
    hasher: Option<Hasher>,
}

impl<'a> Writer<'a> {
    fn new(lease: &'a mut Lease, all_or_nothing: bool) -> Self {
        let upload = lease.upload();
        Self {
            all_or_nothing,
            position: upload.received,
            tail: upload.tail.clone(),
            spool: lease.uploads.spools.spool(),
            sending: FuturesOrdered::new(),
            sent: Vec::new(),
            hasher: (upload.received == 0).then(|| Hasher::new(upload.target.needs_sha256())),
            lease,
        }
    }

    async fn consume(&mut self, mut body: Bytestream<'_>) -> Result<()> {
        let wanted = self.lease.wanted.clone();
        loop {
            tokio::select! {
                biased;
                () = wanted.cancelled() => return Err(displaced()),
                Some(sent) = self.sending.next() => self.note_sent(sent??).await?,
                chunk = body.next() => match chunk {
                    Some(chunk) => self.take(chunk?).await?,
                    None => return Ok(()),
                },
            }
        }
    }

    async fn take(&mut self, mut chunk: Bytes) -> Result<()> {
        let (upload, end) = (self.lease.upload(), self.position + chunk.len() as u64);
        let (size, part_size) = (upload.size, upload.part_size);
        match size {
            Some(size) if end > size => return Err(super::append::beyond_the_end(size)),
            Some(_) => {}
            None => opening::check_size(end, upload.capacity(&self.lease.uploads))?,
        }
        if let Some(hasher) = &mut self.hasher {
            hasher.update(&chunk);
        }
        while !chunk.is_empty() {
            let room = part_size - self.position % part_size;
            let bytes = chunk.split_to(room.min(chunk.len() as u64) as usize);
            self.position += bytes.len() as u64;
            self.spool.write(bytes).await?;
            // The last part waits for the end of the body, which may yet fail a check.
            if self.position.is_multiple_of(part_size) && Some(self.position) != size {
                self.send_part().await?;
            }
        }
        Ok(())
    }

    async fn send_part(&mut self) -> Result<()> {
        self.reserve_arrived().await?;
        self.lease.open_multipart().await?;
        let body = self.take_part().await?;
        if self.sending.len() == PARTS_IN_FLIGHT
            && let Some(sent) = self.sending.next().await
        {
            self.note_sent(sent??).await?;
        }
        let (uploads, upload) = (self.lease.uploads.clone(), self.lease.upload().clone());
        let number = self.position.div_ceil(upload.part_size) as u32;
        let multipart = upload.multipart()?;
        let sending = tokio::spawn(async move {
            uploads.store.put_part(&multipart, number, body).await.map_err(pieces::lost)
        });
        self.sending.push_back(AbortOnDropHandle::new(sending));
        Ok(())
    }

    async fn note_sent(&mut self, part: Part) -> Result<()> {
        let received = u64::from(part.number) * self.lease.upload().part_size;
        self.sent.push(part);
        if self.all_or_nothing {
            return Ok(());
        }
        self.record(Upload { received, tail: Vec::new(), ..self.lease.upload().clone() }).await
    }

    /// Commits the parts that have been sent, together with the offset that they make true.
    async fn record(&mut self, changed: Upload) -> Result<()> {
        let mut tx = self.lease.uploads.index.begin().await?;
        for part in mem::take(&mut self.sent) {
            tx.record_part(&changed.id, &part, None).await?;
        }
        let superseded = self.lease.upload().tail.iter().filter(|piece| !changed.tail.contains(piece));
        let keys: Vec<String> = superseded.map(|piece| piece.key.clone()).collect();
        if !keys.is_empty() {
            tx.queue(&DeleteBytes { keys }).await?;
        }
        self.lease.commit(tx, changed, Charge::default()).await
    }

    /// With no declared size, room is reserved for bytes as they go to the store.
    async fn reserve_arrived(&mut self) -> Result<()> {
        let upload = self.lease.upload();
        let reserved = upload.target.room_for(self.position);
        if upload.size.is_none() && upload.reserved < reserved {
            self.lease.save(Upload { reserved, ..upload.clone() }).await?;
        }
        Ok(())
    }

    /// The part so far, as one body.
    async fn take_part(&mut self) -> Result<Spooled> {
        let uploads = &self.lease.uploads;
        let brought = mem::replace(&mut self.spool, uploads.spools.spool()).finish().await?;
        if self.tail.is_empty() {
            return Ok(brought);
        }
        let mut whole = uploads.spools.spool();
        for piece in mem::take(&mut self.tail) {
            let mut chunks = piece.read(uploads, 0).await?;
            while let Some(chunk) = chunks.try_next().await? {
                whole.write(chunk).await?;
            }
        }
        whole.write_all(brought.chunks().await?).await?;
        Ok(whole.finish().await?)
    }

    async fn put_piece(&mut self, body: Spooled) -> Result<(Piece, Digests)> {
        self.reserve_arrived().await?;
        let (upload, is_whole) = (self.lease.upload(), body.len() == self.position);
        let digests = match self.hasher.as_ref().filter(|_| is_whole) {
            Some(hasher) => hasher.finish(),
            None => {
                let mut hasher = Hasher::new(is_whole && upload.target.needs_sha256());
                body.chunks().await?.map_ok(|chunk| hasher.update(&chunk)).try_collect::<()>().await?;
                hasher.finish()
            }
        };
        Ok((Piece::put(&self.lease.uploads, &upload.store_key, body, digests.blake3).await?, digests))
    }

    fn unsent_bytes(&self) -> u64 {
        self.tail.iter().map(|piece| piece.size).sum::<u64>() + self.spool.len()
    }

    /// Makes everything that arrived durable, and returns the row that says so.
    async fn store_all(&mut self) -> Result<Upload> {
        if self.spool.len() > 0 {
            let kept = if self.tail.len() < MOST_PIECES { mem::take(&mut self.tail) } else { Vec::new() };
            let body = self.take_part().await?;
            self.tail = [kept, vec![self.put_piece(body).await?.0]].concat();
        }
        while let Some(sent) = self.sending.next().await {
            self.sent.push(sent??);
        }
        Ok(Upload { received: self.position, tail: self.tail.clone(), ..self.lease.upload().clone() })
    }

    /// Waits for the parts under way, which must not land on top of the next attempt, and removes what can be.
    async fn discard(mut self) {
        while let Some(sent) = self.sending.next().await {
            self.sent.extend(sent.into_iter().flatten());
        }
        let Ok(multipart) = self.lease.upload().multipart() else { return };
        for part in &self.sent {
            // If this fails, the part goes when the upload ends.
            self.lease.uploads.store.drop_attempt(&multipart, part).await.ok();
        }
    }

    async fn conclude(mut self) -> Result<()> {
        let upload = self.lease.upload();
        if upload.feed == Feed::Stream && upload.size.is_none() {
            let reserved = upload.target.room_for(self.position);
            self.lease.save(Upload { size: Some(self.position), reserved, ..upload.clone() }).await?;
        }
        if self.lease.upload().size != Some(self.position) {
            let changed = self.store_all().await?;
            self.record(changed).await
        } else if self.unsent_bytes() == self.position {
            self.finish_in_one_piece().await
        } else {
            self.finish_in_parts().await
        }
    }

    /// A file within one part needs no multipart upload.
    async fn finish_in_one_piece(mut self) -> Result<()> {
        let body = self.take_part().await?;
        if self.lease.upload().target.outcome == Outcome::Partial {
            let tail = if body.len() == 0 { Vec::new() } else { vec![self.put_piece(body).await?.0] };
            return concatenation::stage(
                self.lease,
                Upload { received: self.position, tail, ..self.lease.upload().clone() },
            )
            .await;
        }
        if let Some(bytes) = body.in_memory().filter(|_| body.len() <= self.lease.uploads.bounds.inline) {
            return self.lease.publish(Source::inline(self.lease.upload(), bytes.clone())).await;
        }
        let (piece, digests) = self.put_piece(body).await?;
        self.lease.publish(Source::New(Place::Store(piece.key), Some(digests))).await
    }

    async fn finish_in_parts(mut self) -> Result<()> {
        if self.unsent_bytes() > 0 {
            self.send_part().await?;
        }
        let changed = Upload { state: State::Completing, ..self.store_all().await? };
        self.record(changed).await?;
        // After a takeover, a part of the displaced request could have landed late. Then only the store can tell.
        let hasher = self.hasher.filter(|_| self.lease.upload().leases == 1);
        finish::begin(self.lease, hasher.map(|hasher| hasher.finish())).await
    }
}
