//! Turns the settings into what the server runs on, or says which one is wrong.

mod access;
mod addresses;
mod storage;

use std::fmt;
use std::num::{NonZeroU32, NonZeroUsize};
use std::time::Duration;

use writeonce::rninja::RninjaConfig;
use writeonce::{Backends, Result, Ttl};
use writeonce_cli::Storage;
use writeonce_cli::process::{LOG_FORMATS, LogFormat};
use writeonce_requests::Budget;
use writeonce_server::listen::Tls;

use self::access::Access;
pub(crate) use self::addresses::Addresses;
use crate::source::Source;

const DEFAULT_GC_INTERVAL: Duration = Duration::from_secs(3600);

pub(crate) struct Config {
    pub(crate) addresses: Addresses,
    pub(crate) tls: Option<Tls>,
    pub(crate) workers: Option<NonZeroUsize>,
    pub(crate) max_connections: Option<usize>,
    pub(crate) budget: Budget,
    pub(crate) storage: Storage,
    pub(crate) gc_interval: Option<Duration>,
    pub(crate) rninja: RninjaConfig,
    pub(crate) log_format: LogFormat,
    pub(crate) warnings: Vec<String>,
}

impl Config {
    pub(crate) fn read(mut source: Source, backends: &Backends) -> Result<Self> {
        let mut rninja = RninjaConfig::default();
        let backend = storage::backend(&mut source, backends, &mut rninja.host)?;
        let local = ["local-dir", "local-size", "max-stale"].map(|flag| source.key(flag));
        let storage = Storage::read(env!("CARGO_PKG_NAME"), backend, &source.settings, local)?;
        let gc_interval = lifetimes(&source, &mut rninja)?;
        limits(&source, &mut rninja)?;
        let Source { settings, .. } = &source;
        let workers = settings.integer(source.key("workers"), 0..=1024)?;
        let max_connections = settings.integer(source.key("max-connections"), 1..=10_000_000)?;
        let budget = settings.budget(source.key("buffer-memory"))?;
        let log_format = settings.choice_in_any_case(source.key("log-format"), &LOG_FORMATS)?;
        let mut addresses = Addresses::read(&source)?;
        let Access { tokens, tls, checks_clients } = Access::read(&mut source, &mut addresses)?;
        rninja.tokens = tokens;
        rninja.host.demands_certificate = checks_clients;
        source.warnings.extend(addresses.warning());
        Ok(Self {
            addresses,
            tls,
            workers: workers.and_then(NonZeroUsize::new),
            max_connections,
            budget,
            storage,
            gc_interval,
            log_format: log_format.unwrap_or_default(),
            rninja,
            warnings: [source.settings.finish()?, source.warnings].concat(),
        })
    }
}

/// What `--check-config` prints.
impl fmt::Display for Config {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let RninjaConfig { tokens, max_size, max_entry_size, ttl, rate_limit, .. } = &self.rninja;
        let Addresses { nng, http, metrics } = &self.addresses;
        let rest = if self.tls.is_some() { "REST over TLS" } else { "REST" };
        writeln!(f, "with {}", self.storage)?;
        for (name, address) in [("NNG", nng), (rest, http), ("metrics", metrics)] {
            writeln!(f, "{name}: {}", or_none(address.as_ref()))?;
        }
        writeln!(f, "tokens: {}", tokens.count())?;
        writeln!(f, "max size: {}", or_none(*max_size))?;
        writeln!(f, "max entry size: {}", max_size.unwrap_or(u64::MAX).min(*max_entry_size))?;
        writeln!(f, "TTL in seconds: {}", or_none(ttl.as_secs()))?;
        writeln!(f, "seconds between GCs: {}", or_none(self.gc_interval.map(|t| t.as_secs_f64())))?;
        write!(f, "requests a minute: {rate_limit}")
    }
}

fn or_none(value: Option<impl fmt::Display>) -> String {
    value.map_or("none".into(), |value| value.to_string())
}

/// Sets the TTL, and gives the time between collections.
fn lifetimes(source: &Source, rninja: &mut RninjaConfig) -> Result<Option<Duration>> {
    let settings = &source.settings;
    let positive = |flag| settings.positive_duration(source.key(flag));
    let collects = settings.bool("gc.enabled")? != Some(false) || source.is_flag("gc-interval");
    let days = settings.integer("gc.max_age_days", 1..=36_500)?.filter(|_| collects);
    let ages = [positive("entry-ttl")?, days.map(|days: u64| Duration::from_hours(24 * days))];
    rninja.ttl = ages.into_iter().flatten().min().map_or(Ttl::FOREVER, Ttl::at_least);
    let interval = positive("gc-interval")?.unwrap_or(DEFAULT_GC_INTERVAL);
    Ok(collects.then_some(interval))
}

fn limits(source: &Source, rninja: &mut RninjaConfig) -> Result<()> {
    let settings = &source.settings;
    rninja.max_size = settings.size(source.key("max-size"))?;
    if let Some(bytes) = settings.size(source.key("max-entry-size"))? {
        rninja.max_entry_size = bytes;
    }
    let a_second = settings.integer("limits.rate_limit_rps", 1..=u32::MAX)?;
    let a_minute = settings.integer(source.key("rate-limit"), 1..=u32::MAX)?;
    let limit = a_minute.or(a_second.map(|requests| requests.saturating_mul(60)));
    rninja.rate_limit = limit.and_then(NonZeroU32::new).unwrap_or(NonZeroU32::MAX);
    Ok(())
}
