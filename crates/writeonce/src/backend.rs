use std::sync::Arc;
use std::time::Duration;

use writeonce_core::artifact::{ArtifactStore, Chunked};
use writeonce_core::config::StoreUrl;
use writeonce_core::wrap::Timeout;
use writeonce_core::{Error, Result, Store};

/// How long a server gets for one batch of an artifact's chunks, of about 2 MiB.
const CHUNK_TIMEOUT: Duration = Duration::from_secs(10);

/// Opens the store that a URL names. See [`Backend::from_url`].
///
/// # Errors
/// Those of [`Backend::from_url`] and [`Backend::open`].
pub async fn open(url: &str) -> Result<Arc<dyn Store>> {
    Backend::from_url(url)?.open().await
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
}

/// The feature that each scheme needs. A scheme may go on with `+`, as `redis+cluster` does.
const SCHEMES: [(&str, &str); 10] = [
    ("memory", "memory"),
    ("disk", "disk"),
    ("redis", "redis"),
    ("rediss", "redis"),
    ("memcached", "memcached"),
    ("cassandra", "cassandra"),
    ("scylla", "cassandra"),
    ("aerospike", "aerospike"),
    ("ignite", "ignite"),
    ("ignites", "ignite"),
];

impl Backend {
    /// Reads a URL such as `memory://`, `disk:///var/cache/ads` or `redis://:password@host/0`. Each
    /// backend's `from_url` documents its form.
    ///
    /// # Errors
    /// [`Error::Config`] for a malformed URL, an unknown scheme or option, or
    /// a backend whose feature is off.
    pub fn from_url(url: &str) -> Result<Self> {
        let url: StoreUrl = url.parse()?;
        let family = url.scheme().split('+').next();
        let Some(&(_, feature)) = SCHEMES.iter().find(|(scheme, _)| Some(*scheme) == family) else {
            let schemes = SCHEMES.map(|(scheme, _)| scheme).join(", ");
            return Err(url.error(format!("unknown scheme; the schemes are: {schemes}")));
        };
        match feature {
            #[cfg(feature = "memory")]
            "memory" => crate::memory::MemoryConfig::from_url(url).map(Self::Memory),
            #[cfg(feature = "disk")]
            "disk" => crate::disk::DiskConfig::from_url(url).map(Self::Disk),
            #[cfg(feature = "redis")]
            "redis" => crate::redis::RedisConfig::from_url(url).map(Self::Redis),
            #[cfg(feature = "memcached")]
            "memcached" => crate::memcached::MemcachedConfig::from_url(url).map(Self::Memcached),
            #[cfg(feature = "cassandra")]
            "cassandra" => crate::cassandra::CassandraConfig::from_url(url).map(Self::Cassandra),
            #[cfg(feature = "aerospike")]
            "aerospike" => crate::aerospike::AerospikeConfig::from_url(url).map(Self::Aerospike),
            #[cfg(feature = "ignite")]
            "ignite" => crate::ignite::IgniteConfig::from_url(url).map(Self::Ignite),
            _ => Err(url.error(format!("this build lacks the {feature} feature"))),
        }
    }

    /// The backend's name, which is that of its feature.
    pub fn name(&self) -> &'static str {
        match *self {
            #[cfg(feature = "memory")]
            Self::Memory(_) => "memory",
            #[cfg(feature = "disk")]
            Self::Disk(_) => "disk",
            #[cfg(feature = "redis")]
            Self::Redis(_) => "redis",
            #[cfg(feature = "memcached")]
            Self::Memcached(_) => "memcached",
            #[cfg(feature = "cassandra")]
            Self::Cassandra(_) => "cassandra",
            #[cfg(feature = "aerospike")]
            Self::Aerospike(_) => "aerospike",
            #[cfg(feature = "ignite")]
            Self::Ignite(_) => "ignite",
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

    /// Opens the store for artifacts. The disk backend streams them; any other keeps them in
    /// [chunks](Chunked), and fails a call that its server does not answer within 10 s.
    ///
    /// # Errors
    /// Those of [`open`](Self::open).
    pub async fn open_artifacts(self) -> Result<Arc<dyn ArtifactStore>> {
        match self {
            #[cfg(feature = "disk")]
            Self::Disk(config) => Ok(Arc::new(crate::disk::DiskStore::connect(config).await?)),
            #[allow(unreachable_patterns, reason = "it depends on the features")]
            other => Ok(Arc::new(Chunked::new(Timeout::new(other.open().await?, CHUNK_TIMEOUT)))),
        }
    }

    /// Connects to the store.
    ///
    /// # Errors
    /// If it cannot be reached or used. [`describe`](crate::describe) gives the address and cause.
    pub async fn open(self) -> Result<Arc<dyn Store>> {
        match self {
            #[cfg(feature = "memory")]
            Self::Memory(config) => Ok(Arc::new(crate::memory::MemoryStore::new(config))),
            #[cfg(feature = "disk")]
            Self::Disk(config) => Ok(Arc::new(crate::disk::DiskStore::connect(config).await?)),
            #[cfg(feature = "redis")]
            Self::Redis(config) => Ok(Arc::new(crate::redis::RedisStore::connect(config).await?)),
            #[cfg(feature = "memcached")]
            Self::Memcached(config) => {
                Ok(Arc::new(crate::memcached::MemcachedStore::connect(config).await?))
            }
            #[cfg(feature = "cassandra")]
            Self::Cassandra(config) => {
                Ok(Arc::new(crate::cassandra::CassandraStore::connect(config).await?))
            }
            #[cfg(feature = "aerospike")]
            Self::Aerospike(config) => {
                Ok(Arc::new(crate::aerospike::AerospikeStore::connect(config).await?))
            }
            #[cfg(feature = "ignite")]
            Self::Ignite(config) => {
                Ok(Arc::new(crate::ignite::IgniteStore::connect(config).await?))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_scheme_reaches_its_backend_or_names_its_feature() {
        for (url, feature, built) in [
            ("memory://", "memory", cfg!(feature = "memory")),
            ("disk:///cache", "disk", cfg!(feature = "disk")),
            ("redis://h", "redis", cfg!(feature = "redis")),
            ("rediss+cluster://a,b", "redis", cfg!(feature = "redis")),
            ("memcached://a,b", "memcached", cfg!(feature = "memcached")),
            ("scylla://h/ads", "cassandra", cfg!(feature = "cassandra")),
            ("aerospike://h/ads", "aerospike", cfg!(feature = "aerospike")),
            ("ignites://h:8443/ads", "ignite", cfg!(feature = "ignite")),
        ] {
            let seen = Backend::from_url(url).map_or_else(|e| e.to_string(), |b| format!("{b:?}"));
            let want = if built {
                format!("{feature}({feature}config")
            } else {
                format!("lacks the {feature} feature")
            };
            assert!(seen.to_lowercase().contains(&want), "{url}: {seen}");
        }
    }

    #[test]
    fn an_unknown_scheme_lists_the_known_ones() {
        let message = Backend::from_url("mysql://u:hunter2@h").unwrap_err().to_string();
        assert!(
            message.starts_with("mysql://h: unknown scheme; the schemes are: memory, disk"),
            "{message}"
        );
    }
}
