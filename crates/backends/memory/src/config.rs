use std::sync::Arc;

use writeonce_core::config::{StoreUrl, memory_limit};
use writeonce_core::{Clock, Result, SystemClock};

/// The settings of a [`MemoryStore`](crate::MemoryStore).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MemoryConfig {
    /// The budget for keys, values and the store's own overhead. The default is 1 GiB, or half of
    /// the control group's memory limit if that is lower.
    pub max_bytes: u64,
    /// What TTLs are counted by.
    pub clock: Arc<dyn Clock>,
}

impl Default for MemoryConfig {
    fn default() -> Self {
        let half_the_limit = memory_limit().map_or(u64::MAX, |limit| limit / 2);
        Self { max_bytes: half_the_limit.min(1 << 30), clock: Arc::new(SystemClock::default()) }
    }
}

impl MemoryConfig {
    /// Reads `memory://` or `memory://?max_bytes=256M`.
    ///
    /// # Errors
    /// [`Error::Config`](writeonce_core::Error::Config) for any other part or option.
    pub fn from_url(mut url: StoreUrl) -> Result<Self> {
        let mut config = Self::default();
        match url.take_size("max_bytes")? {
            Some(0) => return Err(url.error("max_bytes must be above 0")),
            Some(bytes) => config.max_bytes = bytes,
            None => {}
        }
        url.finish()?;
        Ok(config)
    }
}
