//! Reading records under today's TTL, which may be lower than the one they were stored with.

use std::time::Duration;

use writeonce_core::Key;
use writeonce_core::artifact::ArtifactInfo;
use writeonce_requests::{Download, Result};

use super::{Call, Kind};

/// A store may round a TTL up.
const ROUNDING: Duration = Duration::from_secs(2);

impl Call<'_> {
    pub(super) async fn open_record(self, key: &Key) -> Result<Option<Download>> {
        match self.request.open(key).await? {
            Some(record) if self.is_overdue(&record.info) => {
                self.retire(key, record.info.kind).await.map(|()| None)
            }
            record => Ok(record),
        }
    }

    pub(super) async fn inspect_record(self, key: &Key) -> Result<Option<ArtifactInfo>> {
        self.unless_overdue(key, self.request.inspect(key).await?).await
    }

    pub(super) async fn verify_record(self, key: &Key) -> Result<Option<ArtifactInfo>> {
        self.unless_overdue(key, self.request.verify(key).await?.map(|sound| sound.info)).await
    }

    async fn unless_overdue(
        self,
        key: &Key,
        info: Option<ArtifactInfo>,
    ) -> Result<Option<ArtifactInfo>> {
        match info {
            Some(info) if self.is_overdue(&info) => {
                self.retire(key, info.kind).await.map(|()| None)
            }
            info => Ok(info),
        }
    }

    /// Whether a record has outlived the TTL, and the store is not going to end it.
    fn is_overdue(self, info: &ArtifactInfo) -> bool {
        self.cache.config.ttl.as_duration().map(|ttl| info.created + ttl).is_some_and(|end| {
            self.cache.config.clock.now() >= end
                && info.expires.is_none_or(|at| at > end + ROUNDING)
        })
    }

    /// Frees a create-only key. Callers take turns and look again, so that a late one cannot remove
    /// what was stored since. An entry can be replaced at any moment, so it is left to GC.
    async fn retire(self, key: &Key, kind: u8) -> Result<()> {
        if kind == Kind::Entry as u8 {
            return Ok(());
        }
        let _alone = self.cache.retiring.lock().await;
        if self.request.inspect(key).await?.is_some_and(|info| self.is_overdue(&info)) {
            self.cache.store().remove(key).await?;
        }
        Ok(())
    }
}
