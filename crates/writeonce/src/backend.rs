use std::sync::Arc;

use writeonce_core::artifact::ArtifactStore;
use writeonce_core::config::Connect;
use writeonce_core::{Error, Result, Store};

use crate::Backends;

/// Opens the store that a URL names. See [`Backends::read`].
///
/// # Errors
/// Those of [`Backends::read`] and [`Backend::open`].
pub async fn open(url: &str) -> Result<Arc<dyn Store>> {
    Backend::from_url(url)?.open().await
}

/// Opens the store that a URL names, for artifacts of any size.
///
/// # Errors
/// Those of [`open`].
pub async fn open_artifacts(url: &str) -> Result<Arc<dyn ArtifactStore>> {
    Backend::from_url(url)?.open_artifacts().await
}

/// A backend and its settings, checked but not yet opened.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "there is one per store, used once")]
pub enum Backend {
    /// This process's memory.
    #[cfg(feature = "memory")]
    Memory(crate::memory::MemoryConfig),
    /// A directory.
    #[cfg(feature = "disk")]
    Disk(crate::disk::DiskConfig),
    /// Redis, alone, as a cluster or behind sentinels.
    #[cfg(feature = "redis")]
    Redis(crate::redis::RedisConfig),
    /// Memcached.
    #[cfg(feature = "memcached")]
    Memcached(crate::memcached::MemcachedConfig),
    /// Cassandra or ScyllaDB.
    #[cfg(feature = "cassandra")]
    Cassandra(crate::cassandra::CassandraConfig),
    /// Aerospike.
    #[cfg(feature = "aerospike")]
    Aerospike(crate::aerospike::AerospikeConfig),
    /// Apache Ignite.
    #[cfg(feature = "ignite")]
    Ignite(crate::ignite::IgniteConfig),
    /// Amazon S3 or a compatible service.
    #[cfg(feature = "s3")]
    S3(crate::s3::S3Config),
    /// One that was [added](Backends::with).
    #[non_exhaustive]
    Custom {
        /// Its scheme.
        name: &'static str,
        /// Its settings.
        config: Arc<dyn Connect>,
    },
}

impl Backend {
    /// Reads the URL of a backend whose feature is on. See [`Backends::read`].
    ///
    /// # Errors
    /// Those of [`Backends::read`].
    pub fn from_url(url: &str) -> Result<Self> {
        Backends::default().read(url)
    }

    fn parts(&self) -> (&'static str, &dyn Connect) {
        match self {
            #[cfg(feature = "memory")]
            Self::Memory(config) => ("memory", config),
            #[cfg(feature = "disk")]
            Self::Disk(config) => ("disk", config),
            #[cfg(feature = "redis")]
            Self::Redis(config) => ("redis", config),
            #[cfg(feature = "memcached")]
            Self::Memcached(config) => ("memcached", config),
            #[cfg(feature = "cassandra")]
            Self::Cassandra(config) => ("cassandra", config),
            #[cfg(feature = "aerospike")]
            Self::Aerospike(config) => ("aerospike", config),
            #[cfg(feature = "ignite")]
            Self::Ignite(config) => ("ignite", config),
            #[cfg(feature = "s3")]
            Self::S3(config) => ("s3", config),
            Self::Custom { name, config } => (name, &**config),
        }
    }

    /// The backend's name, which is that of its feature.
    pub fn name(&self) -> &'static str {
        self.parts().0
    }

    /// Whether other processes may use the store at the same time.
    pub fn is_shared(&self) -> bool {
        self.parts().1.is_shared()
    }

    /// How much the store may hold, where these settings say so.
    pub fn max_bytes(&self) -> Option<u64> {
        match self {
            #[cfg(feature = "memory")]
            Self::Memory(config) => Some(config.max_bytes),
            #[cfg(feature = "disk")]
            Self::Disk(config) => config.max_bytes.or(config.default_max_bytes),
            #[cfg(feature = "s3")]
            Self::S3(config) => config.max_bytes,
            _ => None,
        }
    }

    /// Sets how much the store may hold.
    ///
    /// # Errors
    /// [`Error::Config`] for a backend whose size is set on its own server, or for less than the
    /// backend can work with.
    pub fn with_max_bytes(mut self, bytes: u64) -> Result<Self> {
        let problem = match &mut self {
            #[cfg(feature = "memory")]
            Self::Memory(config) => {
                config.max_bytes = bytes;
                None
            }
            #[cfg(feature = "disk")]
            Self::Disk(config) => {
                config.max_bytes = Some(bytes);
                (bytes < crate::disk::DiskConfig::MIN_BYTES).then_some("it needs at least 64K")
            }
            #[cfg(feature = "s3")]
            Self::S3(config) => {
                config.max_bytes = Some(bytes);
                None
            }
            Self::Custom { .. } => Some("any size that it takes goes in its URL"),
            #[allow(unreachable_patterns, reason = "it depends on the features")]
            _ => Some("set its size on its own server"),
        };
        match problem {
            None => Ok(self),
            Some(why) => Err(Error::Config(format!(
                "the {} backend cannot be limited to {bytes} bytes: {why}",
                self.name()
            ))),
        }
    }

    /// For a server that changes nothing: a store that would evict, tidy or test itself does not.
    #[doc(hidden)]
    pub fn set_read_only(&mut self) {
        match self {
            #[cfg(feature = "disk")]
            Self::Disk(config) => config.read_only = true,
            #[cfg(feature = "s3")]
            Self::S3(config) => config.read_only = true,
            _ => {}
        }
    }

    /// Connects to the store.
    ///
    /// # Errors
    /// If it cannot be reached or used. [`describe`](crate::describe) gives the address and cause.
    pub async fn open(self) -> Result<Arc<dyn Store>> {
        self.parts().1.connect().await
    }

    /// Connects to the store, for artifacts. Disk and S3 stream them, and the others keep them in
    /// [chunks](crate::artifact::Chunked).
    ///
    /// # Errors
    /// Those of [`open`](Self::open).
    pub async fn open_artifacts(self) -> Result<Arc<dyn ArtifactStore>> {
        self.parts().1.connect_artifacts().await
    }
}
