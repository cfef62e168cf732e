use std::path::PathBuf;
use std::sync::Arc;

use writeonce_core::config::StoreUrl;
use writeonce_core::{Clock, Result, SystemClock};

/// The settings of a [`DiskStore`](crate::DiskStore).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DiskConfig {
    /// The store's own directory, on a local file system. It is made if it is missing.
    pub dir: PathBuf,
    /// The cap on the space allocated under `dir`, at least [`Self::MIN_BYTES`]. A store with a cap
    /// also evicts when its volume is nearly full. Default: none.
    pub max_bytes: Option<u64>,
    /// The cap of a new store, where `max_bytes` is not set. Nothing is evicted to reach it: a store
    /// keeps a higher cap that it had before, and one that has outgrown that gets a tenth more than
    /// it takes. Default: none.
    pub default_max_bytes: Option<u64>,
    /// Whether to leave every file as it is. Changes are refused, and nothing is evicted, freed or
    /// repaired. Default: no.
    pub read_only: bool,
    /// Whether a change reaches the device before it is acknowledged, so that it survives a power
    /// loss. It survives the death of the process either way. Default: off.
    pub fsync: bool,
    /// Memory for artifacts of up to 64 KiB that are read more than once. Default 64 MiB.
    pub memory_bytes: u64,
    /// The bytes per second at which every file is checked for damage in the background. 0 checks
    /// none. Default 8 MiB.
    pub scrub_rate: u64,
    /// What TTLs and ages are counted by.
    pub clock: Arc<dyn Clock>,
}

impl DiskConfig {
    /// The lowest cap. Below it, directories and the index would leave no room for data.
    pub const MIN_BYTES: u64 = 64 << 10;

    /// A store in `dir`, with every default.
    pub fn new(dir: impl Into<PathBuf>) -> Self {
        Self {
            dir: dir.into(),
            max_bytes: None,
            default_max_bytes: None,
            read_only: false,
            fsync: false,
            memory_bytes: 64 << 20,
            scrub_rate: 8 << 20,
            clock: Arc::new(SystemClock::default()),
        }
    }

    /// Reads `disk:///absolute/path` or `disk://~/path`, with the options `max_bytes=10G`,
    /// `fsync=true`, `memory_bytes=64M` and `scrub_rate=8M`.
    ///
    /// # Errors
    /// [`Error::Config`](writeonce_core::Error::Config) for any other part or option.
    pub fn from_url(mut url: StoreUrl) -> Result<Self> {
        let Some(path) = url.take_local_path()? else {
            return Err(url.error("write an absolute path after disk://, as in disk:///var/cache"));
        };
        let mut config = Self::new(path);
        config.max_bytes = url.take_size("max_bytes")?;
        if config.max_bytes.is_some_and(|bytes| bytes < Self::MIN_BYTES) {
            return Err(url.error("max_bytes must be at least 64K"));
        }
        config.fsync = url.take("fsync")?.unwrap_or(false);
        config.memory_bytes = url.take_size("memory_bytes")?.unwrap_or(config.memory_bytes);
        config.scrub_rate = url.take_size("scrub_rate")?.unwrap_or(config.scrub_rate);
        url.finish()?;
        Ok(config)
    }
}
