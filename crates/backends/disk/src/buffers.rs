//! Block buffers that are reused, so that a download neither allocates nor zeroes memory.

use std::sync::Arc;

use parking_lot::Mutex;

use crate::format::{BLOCK, CHECKSUM};

/// 8 MiB are kept at most.
const KEPT: usize = 32;

#[derive(Clone, Default)]
pub(crate) struct Buffers(Arc<Mutex<Vec<Vec<u8>>>>);

/// Room for a block and its checksum. It goes back to its pool when dropped.
pub(crate) struct Buffer {
    pub(crate) bytes: Vec<u8>,
    pool: Buffers,
}

impl Buffers {
    pub(crate) fn take(&self) -> Buffer {
        let kept = self.0.lock().pop();
        let bytes = kept.unwrap_or_else(|| vec![0; BLOCK as usize + CHECKSUM]);
        Buffer { bytes, pool: self.clone() }
    }
}

impl AsRef<[u8]> for Buffer {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        let mut kept = self.pool.0.lock();
        if kept.len() < KEPT {
            kept.push(std::mem::take(&mut self.bytes));
        }
    }
}
