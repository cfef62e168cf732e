//! Thrift manifests: lists of values that grow. A store cannot append, so a change rewrites the
//! whole list, and changes to one manifest take turns.

mod lease;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use sha2::{Digest, Sha256};
use tokio::sync::Mutex;
use tokio::time::timeout;
use writeonce_core::artifact::Commit;
use writeonce_core::{Error, Key, WriteMode, hex};
use writeonce_requests::memory::{Reservation, SMALL_BYTES};
use writeonce_requests::{Outcome, Request};
use writeonce_server::http::Refusal;

use self::lease::Lease;
use crate::call::{Result, missing_if_damaged};
use crate::codec::manifest;
use crate::codec::thrift::MAX_ITEMS;

/// A manifest is held in memory while it is read or changed.
const MAX_MANIFEST_BYTES: u64 = 16 << 20;
/// How long a change waits for its turn in this process.
const LONGEST_WAIT: Duration = Duration::from_secs(30);
const READ_ATTEMPTS: usize = 8;

pub(crate) enum Change {
    Append(Vec<Bytes>),
    Set(Vec<Bytes>),
    Delete,
}

#[derive(Clone)]
pub(crate) struct Manifests {
    /// First come, first served. The first byte of a key's digest picks one.
    turns: Arc<[Arc<Mutex<()>>; 256]>,
    is_shared: bool,
}

/// A manifest's key is text of any length, so the store knows it by its digest.
struct Name([u8; 32]);

impl Name {
    fn of(key: &str) -> Self {
        Self(Sha256::digest(key).into())
    }

    fn under(&self, prefix: &str) -> Result<Key, Error> {
        Key::new([prefix, &hex::encode(&self.0)].concat())
    }

    fn key(&self) -> Result<Key, Error> {
        self.under("buck:m:")
    }
}

impl Manifests {
    pub(crate) fn new(is_shared: bool) -> Self {
        Self { turns: Arc::new(std::array::from_fn(|_| Arc::default())), is_shared }
    }

    /// A manifest that is unknown or lost has no values.
    pub(crate) async fn fetch(&self, request: &Request, key: &str) -> Result<Vec<Bytes>> {
        let values = self.read(request, &Name::of(key)).await?;
        let outcome = if values.is_empty() { Outcome::Miss } else { Outcome::Hit };
        request.end(outcome, values.iter().map(|value| value.len() as u64).sum());
        Ok(values)
    }

    pub(crate) async fn change(&self, request: &Request, key: &str, change: Change) -> Result<()> {
        let name = Name::of(key);
        let turn = self.turns[usize::from(name.0[0])].clone().lock_owned();
        let turn = timeout(LONGEST_WAIT, turn).await.map_err(Error::timeout)?;
        let manifests = self.clone();
        let request = request.clone();
        // A write goes on in the store when its client hangs up. The task keeps the turn until it
        // is over, or it could land on top of a later change that was acknowledged.
        let task = tokio::spawn(async move {
            let _turn = turn;
            if !manifests.is_shared {
                return manifests.apply(&request, &name, change, None).await;
            }
            let lease = Lease::take(request.cache().store(), name.under("buck:l:")?).await?;
            let outcome = manifests.apply(&request, &name, change, Some(&lease)).await;
            lease.release().await;
            outcome
        });
        task.await.map_err(Error::backend)?
    }

    /// A read also fails when another process replaces the manifest under it, which must not pass
    /// for an empty one. The next attempt finds the new manifest, or a miss after real damage.
    async fn read(&self, request: &Request, name: &Name) -> Result<Vec<Bytes>> {
        let unreadable = || Error::corrupt("a manifest is of an unknown format");
        for _ in 0..READ_ATTEMPTS {
            let opened = request.open_whole(&name.key()?, MAX_MANIFEST_BYTES).await;
            let Some(mut artifact) = missing_if_damaged(opened)? else {
                return Ok(Vec::new());
            };
            let info = &artifact.info;
            if info.metadata != manifest::VERSION || info.size > MAX_MANIFEST_BYTES {
                return Err(unreadable().into());
            }
            if let Some(data) = missing_if_damaged(artifact.load().await.map(Some))? {
                return Ok(manifest::decode(&data).map_err(|_| unreadable())?);
            }
        }
        Err(Error::unavailable("a manifest was replaced again and again while it was read").into())
    }

    async fn apply(
        &self,
        request: &Request,
        name: &Name,
        change: Change,
        lease: Option<&Lease<'_>>,
    ) -> Result<()> {
        let check_lease = || lease.map_or(Ok(()), Lease::check);
        let values = match change {
            Change::Append(more) => {
                if self.is_shared {
                    // Or the read could be of a local copy that lacks another server's values.
                    request.inspect(&name.key()?).await?;
                }
                self.read(request, name).await?.into_iter().chain(more).collect()
            }
            Change::Set(values) => values,
            Change::Delete => {
                check_lease()?;
                request.delete(&name.key()?).await?;
                return Ok(());
            }
        };
        if values.len() > MAX_ITEMS {
            return Err(Refusal::bad_request(format!("a manifest has at most {MAX_ITEMS} values")));
        }
        let size = manifest::encoded_len(&values) as u64;
        let limit = request.policy().max_artifact_bytes.min(MAX_MANIFEST_BYTES);
        if size > limit {
            return Err(writeonce_requests::Error::TooLarge { what: "the manifest", limit }.into());
        }
        let _reservation = match size {
            ..=SMALL_BYTES => Reservation::default(),
            _ => request.memory().reserve(size).await?,
        };
        let mut receiver = request.receive(Some(size), ()).await?;
        receiver.write(manifest::encode(&values).into()).await?;
        let commit = Commit::new([name.key()?]).with_metadata(manifest::VERSION);
        check_lease()?;
        let _outcome = receiver
            .commit(commit.with_ttl(request.policy().ttl).with_mode(WriteMode::Replace))
            .await?;
        request.end(Outcome::Stored, size);
        Ok(())
    }
}

impl fmt::Debug for Manifests {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Manifests").field("is_shared", &self.is_shared).finish_non_exhaustive()
    }
}
