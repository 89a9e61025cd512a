//! Reading local files, for the disk store and the spool.

use std::{
    fs::File,
    io,
    io::{ErrorKind, Read},
};

use bytes::Bytes;
use futures_util::{StreamExt, stream};

use super::{Chunks, StoreError, StoreResult, blocking};

const READ_BYTES: u64 = 256 * 1024;

/// The next `len` bytes of `file`.
pub fn read_file(file: File, len: u64) -> Chunks {
    let next = async |(mut file, left): (File, u64)| {
        if left == 0 {
            return Ok::<_, StoreError>(None);
        }
        // Allocated here and not on the blocking thread, where each thread's allocator would keep its own.
        let mut buffer = vec![0; left.min(READ_BYTES) as usize];
        match read_if_cached(&file, &mut buffer) {
            0 => {
                (file, buffer) =
                    reading(move || file.read_exact(&mut buffer).map(|()| (file, buffer))).await?
            }
            read => buffer.truncate(read),
        }
        let left = left - buffer.len() as u64;
        Ok(Some((Bytes::from(buffer), (file, left))))
    };
    stream::try_unfold((file, len), next).boxed()
}

/// Like `blocking`, for work on one object: what is wrong with the object itself is told from an outage.
pub async fn reading<T: Send + 'static>(
    work: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> StoreResult<T> {
    const BAD_SECTOR: i32 = 5;
    blocking(|| Ok(work())).await?.map_err(|error| match error.kind() {
        ErrorKind::UnexpectedEof => StoreError::Damaged("it is cut short".into()),
        ErrorKind::InvalidData => StoreError::Damaged(error.to_string()),
        _ if cfg!(unix) && error.raw_os_error() == Some(BAD_SECTOR) => StoreError::Damaged(error.to_string()),
        _ => error.into(),
    })
}

/// Reads what needs no wait for the disk, which saves a trip to another thread. Any trouble is left to the full read.
#[cfg(target_os = "linux")]
fn read_if_cached(file: &File, buffer: &mut [u8]) -> usize {
    use rustix::io::{ReadWriteFlags, preadv2};
    const AT_THE_CURSOR: u64 = u64::MAX;
    preadv2(file, &mut [io::IoSliceMut::new(buffer)], AT_THE_CURSOR, ReadWriteFlags::NOWAIT).unwrap_or(0)
}

#[cfg(not(target_os = "linux"))]
fn read_if_cached(_: &File, _: &mut [u8]) -> usize {
    0
}
