//! What the cases work with: the store, keys of their own, time, and ways to state a finding.

use std::sync::Arc;
use std::time::Duration;

use writeonce_core::{
    Bytes, Entry, Error, Key, ManualClock, PutOutcome, Store, Ttl, WriteMode, describe,
};

/// Outlives any case.
pub(crate) const LONG: Ttl = Ttl::at_least(Duration::from_secs(600));

/// What a case saw that the store's promise rules out.
#[derive(Debug)]
pub(crate) struct Finding(pub(crate) String);

pub(crate) type Verdict<T = ()> = Result<T, Finding>;

impl From<String> for Finding {
    fn from(text: String) -> Self {
        Self(text)
    }
}

impl From<Error> for Finding {
    fn from(error: Error) -> Self {
        Self(format!("a call failed: {}", describe(&error)))
    }
}

impl From<tokio::task::JoinError> for Finding {
    fn from(error: tokio::task::JoinError) -> Self {
        Self(format!("a call did not return: {error}"))
    }
}

/// Ends the case with a finding unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $($finding:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err(format!($($finding)+).into());
        }
    };
}
pub(crate) use ensure;

pub(crate) struct Probe<S: ?Sized = dyn Store> {
    pub(crate) store: Arc<S>,
    /// A second handle on the same data, or the first one again.
    pub(crate) peer: Arc<S>,
    pub(crate) clock: Option<ManualClock>,
    pub(crate) fill_bytes: usize,
    /// Is in every key of one case, and in no other key.
    pub(crate) tag: String,
}

impl<S: ?Sized> Clone for Probe<S> {
    fn clone(&self) -> Self {
        let store = self.store.clone();
        let peer = self.peer.clone();
        Self { store, peer, clock: self.clock.clone(), tag: self.tag.clone(), ..*self }
    }
}

impl<S: ?Sized> Probe<S> {
    pub(crate) fn new(store: Arc<S>) -> Self {
        Self { peer: store.clone(), store, clock: None, fill_bytes: 1 << 20, tag: String::new() }
    }

    pub(crate) fn fresh(&self) -> Self {
        Self { tag: format!("conformance-{:016x}-", fastrand::u64(..)), ..self.clone() }
    }

    /// One of the two handles, by turns.
    pub(crate) fn handle(&self, turn: usize) -> Arc<S> {
        Arc::clone(if turn.is_multiple_of(2) { &self.store } else { &self.peer })
    }

    pub(crate) fn key(&self, name: impl std::fmt::Display) -> Verdict<Key> {
        Ok(Key::new(format!("{}{name}", self.tag))?)
    }

    pub(crate) async fn pass(&self, time: Duration) {
        match &self.clock {
            Some(clock) => clock.advance(time),
            None => tokio::time::sleep(time).await,
        }
    }
}

impl Probe {
    pub(crate) async fn put(
        &self,
        key: &Key,
        value: impl AsRef<[u8]>,
        ttl: Ttl,
        mode: WriteMode,
    ) -> Result<PutOutcome, Error> {
        self.store.put(entry(key, value, ttl), mode).await
    }

    /// Creates an entry under a key that must be free.
    pub(crate) async fn create(&self, key: &Key, value: impl AsRef<[u8]>, ttl: Ttl) -> Verdict {
        let outcome = self.put(key, value, ttl, WriteMode::Create).await?;
        ensure!(
            outcome == PutOutcome::Stored,
            "a create under the free key {} gave {outcome:?}",
            brief(key)
        );
        Ok(())
    }

    /// Creates an entry under a key that must be taken.
    pub(crate) async fn create_in_vain(&self, key: &Key, ttl: Ttl) -> Verdict {
        let outcome = self.put(key, "intruder", ttl, WriteMode::Create).await?;
        ensure!(
            outcome == PutOutcome::AlreadyExists,
            "a create under the taken key {} gave {outcome:?}",
            brief(key)
        );
        Ok(())
    }

    pub(crate) async fn replace(&self, key: &Key, value: impl AsRef<[u8]>, ttl: Ttl) -> Verdict {
        let outcome = self.put(key, value, ttl, WriteMode::Replace).await?;
        ensure!(outcome == PutOutcome::Stored, "a replace gave {outcome:?}");
        Ok(())
    }

    pub(crate) async fn expect_value(
        &self,
        key: &Key,
        want: impl AsRef<[u8]>,
        when: &str,
    ) -> Verdict {
        self.expect(key, Some(want.as_ref()), when).await
    }

    pub(crate) async fn expect_miss(&self, key: &Key, when: &str) -> Verdict {
        self.expect(key, None, when).await
    }

    async fn expect(&self, key: &Key, want: Option<&[u8]>, when: &str) -> Verdict {
        let got = self.peer.get(key).await?;
        let got = got.as_deref();
        ensure!(
            got == want,
            "{when}, {} read as {} instead of {}",
            brief(key),
            show(got),
            show(want)
        );
        Ok(())
    }
}

pub(crate) fn entry(key: &Key, value: impl AsRef<[u8]>, ttl: Ttl) -> Entry {
    Entry::new(key.clone(), Bytes::copy_from_slice(value.as_ref()), ttl)
}

pub(crate) fn seconds(count: u64) -> Ttl {
    Ttl::at_least(Duration::from_secs(count))
}

/// Text that any store can keep, and that differs throughout from that of another seed.
pub(crate) fn text(seed: usize, length: usize) -> String {
    let mut rng = fastrand::Rng::with_seed(seed as u64);
    std::iter::repeat_with(|| rng.alphanumeric()).take(length).collect()
}

pub(crate) fn show(read: Option<&[u8]>) -> String {
    match read {
        None => "a miss".into(),
        Some(bytes) if bytes.len() <= 40 => format!("\"{}\"", bytes.escape_ascii()),
        Some(bytes) => format!("{} bytes starting \"{}\"", bytes.len(), bytes[..20].escape_ascii()),
    }
}

pub(crate) fn brief(key: &Key) -> String {
    match key.as_bytes() {
        bytes if bytes.len() <= 100 => format!("{key:?}"),
        bytes => format!("a key of {} bytes", bytes.len()),
    }
}
