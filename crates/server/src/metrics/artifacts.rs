use std::sync::Arc;
use std::time::Instant;

use prometheus::{
    Histogram, HistogramOpts, HistogramVec, IntCounter, IntCounterVec, Opts, Registry,
};
use writeonce_core::artifact::{
    Artifact, ArtifactInfo, ArtifactStore, ArtifactWriter, Commit, GcPolicy, Tally,
};
use writeonce_core::{Bytes, Key, PutOutcome, Result, Usage, async_trait};

pub(super) const SECONDS: &[f64] =
    &[0.0001, 0.0005, 0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1.0, 5.0, 30.0, 120.0];

/// An artifact store that counts and times what passes through it, whatever the protocol. Clones
/// share their series.
#[derive(Clone, Debug)]
pub struct MeteredArtifacts<S> {
    inner: S,
    series: Arc<Series>,
}

#[derive(Debug)]
struct Series {
    fetch: Operation,
    lookup: Operation,
    store: Operation,
    delete: Operation,
    fetched_bytes: IntCounter,
    stored_bytes: IntCounter,
}

#[derive(Debug)]
struct Operation {
    yes: IntCounter,
    no: IntCounter,
    failed: IntCounter,
    duration: Histogram,
}

impl Operation {
    fn record<T>(
        &self,
        started: Instant,
        result: Result<T>,
        is_yes: impl Fn(&T) -> bool,
    ) -> Result<T> {
        let counter = match &result {
            Ok(answer) if is_yes(answer) => &self.yes,
            Ok(_) => &self.no,
            Err(_) => &self.failed,
        };
        self.finish(started, counter);
        result
    }

    fn fail(&self, started: Instant) {
        self.finish(started, &self.failed);
    }

    fn finish(&self, started: Instant, counter: &IntCounter) {
        counter.inc();
        self.duration.observe(started.elapsed().as_secs_f64());
    }
}

impl<S> MeteredArtifacts<S> {
    /// Registers `<prefix>operations_total`, `operation_duration_seconds`, `fetched_bytes_total`
    /// and `stored_bytes_total`.
    ///
    /// # Errors
    /// If the prefix makes invalid names, or they are taken.
    pub fn register(inner: S, registry: &Registry, prefix: &str) -> prometheus::Result<Self> {
        let name = |name: &str| [prefix, name].concat();
        let counts = Opts::new(name("operations_total"), "Calls on the store, by their result.");
        let counts = IntCounterVec::new(counts, &["operation", "result"])?;
        let help = "Time to the start of a fetch, or for a whole store, lookup or delete.";
        let times =
            HistogramOpts::new(name("operation_duration_seconds"), help).buckets(SECONDS.into());
        let times = HistogramVec::new(times, &["operation"])?;
        let operation = |operation, yes, no| Operation {
            yes: counts.with_label_values(&[operation, yes]),
            no: counts.with_label_values(&[operation, no]),
            failed: counts.with_label_values(&[operation, "error"]),
            duration: times.with_label_values(&[operation]),
        };
        let series = Series {
            fetch: operation("fetch", "hit", "miss"),
            lookup: operation("lookup", "hit", "miss"),
            store: operation("store", "stored", "exists"),
            delete: operation("delete", "hit", "miss"),
            fetched_bytes: IntCounter::new(
                name("fetched_bytes_total"),
                "Size of the artifacts fetched.",
            )?,
            stored_bytes: IntCounter::new(
                name("stored_bytes_total"),
                "Size of the artifacts stored.",
            )?,
        };
        registry.register(Box::new(counts))?;
        registry.register(Box::new(times))?;
        registry.register(Box::new(series.fetched_bytes.clone()))?;
        registry.register(Box::new(series.stored_bytes.clone()))?;
        Ok(Self { inner, series: Arc::new(series) })
    }
}

#[async_trait]
#[deny(clippy::missing_trait_methods)]
impl<S: ArtifactStore> ArtifactStore for MeteredArtifacts<S> {
    async fn begin(&self, size: Option<u64>) -> Result<Box<dyn ArtifactWriter>> {
        let started = Instant::now();
        let inner =
            self.inner.begin(size).await.inspect_err(|_| self.series.store.fail(started))?;
        Ok(Box::new(MeteredWriter { inner, series: self.series.clone(), started, size: 0 }))
    }

    async fn open(&self, key: &Key) -> Result<Option<Artifact>> {
        let found = self.series.fetch.record(
            Instant::now(),
            self.inner.open(key).await,
            Option::is_some,
        )?;
        self.series.fetched_bytes.inc_by(found.as_ref().map_or(0, |artifact| artifact.info.size));
        Ok(found)
    }

    async fn inspect(&self, key: &Key) -> Result<Option<ArtifactInfo>> {
        self.series.lookup.record(Instant::now(), self.inner.inspect(key).await, Option::is_some)
    }

    async fn touch(&self, key: &Key) -> Result<Option<ArtifactInfo>> {
        self.series.lookup.record(Instant::now(), self.inner.touch(key).await, Option::is_some)
    }

    async fn touch_many(&self, keys: &[Key]) -> Result<Vec<Option<ArtifactInfo>>> {
        let started = Instant::now();
        let lookup = &self.series.lookup;
        let found = self.inner.touch_many(keys).await.inspect_err(|_| lookup.fail(started))?;
        let hits = found.iter().flatten().count();
        lookup.yes.inc_by(hits as u64);
        lookup.no.inc_by((found.len() - hits) as u64);
        lookup.duration.observe(started.elapsed().as_secs_f64());
        Ok(found)
    }

    async fn record_uses(&self, used: &[(Key, ArtifactInfo)]) -> Result<()> {
        self.inner.record_uses(used).await
    }

    async fn verify(&self, key: &Key) -> Result<bool> {
        self.series.lookup.record(Instant::now(), self.inner.verify(key).await, |&sound| sound)
    }

    async fn remove(&self, key: &Key) -> Result<bool> {
        self.series.delete.record(Instant::now(), self.inner.remove(key).await, |&found| found)
    }

    async fn tally(&self) -> Result<Tally> {
        self.inner.tally().await
    }

    async fn collect(&self, policy: GcPolicy) -> Result<Tally> {
        self.inner.collect(policy).await
    }

    async fn ready(&self) -> Result<()> {
        self.inner.ready().await
    }

    async fn occupancy(&self) -> Result<Option<Usage>> {
        self.inner.occupancy().await
    }

    async fn close(&self) -> Result<()> {
        self.inner.close().await
    }
}

struct MeteredWriter {
    inner: Box<dyn ArtifactWriter>,
    series: Arc<Series>,
    started: Instant,
    size: u64,
}

#[async_trait]
#[deny(clippy::missing_trait_methods)]
impl ArtifactWriter for MeteredWriter {
    fn id(&self) -> Option<u128> {
        self.inner.id()
    }

    async fn write(&mut self, piece: Bytes) -> Result<()> {
        self.size += piece.len() as u64;
        self.inner.write(piece).await.inspect_err(|_| self.series.store.fail(self.started))
    }

    async fn commit(self: Box<Self>, commit: Commit) -> Result<Vec<PutOutcome>> {
        let stored = |outcomes: &Vec<_>| outcomes.contains(&PutOutcome::Stored);
        let outcomes =
            self.series.store.record(self.started, self.inner.commit(commit).await, stored)?;
        self.series.stored_bytes.inc_by(if stored(&outcomes) { self.size } else { 0 });
        Ok(outcomes)
    }
}
