//! What Prebid Cache Java counts beyond Go. Prometheus gets these under names of its own style.

use std::time::Duration;

use prometheus::{GaugeVec, IntCounter, Opts, Result};
use writeonce_requests::record::{Distribution, Outcome};

use super::Reading;

use super::registrar::{Registrar, timer};
use crate::refusal::Cause;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Event {
    XmlHit,
    JsonHit,
    /// A write carried the API key.
    TrustedWrite,
    /// A request had no route.
    InvalidRequest,
    DuplicateKey,
    /// A put chose its key where none may.
    IgnoredKey,
    Forwarded,
    ForwardFailed,
    Copied,
    CopyFailed,
    /// A batch was never sent, as the queue was full or the breaker open.
    CopyDropped,
    Storage(Outcome),
}

/// In the order of [`Cause`].
const CAUSES: [&str; 7] =
    ["bad_request", "missing_id", "unauthorized", "rejected_key", "timed_out", "db", "unknown"];
const LIFETIMES: [&str; 4] = ["default", "min", "max", "static"];

#[derive(Debug)]
pub(crate) struct JavaSeries {
    read: Requests,
    write: Requests,
    hits: [IntCounter; 2],
    trusted_writes: IntCounter,
    invalid_requests: IntCounter,
    duplicate_keys: IntCounter,
    ignored_keys: IntCounter,
    forwards: [IntCounter; 2],
    copies: [IntCounter; 3],
    storage: [IntCounter; 5],
    last_lifetimes: GaugeVec,
    lifetimes: [Distribution; 4],
}

#[derive(Debug)]
struct Requests {
    errors: [IntCounter; 7],
    /// Of every request but those without the API key, which Java does not count either.
    duration: Distribution,
}

impl JavaSeries {
    pub(super) fn register(make: &Registrar<'_>) -> Result<Self> {
        let title = ("request_errors_total", "Requests to /cache that failed, by their cause.");
        let errors = make.family(title, &["operation", "cause"])?;
        let requests = |operation| Requests {
            errors: CAUSES.map(|cause| errors.with_label_values(&[operation, cause])),
            duration: Distribution::default(),
        };
        let name = [make.prefix, "entry_lifetime_seconds"].concat();
        let last_lifetimes =
            GaugeVec::new(Opts::new(name, "How long the last probe entry lasted."), &["ttl"])?;
        make.registry.register(Box::new(last_lifetimes.clone()))?;
        Ok(Self {
            read: requests("read"),
            write: requests("write"),
            hits: make.counters(("hits_total", "Values served."), ("format", ["xml", "json"]))?,
            trusted_writes: make.counter(("trusted_writes_total", "Writes with the API key."))?,
            invalid_requests: make
                .counter(("invalid_requests_total", "Requests with no route."))?,
            duplicate_keys: make.counter(("duplicate_keys_total", "Puts whose key was taken."))?,
            ignored_keys: make
                .counter(("ignored_keys_total", "Puts whose key was not allowed."))?,
            forwards: make.counters(
                ("forwarded_reads_total", "Reads sent on by ch. Only a 200 is a success."),
                ("result", ["success", "failure"]),
            )?,
            copies: make.counters(
                ("replications_total", "Batches for a secondary. A dropped one was never sent."),
                ("result", ["sent", "failed", "dropped"]),
            )?,
            storage: make.counters(
                ("storage_requests_total", "Requests to the modules' storage."),
                ("result", ["hit", "miss", "stored", "refused", "failed"]),
            )?,
            last_lifetimes,
            lifetimes: Default::default(),
        })
    }

    pub(super) fn count(&self, event: Event) {
        let counter = match event {
            Event::XmlHit => &self.hits[0],
            Event::JsonHit => &self.hits[1],
            Event::TrustedWrite => &self.trusted_writes,
            Event::InvalidRequest => &self.invalid_requests,
            Event::DuplicateKey => &self.duplicate_keys,
            Event::IgnoredKey => &self.ignored_keys,
            Event::Forwarded => &self.forwards[0],
            Event::ForwardFailed => &self.forwards[1],
            Event::Copied => &self.copies[0],
            Event::CopyFailed => &self.copies[1],
            Event::CopyDropped => &self.copies[2],
            Event::Storage(Outcome::Hit) => &self.storage[0],
            Event::Storage(Outcome::Miss) => &self.storage[1],
            Event::Storage(Outcome::Stored) => &self.storage[2],
            Event::Storage(Outcome::Refused) => &self.storage[3],
            Event::Storage(_) => &self.storage[4],
        };
        counter.inc();
    }

    pub(crate) fn finish_request(&self, is_get: bool, cause: Option<Cause>, took: Duration) {
        let requests = if is_get { &self.read } else { &self.write };
        cause.inspect(|&cause| requests.errors[cause as usize].inc());
        if cause != Some(Cause::Unauthorized) {
            requests.duration.record_time(took);
        }
    }

    pub(crate) fn lifetime(&self, name: &str, lasted: Duration) {
        self.last_lifetimes.with_label_values(&[name]).set(lasted.as_secs_f64());
        let named = self.lifetimes.iter().zip(LIFETIMES).find(|(_, known)| *known == name);
        named.inspect(|(lifetimes, _)| lifetimes.record_time(lasted));
    }

    /// Under their names in Graphite.
    pub(super) fn readings(&self) -> Vec<(String, Reading)> {
        let rejected_keys = self.write.errors[Cause::RejectedKey as usize].get();
        let meters = [
            ("read.xml", self.hits[0].get()),
            ("read.json", self.hits[1].get()),
            ("write.trustedRequest", self.trusted_writes.get()),
            ("request.invalid", self.invalid_requests.get()),
            ("err.existingId", self.duplicate_keys.get()),
            ("err.rejectedExternalId", self.ignored_keys.get() + rejected_keys),
            ("err.secondaryWrite", self.copies[1].get() + self.copies[2].get()),
            ("err.secondaryDropped", self.copies[2].get()),
            ("proxy.success", self.forwards[0].get()),
            ("proxy.failure", self.forwards[1].get()),
        ];
        let meters = meters.map(|(name, count)| (format!("pbc.{name}"), Reading::Meter(count)));
        let lifetimes = self.lifetimes.iter().zip(LIFETIMES);
        let lifetimes = (lifetimes.filter(|(times, _)| times.snapshot().count() > 0))
            .map(|(times, name)| (format!("pbc.entryLifetimeSec.{name}"), timer(times)));
        let requests = [self.read.readings("read"), self.write.readings("write")].concat();
        meters.into_iter().chain(requests).chain(lifetimes).collect()
    }
}

impl Requests {
    fn readings(&self, operation: &str) -> Vec<(String, Reading)> {
        let errors = |causes: &[Cause]| {
            Reading::Meter(causes.iter().map(|&cause| self.errors[cause as usize].get()).sum())
        };
        let readings = [
            ("request", Reading::Meter(self.duration.snapshot().count())),
            ("request.duration", timer(&self.duration)),
            ("err.badRequest", errors(&[Cause::BadRequest])),
            ("err.missingId", errors(&[Cause::MissingId])),
            ("err.unauthorized", errors(&[Cause::Unauthorized])),
            ("err.timedOut", errors(&[Cause::TimedOut])),
            ("err.db", errors(&[Cause::Store])),
            // Java counts every 500 here, whatever else it was counted as.
            ("err.unknown", errors(&[Cause::TimedOut, Cause::Store, Cause::Unknown])),
        ];
        readings.map(|(name, reading)| (format!("pbc.{operation}.{name}"), reading)).into()
    }
}
