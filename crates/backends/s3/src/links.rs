//! Changes to heads. Each is a conditional write on the head that was last seen, so of racing
//! changes one wins and the others look again.

use std::time::Duration;

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use tokio::time::{Instant, sleep, timeout_at};
use writeonce_core::artifact::MAX_KEYS;
use writeonce_core::{Error, PutOutcome, Result, WriteMode, describe};

use crate::blocks::CHECKSUM_BYTES;
use crate::bucket::{Attempt, Version, retry_pauses};
use crate::head::{self, Form, Head};
use crate::names::{Folder, Slot, Upload};
use crate::store::{CONCURRENCY, Inner};

/// A condemned head is deleted within this time or not at all.
const DELETION_LIMIT: Duration = Duration::from_secs(10);
/// After this long it can be written over. The rest covers clocks that differ, and a delete that is
/// still on its way.
const DELETION_OVER: Duration = Duration::from_secs(60);
/// A retired head can be written over after this long. Some services test a delete's condition and
/// then delete, in two steps, so writers keep away while the delete is likely to arrive.
const RETIREMENT_OVER: Duration = Duration::from_secs(3);
const MAX_PAUSE_MILLIS: u64 = 200;
/// Attempts that a change gets, however long they take.
const MIN_ATTEMPTS: u32 = 8;

/// A head object as it was read.
pub(crate) struct Seen {
    version: Version,
    /// The head and what it holds inline, unless it is damaged.
    pub(crate) content: Option<(Head, Bytes)>,
}

impl Seen {
    pub(crate) fn head(&self) -> Option<&Head> {
        self.content.as_ref().map(|(head, _)| head)
    }

    pub(crate) fn is_live(&self, now: Duration) -> bool {
        self.head().is_some_and(|head| head.is_live(now))
    }

    pub(crate) fn is_of(&self, upload: Upload) -> bool {
        self.head().is_some_and(|head| head.upload == upload)
    }

    fn is_being_deleted(&self, now: Duration) -> bool {
        self.head().is_some_and(|head| match head.form {
            Form::Condemned => now < head.created + DELETION_OVER,
            Form::Retired => now < head.created + RETIREMENT_OVER,
            _ => false,
        })
    }
}

/// Spreads out the callers that race for one head, and gives up in the end.
struct Contention {
    attempts: u32,
    began: Instant,
    time_limit: Duration,
}

impl Contention {
    fn new(time_limit: Duration) -> Self {
        Self { attempts: 0, began: Instant::now(), time_limit }
    }

    async fn pause(&mut self) -> Result<()> {
        self.attempts += 1;
        if self.attempts > MIN_ATTEMPTS && self.began.elapsed() > self.time_limit {
            return Err(Error::unavailable("other writers or a collection keep the key busy"));
        }
        // The first attempt only finds out whether there is a head.
        if self.attempts > 1 {
            let most = (1 << self.attempts.min(16)).min(MAX_PAUSE_MILLIS);
            sleep(Duration::from_millis(fastrand::u64(..most))).await;
        }
        Ok(())
    }
}

impl Inner {
    pub(crate) async fn look(&self, slot: Slot) -> Result<Option<Seen>> {
        let path = self.bucket.path(Folder::Heads, &slot.name());
        let object = self.bucket.get(&path, head::MAX_BYTES).await?;
        Ok(object.map(|it| Seen { content: Head::decode(slot, &it.bytes), version: it.version }))
    }

    /// Writes `head` if the slot is still as it was `seen`, and gives its version.
    ///
    /// A write that failed may have been made. If another head has come since, that one's writer may
    /// have freed our data, so `head` must not be offered again, and the outcome is the failure.
    async fn swap(
        &self,
        slot: Slot,
        seen: Option<&Seen>,
        head: &Head,
        inline: &[u8],
    ) -> Result<Option<Version>> {
        let path = self.bucket.path(Folder::Heads, &slot.name());
        let bytes = head.encode(slot, inline);
        let version = seen.map(|seen| &seen.version);
        let mut doubt = None;
        let mut pauses = retry_pauses();
        loop {
            let failure = match self.bucket.put_if(&path, bytes.clone(), version).await? {
                Attempt::Made(version) => return Ok(Some(version)),
                Attempt::Refused => match doubt.take() {
                    None => return Ok(None),
                    Some(doubt) => match self.look(slot).await? {
                        Some(now) if now.is_of(head.upload) => return Ok(Some(now.version)),
                        // The repeat has met the first write, which is still under way.
                        now if now.as_ref().map(|now| &now.version) == version => doubt,
                        _ => return Err(doubt),
                    },
                },
                Attempt::InDoubt(doubt) => doubt,
                Attempt::TurnedAway(failure) => match doubt.take() {
                    Some(doubt) => doubt,
                    None => {
                        sleep(pauses.next().ok_or(failure)?).await;
                        continue;
                    }
                },
            };
            let Some(pause) = pauses.next() else {
                let own = self.look(slot).await?.filter(|now| now.is_of(head.upload));
                return own.map(|own| Some(own.version)).ok_or(failure);
            };
            doubt = Some(failure);
            sleep(pause).await;
        }
    }

