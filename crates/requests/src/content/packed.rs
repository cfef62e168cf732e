//! The blobs of a bazel-remote that has this cache as its proxy backend. It sends each in a form of
//! its own: zstd frames, after a skippable one that gives the size.

use bytes::{Buf, Bytes};

use super::{Decompressed, Digest, Instance};
use crate::{Download, Result, Source};

/// The skippable frame's magic number and its length come before the size.
const SIZE_OFFSET: usize = 8;

struct Packed {
    first: Option<Bytes>,
    rest: Download,
}

impl Source for Packed {
    fn remaining(&self) -> Option<u64> {
        None
    }

    async fn next(&mut self) -> Result<Option<Bytes>> {
        match self.first.take() {
            Some(first) => Ok(Some(first)),
            None => self.rest.next().await,
        }
    }
}

impl Instance<'_> {
    /// Stores the blob that a packed one holds, so that clients who come here directly find it too.
    /// Data in any other form is left as the plain artifact that it is.
    ///
    /// # Errors
    /// If the store fails, or there is no memory.
    pub async fn unpack_blob(self, digest: Digest) -> Result<()> {
        let packed = self.request.fetch(&self.packed_blob_key(digest)).await?;
        let Some(mut rest) = packed else { return Ok(()) };
        let first = rest.next().await?;
        let size = first.as_ref().and_then(|first| first.get(SIZE_OFFSET..)?.try_get_u64_le().ok());
        let Some(size) = size else { return Ok(()) };
        let mut packed = Packed { first, rest };
        let mut plain = Decompressed::new(&mut packed, size, self.request.memory().clone())?;
        match self.put_blob(digest, &mut plain).await {
            Err(error) if error.is_servers_fault() => Err(error),
            _ => Ok(()),
        }
    }
}
