//! The requests of one multipart upload.

use std::time::Duration;

use object_store::aws::AmazonS3;
use object_store::multipart::{MultipartStore, PartId};
use object_store::path::Path;
use object_store::{GetOptions, ObjectStore, PutPayload};
use tokio::time::{Instant, sleep};
use writeonce_core::{Error, Result};

use crate::refusal::{failure, if_present};

const POLL_INTERVAL: Duration = Duration::from_millis(200);

#[derive(Clone)]
pub(crate) struct Multipart {
    client: AmazonS3,
    path: Path,
    id: String,
}

/// object_store repeats no request that took longer than `timeout` to fail, which these may well
/// do, and one failure would cost the whole upload.
async fn twice<T, F: Future<Output = object_store::Result<T>>>(call: impl Fn() -> F) -> Result<T> {
    match call().await.map_err(failure) {
        Err(Error::Timeout(_) | Error::Unavailable(_)) => call().await.map_err(failure),
        outcome => outcome,
    }
}

impl Multipart {
    pub(crate) async fn begin(client: AmazonS3, path: Path) -> Result<Self> {
        let id = client.create_multipart(&path).await.map_err(failure)?;
        Ok(Self { client, path, id })
    }

    pub(crate) async fn put(&self, index: usize, part: PutPayload) -> Result<PartId> {
        twice(|| self.client.put_part(&self.path, &self.id, index, part.clone())).await
    }

    /// The object decides, and not the reply. To a repeated completion, some services say that there
    /// is no such upload, and others report success while they are still joining the parts.
    pub(crate) async fn complete(
        &self,
        parts: &[PartId],
        length: u64,
        time_limit: Duration,
    ) -> Result<()> {
        let complete = || self.client.complete_multipart(&self.path, &self.id, parts.to_vec());
        let mut refusal = twice(complete).await.err();
        let answered = Instant::now();
        while self.stored_length().await? != Some(length) {
            if let Some(refusal) = refusal.take() {
                return Err(refusal);
            }
            if answered.elapsed() > time_limit {
                return Err(Error::timeout("the service has not joined the parts of an upload"));
            }
            sleep(POLL_INTERVAL).await;
        }
        Ok(())
    }

    /// The reply to a HEAD would have no code to tell what is missing.
    async fn stored_length(&self) -> Result<Option<u64>> {
        let first_byte = GetOptions::new().with_range(Some(0..1));
        let found = self.client.get_opts(&self.path, first_byte);
        Ok(if_present(found.await)?.map(|found| found.meta.size))
    }

    pub(crate) async fn abort(&self) -> Result<()> {
        self.client.abort_multipart(&self.path, &self.id).await.map_err(failure)
    }
}
