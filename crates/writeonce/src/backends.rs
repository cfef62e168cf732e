use std::fmt;
use std::sync::Arc;

use writeonce_core::Result;
use writeonce_core::config::{Connect, StoreUrl};

use crate::Backend;

type Reader = Arc<dyn Fn(StoreUrl) -> Result<Arc<dyn Connect>> + Send + Sync>;

/// The feature that each scheme needs, and whether it is on. A scheme may go on with `+`, as
/// `redis+cluster` does.
const SCHEMES: [(&str, &str, bool); 11] = [
    ("memory", "memory", cfg!(feature = "memory")),
    ("disk", "disk", cfg!(feature = "disk")),
    ("redis", "redis", cfg!(feature = "redis")),
    ("rediss", "redis", cfg!(feature = "redis")),
    ("memcached", "memcached", cfg!(feature = "memcached")),
    ("cassandra", "cassandra", cfg!(feature = "cassandra")),
    ("scylla", "cassandra", cfg!(feature = "cassandra")),
    ("aerospike", "aerospike", cfg!(feature = "aerospike")),
    ("ignite", "ignite", cfg!(feature = "ignite")),
    ("ignites", "ignite", cfg!(feature = "ignite")),
    ("s3", "s3", cfg!(feature = "s3")),
];

/// The backends that a URL can name. The default has those whose features are on.
#[derive(Clone, Default)]
pub struct Backends {
    custom: Vec<(&'static str, Reader)>,
}

impl Backends {
    /// Adds a backend of your own, whose URLs have this scheme and are read by `from_url`. It takes
    /// the place of any earlier one with that scheme.
    #[must_use]
    pub fn with<C: Connect>(
        mut self,
        scheme: &'static str,
        from_url: impl Fn(StoreUrl) -> Result<C> + Send + Sync + 'static,
    ) -> Self {
        self.custom.insert(0, (scheme, Arc::new(move |url| Ok(Arc::new(from_url(url)?)))));
        self
    }

    /// Reads a URL such as `memory://`, `disk:///var/cache/ads` or `redis://:password@host/0`. Each
    /// backend's `from_url` documents its form.
    ///
    /// # Errors
    /// [`Error::Config`](crate::Error::Config) for a malformed URL, an unknown scheme or option, an
    /// option that cancels another, or a backend whose feature is off.
    pub fn read(&self, url: &str) -> Result<Backend> {
        let url: StoreUrl = url.parse()?;
        url.refuse_overridden_options()?;
        let family = url.scheme().split('+').next().unwrap_or_default();
        let is_meant =
            |scheme: &str| [family, url.scheme()].iter().any(|it| it.eq_ignore_ascii_case(scheme));
        if let Some((name, read)) = self.custom.iter().find(|(scheme, _)| is_meant(scheme)) {
            return Ok(Backend::Custom { name, config: read(url)? });
        }
        let Some(&(_, feature, _)) = SCHEMES.iter().find(|(scheme, ..)| is_meant(scheme)) else {
            let schemes: Vec<_> = self.schemes().collect();
            return Err(
                url.error(format!("unknown scheme; the schemes are: {}", schemes.join(", ")))
            );
        };
        // The others read what follows a `+` themselves.
        if matches!(feature, "memory" | "disk" | "s3") && url.scheme() != feature {
            return Err(url.error(format!("the scheme must be {feature}, with nothing after it")));
        }
        match feature {
            #[cfg(feature = "memory")]
            "memory" => crate::memory::MemoryConfig::from_url(url).map(Backend::Memory),
            #[cfg(feature = "disk")]
            "disk" => crate::disk::DiskConfig::from_url(url).map(Backend::Disk),
            #[cfg(feature = "redis")]
            "redis" => crate::redis::RedisConfig::from_url(url).map(Backend::Redis),
            #[cfg(feature = "memcached")]
            "memcached" => crate::memcached::MemcachedConfig::from_url(url).map(Backend::Memcached),
            #[cfg(feature = "cassandra")]
            "cassandra" => crate::cassandra::CassandraConfig::from_url(url).map(Backend::Cassandra),
            #[cfg(feature = "aerospike")]
            "aerospike" => crate::aerospike::AerospikeConfig::from_url(url).map(Backend::Aerospike),
            #[cfg(feature = "ignite")]
            "ignite" => crate::ignite::IgniteConfig::from_url(url).map(Backend::Ignite),
            #[cfg(feature = "s3")]
            "s3" => crate::s3::S3Config::from_url(url).map(Backend::S3),
            _ => Err(url.error(format!("this build lacks the {feature} feature"))),
        }
    }

    fn schemes(&self) -> impl Iterator<Item = &'static str> {
        let built = SCHEMES.into_iter().filter_map(|(scheme, _, is_on)| is_on.then_some(scheme));
        self.custom.iter().map(|(scheme, _)| *scheme).chain(built)
    }
}

impl fmt::Debug for Backends {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.schemes()).finish()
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
            ("s3://bucket", "s3", cfg!(feature = "s3")),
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
    fn no_backend_drops_the_end_of_a_scheme() {
        for (scheme, _, is_built) in SCHEMES {
            let rest = if scheme == "disk" { "/c" } else { "h/0" };
            let message =
                Backend::from_url(&format!("{scheme}+x://{rest}")).unwrap_err().to_string();
            let names_the_scheme = message.contains("scheme") || message.contains("alone or with");
            assert!(names_the_scheme || !is_built, "{message}");
        }
    }

    #[test]
    fn a_repeated_option_is_refused() {
        let refusal = Backend::from_url("memory://?max_bytes=1G&max_bytes=1M").unwrap_err();
        assert!(refusal.to_string().contains("given twice"), "{refusal}");
    }

    #[test]
    fn an_unknown_scheme_lists_the_known_ones() {
        let message = Backend::from_url("mysql://u:hunter2@h").unwrap_err().to_string();
        assert!(
            message.starts_with("mysql://h: unknown scheme; the schemes are: memory"),
            "{message}"
        );
    }
}