    /// Makes `head` that of `slot`. Most keys are new, so that is tried first.
    pub(crate) async fn link(
        &self,
        slot: Slot,
        head: &Head,
        inline: &[u8],
        mode: WriteMode,
    ) -> Result<PutOutcome> {
        let mut contention = Contention::new(self.config.timeout);
        let mut seen: Option<Seen> = None;
        loop {
            let must_wait = seen.as_ref().is_some_and(|seen| seen.is_being_deleted(self.now()));
            if !must_wait && self.swap(slot, seen.as_ref(), head, inline).await?.is_some() {
                break;
            }
            contention.pause().await?;
            let found = self.look(slot).await?;
            // A proxy that repeats a write passes on the refusal of its repeat.
            if found.as_ref().is_some_and(|found| found.is_of(head.upload)) {
                break;
            }
            seen = found;
            if mode == WriteMode::Create && seen.as_ref().is_some_and(|it| it.is_live(self.now())) {
                return Ok(PutOutcome::AlreadyExists);
            }
        }
        self.release(seen.as_ref().and_then(Seen::head)).await;
        Ok(PutOutcome::Stored)
    }

    /// Ends what `slot` holds, if `is_meant` says so, and gives what that was. With
    /// [`Form::Condemned`] or [`Form::Retired`] the head is then deleted.
    pub(crate) async fn unlink(
        &self,
        slot: Slot,
        form: Form,
        is_meant: impl Fn(&Seen) -> bool,
    ) -> Result<Option<Seen>> {
        self.check_writable()?;
        let upload = Upload::begin(self.now())?;
        let mut contention = Contention::new(self.config.timeout);
        let mut found = self.look(slot).await?;
        let (seen, marked, version) = loop {
            let is_due = |seen: &Seen| is_meant(seen) && !seen.is_being_deleted(self.now());
            let Some(seen) = found.filter(is_due) else { return Ok(None) };
            let marked = Instant::now();
            let mark = Head::mark(form, upload, self.now());
            if let Some(version) = self.swap(slot, Some(&seen), &mark, &[]).await? {
                break (seen, marked, version);
            }
            contention.pause().await?;
            found = self.look(slot).await?;
            if let Some(own) = found.take_if(|found| found.is_of(upload)) {
                break (seen, marked, own.version);
            }
        };
        let path = self.bucket.path(Folder::Heads, &slot.name());
        let deleted = match form {
            Form::Retired => self.bucket.delete_if(&path, &version).await.map(drop),
            Form::Condemned if marked.elapsed() < DELETION_LIMIT => {
                let deletion = timeout_at(marked + DELETION_LIMIT, self.bucket.delete_once(&path));
                deletion.await.map_err(Error::timeout).flatten()
            }
            _ => Ok(()),
        };
        self.release(seen.head()).await;
        deleted.map(|()| Some(seen))
    }

    /// Ends a commit, in which these slots took `head`. The roster comes after every head, so that
    /// nobody frees the data of a commit that is under way.
    pub(crate) async fn settle(&self, head: &Head, slots: &[Slot]) {
        let settled = match slots {
            _ if !head.has_data_object() => return,
            [] => self.bucket.delete(&self.bucket.path(Folder::Data, &head.upload.name())).await,
            _ if !head.is_shared => return,
            _ => {
                let mut roster: Vec<_> = slots.iter().flat_map(|slot| slot.0).collect();
                roster.extend(crc32fast::hash(&roster).to_be_bytes());
                let path = self.bucket.path(Folder::Rosters, &head.upload.name());
                self.bucket.put(&path, roster.into()).await
            }
        };
        leave_to_collection(settled);
    }

    /// Frees the data of a head that was just written over, unless another key has it.
    async fn release(&self, head: Option<&Head>) {
        let Some(head) = head.filter(|head| head.has_data_object()) else { return };
        let [data, roster] =
            [Folder::Data, Folder::Rosters].map(|it| self.bucket.path(it, &head.upload.name()));
        let released = async {
            if !head.is_shared {
                return self.bucket.delete(&data).await;
            }
            let found = self.bucket.get(&roster, MAX_KEYS * Slot::BYTES + CHECKSUM_BYTES).await?;
            let Some(slots) = found.and_then(|it| decode_roster(&it.bytes)) else { return Ok(()) };
            let heads =
                stream::iter(slots).map(|slot| self.look(slot)).buffer_unordered(CONCURRENCY);
            let has_it = |seen: Option<Seen>| {
                std::future::ready(seen.is_some_and(|it| it.is_of(head.upload)))
            };
            if !heads.try_any(has_it).await? {
                tokio::try_join!(self.bucket.delete(&data), self.bucket.delete(&roster))?;
            }
            Ok(())
        };
        leave_to_collection(released.await);
    }
}

fn decode_roster(bytes: &[u8]) -> Option<Vec<Slot>> {
    let (slots, stored) = bytes.split_last_chunk().filter(|(slots, _)| !slots.is_empty())?;
    let is_intact = crc32fast::hash(slots).to_be_bytes() == *stored;
    is_intact.then(|| slots.as_chunks().0.iter().copied().map(Slot).collect())
}

/// The change itself is made, so its caller is told of success.
fn leave_to_collection(tidied: Result<()>) {
    if let Err(why) = tidied {
        tracing::debug!("some data is left to the next collection: {}", describe(&why));
    }
}
