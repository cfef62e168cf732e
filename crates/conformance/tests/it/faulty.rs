//! A plain store in a map, into which one fault at a time can be switched.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::task::yield_now;
use writeonce_conformance::Suite;
use writeonce_core::{
    Bytes, Capabilities, Clock, Cursor, Entry, Error, Key, KeyPage, ManualClock, PutOutcome,
    Result, Store, Ttl, WriteMode, async_trait,
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Fault {
    None,
    EmptyIsMiss,
    MangleBinary,
    TruncateLarge,
    CacheMisses,
    CheckThenWrite,
    CreateOverwrites,
    CreateRefreshesTtl,
    ReplaceDeletesFirst,
    ReplaceKeepsTtl,
    ReadRemoves,
    ReadExtends,
    NeverExpires,
    ExpiresEarly,
    ExpiredKeyStaysTaken,
    LongTtlIsADate,
    FoldKeyCase,
    CutLongKeys,
    EscapeSpaces,
    StrayReply,
    TornWrite,
    FailureIsMiss,
    FailureIsDuplicate,
    FailureIsSuccess,
    DiscardWhenFull,
    DeleteAlwaysTrue,
    DeleteChecksFirst,
    BatchReversed,
    BatchUnchecked,
    ListsExpired,
    PrefixIsPattern,
    PingFails,
    TouchSorted,
}

#[derive(Clone, Debug)]
pub(crate) struct Faulty {
    fault: Fault,
    pub(crate) clock: ManualClock,
    pub(crate) down: Arc<AtomicBool>,
    entries: Arc<Mutex<BTreeMap<String, (Bytes, Duration)>>>,
    replies: Arc<Mutex<VecDeque<Option<Bytes>>>>,
    missed: Arc<Mutex<Vec<Key>>>,
}

impl Faulty {
    pub(crate) fn new(fault: Fault) -> Self {
        Self {
            fault,
            clock: ManualClock::default(),
            down: Arc::default(),
            entries: Arc::default(),
            replies: Arc::default(),
            missed: Arc::default(),
        }
    }

    /// The whole suite on `store`, which is this store or a wrapper of it.
    pub(crate) fn suite(&self, store: impl Store) -> Suite {
        let down = self.down.clone();
        let outage = async move { down.store(true, Ordering::SeqCst) };
        Suite::new(store).with_clock(self.clock.clone()).with_outage(outage)
    }

    fn has(&self, fault: Fault) -> bool {
        self.fault == fault
    }

    fn reach(&self) -> Result<()> {
        if self.down.load(Ordering::SeqCst) { Err(Error::unavailable("down")) } else { Ok(()) }
    }

    fn name(&self, key: &Key) -> Result<String> {
        let key = key.as_str();
        match self.fault {
            Fault::FoldKeyCase => Ok(key.to_lowercase()),
            Fault::CutLongKeys => Ok(key.chars().take(250).collect()),
            Fault::EscapeSpaces => Ok(key.replace(' ', "%20")),
            _ if key.contains(' ') => Err(Error::invalid_key("no spaces")),
            _ => Ok(key.into()),
        }
    }

    fn deadline(&self, ttl: Ttl) -> Duration {
        match (self.fault, ttl.as_duration()) {
            (Fault::NeverExpires, _) | (_, None) => Duration::MAX,
            (Fault::ExpiresEarly, Some(ttl)) => self.clock.now() + ttl / 4,
            (Fault::LongTtlIsADate, Some(ttl)) if ttl.as_secs() > 30 * 86_400 => ttl,
            (_, Some(ttl)) => self.clock.now() + ttl,
        }
    }

    fn live(&self, name: &str) -> Option<(Bytes, Duration)> {
        self.entries.lock().get(name).filter(|(_, end)| *end > self.clock.now()).cloned()
    }

    fn set(&self, name: &str, value: Bytes, deadline: Duration) {
        self.entries.lock().insert(name.into(), (value, deadline));
    }
}

// The tests run on one thread, so whatever has no `await` inside it is atomic.
#[async_trait]
impl Store for Faulty {
    async fn get(&self, key: &Key) -> Result<Option<Bytes>> {
        let name = self.name(key)?;
        if self.has(Fault::FailureIsMiss) && self.reach().is_err() {
            return Ok(None);
        }
        self.reach()?;
        let value = self.live(&name).map(|(value, _)| value);
        match (self.fault, &value) {
            (Fault::EmptyIsMiss, Some(value)) if value.is_empty() => return Ok(None),
            (Fault::ReadRemoves, _) => drop(self.entries.lock().remove(&name)),
            (Fault::ReadExtends, Some(value)) => {
                self.set(&name, value.clone(), self.clock.now() + Duration::from_secs(4));
            }
            (Fault::CacheMisses, None) => self.missed.lock().push(key.clone()),
            (Fault::CacheMisses, _) if self.missed.lock().contains(key) => return Ok(None),
            (Fault::StrayReply, _) => {
                self.replies.lock().push_back(value);
                yield_now().await;
                return Ok(self.replies.lock().pop_front().flatten());
            }
            _ => {}
        }
        Ok(value)
    }

    async fn put(&self, entry: Entry, mode: WriteMode) -> Result<PutOutcome> {
        let name = self.name(&entry.key)?;
        match (self.fault, self.reach()) {
            (Fault::FailureIsDuplicate, Err(_)) => return Ok(PutOutcome::AlreadyExists),
            (Fault::FailureIsSuccess, Err(_)) => return Ok(PutOutcome::Stored),
            (_, reached) => reached?,
        }
        yield_now().await;
        let mut deadline = self.deadline(entry.ttl);
        let old = match self.fault {
            Fault::ExpiredKeyStaysTaken => self.entries.lock().get(&name).cloned(),
            _ => self.live(&name),
        };
        match (self.fault, mode, old) {
            (Fault::CreateOverwrites, ..) => {}
            (Fault::CreateRefreshesTtl, WriteMode::Create, Some((value, _))) => {
                self.set(&name, value, deadline);
                return Ok(PutOutcome::AlreadyExists);
            }
            (_, WriteMode::Create, Some(_)) => return Ok(PutOutcome::AlreadyExists),
            (Fault::CheckThenWrite, ..) => yield_now().await,
            (Fault::ReplaceKeepsTtl, _, Some((_, old_deadline))) => deadline = old_deadline,
            (Fault::ReplaceDeletesFirst, WriteMode::Replace, _) => {
                self.entries.lock().remove(&name);
                yield_now().await;
            }
            (Fault::TornWrite, WriteMode::Create, _) => {
                self.set(&name, entry.value.slice(..entry.value.len() / 2), deadline);
                yield_now().await;
            }
            (Fault::DiscardWhenFull, ..) if self.entries.lock().len() >= 600 => {
                return Ok(PutOutcome::Stored);
            }
            _ => {}
        }
        let value = match self.fault {
            Fault::MangleBinary => String::from_utf8_lossy(&entry.value).into_owned().into(),
            Fault::TruncateLarge => entry.value.slice(..entry.value.len().min(65_535)),
            _ => entry.value,
        };
        self.set(&name, value, deadline);
        Ok(PutOutcome::Stored)
    }

    async fn delete(&self, key: &Key) -> Result<bool> {
        let name = self.name(key)?;
        self.reach()?;
        let found = self.live(&name).is_some();
        if self.has(Fault::DeleteChecksFirst) {
            yield_now().await;
        }
        self.entries.lock().remove(&name);
        Ok(found || self.has(Fault::DeleteAlwaysTrue))
    }

    async fn put_many(&self, entries: Vec<Entry>, mode: WriteMode) -> Result<Vec<PutOutcome>> {
        if !self.has(Fault::BatchUnchecked) {
            entries.iter().try_for_each(|entry| self.check(entry))?;
        }
        let mut outcomes = Vec::new();
        for entry in entries {
            outcomes.push(self.put(entry, mode).await?);
        }
        if self.has(Fault::BatchReversed) {
            outcomes.reverse();
        }
        Ok(outcomes)
    }

    fn check(&self, entry: &Entry) -> Result<()> {
        self.name(&entry.key).map(drop)
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities::default().with_listing()
    }

    async fn touch_entries(&self, keys: &[Key]) -> Result<Vec<bool>> {
        self.reach()?;
        let mut found = Vec::new();
        for key in keys {
            found.push(self.live(key.as_str()).is_some());
        }
        if self.has(Fault::TouchSorted) {
            found.sort_unstable();
        }
        Ok(found)
    }

    async fn ping(&self) -> Result<()> {
        if self.has(Fault::PingFails) { Err(Error::backend("no ping")) } else { self.reach() }
    }

    async fn list(&self, prefix: &str, _: Option<Cursor>) -> Result<KeyPage> {
        let prefix =
            if self.has(Fault::PrefixIsPattern) { prefix.trim_end_matches('*') } else { prefix };
        let names: Vec<_> = self.entries.lock().keys().cloned().collect();
        let listed = names.into_iter().filter(|name| {
            name.starts_with(prefix) && (self.has(Fault::ListsExpired) || self.live(name).is_some())
        });
        Ok(KeyPage::new(listed.map(Key::new).collect::<Result<_>>()?, None))
    }
}
