//! Probes that tell how long entries really last, which shows a store that evicts early.

use std::time::{Duration, SystemTime};

use tokio::time::Instant;
use writeonce_core::{Key, Result, StoreExt, Ttl};

use crate::JavaConfig;
use crate::batch::random_key;
use crate::cache::Cache;
use crate::codec::wrapper;

struct Probe {
    name: &'static str,
    ttl: Ttl,
    written: Option<(Key, Instant)>,
}

pub(crate) async fn watch(cache: &Cache, java: &JavaConfig, every: Duration) {
    let bounds = match (java.min_ttl, java.max_ttl) {
        (min, max) if min != max => [("min", min), ("max", max)],
        (only, _) => [("static", only.filter(|&ttl| ttl != java.default_ttl)), ("", None)],
    };
    let ttls = [("default", Some(java.default_ttl))].into_iter().chain(bounds);
    let mut probes: Vec<_> = ttls
        .filter_map(|(name, ttl)| {
            Some(Probe { name, ttl: cache.config.ttl.resolve(Some(ttl?)), written: None })
        })
        .collect();
    loop {
        for probe in &mut probes {
            if let Err(error) = probe.poll(cache, &java.prefix).await {
                cache.read_failures.error("probing the lifetime of entries", &error);
            }
        }
        tokio::time::sleep(every).await;
    }
}

impl Probe {
    async fn poll(&mut self, cache: &Cache, prefix: &str) -> Result<()> {
        if let Some((key, written)) = &self.written {
            if cache.unmeasured.get(key).await?.is_some() {
                return Ok(());
            }
            cache
                .metrics()
                .inspect(|metrics| metrics.java().lifetime(self.name, written.elapsed()));
            self.written = None;
        }
        let key = random_key();
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let entry = wrapper::probe(key.as_str(), prefix, self.ttl, now.as_millis());
        let _stored = cache.unmeasured.create(&key, entry, self.ttl).await?;
        self.written = Some((key, Instant::now()));
        Ok(())
    }
}
