//! The [logs of use](crate::artifact::uses), as records.

use async_trait::async_trait;
use bytes::Bytes;

use super::names::{self, USE_LOGS};
use super::records::{Found, Records};
use crate::artifact::uses::LogStore;
use crate::{Result, Ttl, WriteMode};

#[async_trait]
impl LogStore for Records {
    async fn list(&self) -> Result<Vec<String>> {
        let mut logs = Vec::new();
        let note =
            |name: &crate::Key| logs.extend(name.as_str().strip_prefix(USE_LOGS).map(Into::into));
        Records::list(self, USE_LOGS, note).await?;
        Ok(logs)
    }

    async fn read(&self, name: &str) -> Result<Option<Bytes>> {
        Ok(match self.get(&names::use_log(name)).await? {
            Found::Intact(log) => Some(log),
            Found::Damaged => Some(Bytes::new()),
            Found::Missing => None,
        })
    }

    async fn write(&self, name: &str, log: Vec<u8>) -> Result<()> {
        self.put(names::use_log(name), log, Ttl::FOREVER, WriteMode::Replace).await.map(drop)
    }

    async fn delete(&self, name: &str) -> Result<()> {
        self.store.delete(&names::use_log(name)).await.map(drop)
    }

    fn max_bytes(&self) -> usize {
        self.largest_payload().min(super::head::MAX_INLINE_BYTES)
    }
}
