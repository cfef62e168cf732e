//! zstd for one block at a time.

use std::fmt;
use std::num::NonZero;
use std::sync::Arc;

use bytes::Bytes;
use parking_lot::Mutex;
use tokio::sync::Semaphore;
use writeonce_core::{Error, Result};
use zstd_safe::{CCtx, DCtx};

/// The level that bazel-remote uses too. Higher ones cost much time and save little of object code.
const LEVEL: i32 = 1;
/// Compressing more than this would hold up the other requests of a worker thread.
const INLINE_BYTES: usize = 64 << 10;

/// It keeps its contexts, of which there are no more than threads that use them at once.
pub(in crate::content) struct Codec {
    compressors: Mutex<Vec<CCtx<'static>>>,
    decompressors: Mutex<Vec<DCtx<'static>>>,
    threads: Arc<Semaphore>,
}

impl Default for Codec {
    fn default() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        Self {
            compressors: Mutex::default(),
            decompressors: Mutex::default(),
            threads: Arc::new(Semaphore::new(cores)),
        }
    }
}

impl Codec {
    /// One frame.
    pub(in crate::content) async fn compress(self: &Arc<Self>, data: Bytes) -> Result<Bytes> {
        if data.len() <= INLINE_BYTES {
            return self.compress_now(&data);
        }
        let thread = self.threads.clone().acquire_owned().await.map_err(Error::backend)?;
        let codec = self.clone();
        let work = tokio::task::spawn_blocking(move || {
            let _thread = thread;
            codec.compress_now(&data)
        });
        work.await.map_err(Error::backend)?
    }

    fn compress_now(&self, data: &[u8]) -> Result<Bytes> {
        let spare = self.compressors.lock().pop();
        let mut context = spare.or_else(CCtx::try_create).ok_or_else(no_memory)?;
        let mut frame = Vec::with_capacity(zstd_safe::compress_bound(data.len()));
        let outcome = context.compress(&mut frame, data, LEVEL);
        outcome.map_err(|code| Error::backend(zstd_safe::get_error_name(code)))?;
        self.compressors.lock().push(context);
        frame.shrink_to_fit();
        Ok(frame.into())
    }

    /// A frame that must hold `length` bytes.
    pub(in crate::content) fn decompress(&self, frame: &[u8], length: usize) -> Result<Bytes> {
        let spare = self.decompressors.lock().pop();
        let mut context = spare.or_else(DCtx::try_create).ok_or_else(no_memory)?;
        let mut data = Vec::with_capacity(length);
        if context.decompress(&mut data, frame) != Ok(length) {
            return Err(Error::corrupt("a block does not decompress to its length"));
        }
        self.decompressors.lock().push(context);
        Ok(data.into())
    }
}

fn no_memory() -> Error {
    Error::unavailable("there is no memory for zstd")
}

impl fmt::Debug for Codec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Codec").finish_non_exhaustive()
    }
}
