//! Calls on objects, with absence and lost races told apart from failures.

use std::future::ready;
use std::ops::Range;
use std::time::Duration;

use bytes::Bytes;
use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt};
use http::HeaderMap;
use http::header::IF_MATCH;
use object_store::path::Path;
use object_store::{
    Error as Refusal, GetOptions, ObjectMeta, ObjectStore, ObjectStoreExt, PutMode, UpdateVersion,
};
use writeonce_core::{Error, Result};

use crate::S3Config;
use crate::client::{self, Clients};
use crate::multipart::Multipart;
use crate::names::{Folder, ROOT};
use crate::refusal::{failure, has_code, if_present, was_turned_away};

/// Before each repeat of a request that object_store must not repeat by itself. They vary, so that
/// callers who were turned away together do not return together.
pub(crate) fn retry_pauses() -> impl Iterator<Item = Duration> {
    [50, 200, 800].into_iter().map(|most| Duration::from_millis(fastrand::u64(most / 2..=most)))
}

#[derive(Clone)]
pub(crate) struct Bucket {
    clients: Clients,
    root: String,
    /// Ceph gives an ETag in quotes, and matches it on a write only without them.
    pub(crate) wants_bare_etags: bool,
}

/// An object that was read into memory.
pub(crate) struct Object {
    pub(crate) version: Version,
    pub(crate) bytes: Bytes,
}

/// An ETag.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Version(String);

impl Version {
    fn of(tag: Option<String>) -> Result<Self> {
        tag.map(Self).ok_or_else(|| Error::backend("the service gave an object with no ETag"))
    }
}

/// What came of a conditional write.
pub(crate) enum Attempt {
    Made(Version),
    /// The condition did not hold, or another change was under way.
    Refused,
    /// It was not acted on.
    TurnedAway(Error),
    /// It may have been made.
    InDoubt(Error),
}

/// object_store gives these for 409 and 412, and for the 404 that Amazon answers to `If-Match` once
/// the object is gone.
fn is_refused(refusal: &Refusal) -> bool {
    matches!(refusal, Refusal::AlreadyExists { .. } | Refusal::Precondition { .. })
}

impl Bucket {
    pub(crate) fn new(config: &S3Config) -> Result<Self> {
        let root = config.folders().chain([ROOT]).collect::<Vec<_>>().join("/");
        Ok(Self { clients: client::build(config)?, root, wants_bare_etags: false })
    }

    pub(crate) fn path(&self, folder: Folder, name: &str) -> Path {
        Path::from(format!("{}/{}/{name}", self.root, folder.name()))
    }

    fn etag<'a>(&self, Version(tag): &'a Version) -> &'a str {
        if self.wants_bare_etags { tag.trim_matches('"') } else { tag }
    }

    fn condition(&self, version: Option<&Version>) -> PutMode {
        let update =
            |version| UpdateVersion { e_tag: Some(self.etag(version).into()), version: None };
        version.map(update).map_or(PutMode::Create, PutMode::Update)
    }

    /// Reads an object. One of more than `limit` bytes is none of ours, and comes back empty.
    pub(crate) async fn get(&self, path: &Path, limit: usize) -> Result<Option<Object>> {
        let Some(found) = if_present(self.clients.repeating.get(path).await)? else {
            return Ok(None);
        };
        let version = Version::of(found.meta.e_tag.clone())?;
        let is_ours = found.meta.size <= limit as u64;
        let bytes = if is_ours { found.bytes().await.map_err(failure)? } else { Bytes::new() };
        Ok(Some(Object { version, bytes }))
    }

    /// Streams as much of `range` as the object has. `None` if that is nothing, or it is absent.
    pub(crate) async fn stream(
        &self,
        path: &Path,
        range: Range<u64>,
    ) -> Result<Option<BoxStream<'static, Result<Bytes>>>> {
        let options = GetOptions::new().with_range(Some(range));
        match self.clients.repeating.get_opts(path, options).await {
            Err(refusal) if has_code(&refusal, "InvalidRange") => Ok(None),
            found => {
                Ok(if_present(found)?.map(|found| found.into_stream().map_err(failure).boxed()))
            }
        }
    }

    pub(crate) async fn put(&self, path: &Path, bytes: Bytes) -> Result<()> {
        self.clients.repeating.put(path, bytes.into()).await.map(drop).map_err(failure)
    }

    /// Writes if the object is of this version, or is absent where there is none. It is sent once,
    /// since a repeat would be refused if the first was made.
    pub(crate) async fn put_if(
        &self,
        path: &Path,
        bytes: Bytes,
        version: Option<&Version>,
    ) -> Result<Attempt> {
        match self.clients.once.put_opts(path, bytes.into(), self.condition(version).into()).await {
            Ok(made) => Version::of(made.e_tag).map(Attempt::Made),
            Err(refusal) if is_refused(&refusal) => Ok(Attempt::Refused),
            Err(refusal) if was_turned_away(&refusal) => Ok(Attempt::TurnedAway(failure(refusal))),
            // That is how Ceph 16 tells the loser of a race. The repeat gets a proper refusal.
            Err(refusal) if version.is_some() && has_code(&refusal, "UnknownError") => {
                Ok(Attempt::TurnedAway(failure(refusal)))
            }
            Err(refusal) => match failure(refusal) {
                doubt @ Error::Unavailable(_) => Ok(Attempt::InDoubt(doubt)),
                error => Err(error),
            },
        }
    }

    /// The same with repeats, for a caller that reads the object to learn the outcome.
    pub(crate) async fn offer(
        &self,
        path: &Path,
        bytes: Bytes,
        version: Option<&Version>,
    ) -> Result<()> {
        match self
            .clients
            .repeating
            .put_opts(path, bytes.into(), self.condition(version).into())
            .await
        {
            Err(refusal) if !is_refused(&refusal) => Err(failure(refusal)),
            _ => Ok(()),
        }
    }

    pub(crate) async fn begin_parts(&self, path: &Path) -> Result<Multipart> {
        Multipart::begin(self.clients.repeating.clone(), path.clone()).await
    }

    pub(crate) async fn delete(&self, path: &Path) -> Result<()> {
        if_present(self.clients.repeating.delete(path).await).map(drop)
    }

    /// Deletes the object if it is of this version. `false` if it is of another.
    pub(crate) async fn delete_if(&self, path: &Path, version: &Version) -> Result<bool> {
        let tag = self.etag(version).parse().map_err(Error::backend)?;
        let headers = HeaderMap::from_iter([(IF_MATCH, tag)]);
        match self.clients.with_headers(headers)?.delete(path).await {
            Err(Refusal::Precondition { .. }) => Ok(false),
            outcome => if_present(outcome).map(|_| true),
        }
    }

    /// For an object that may be written again once it is gone, which a repeat would delete too. So
    /// only a request that the service turned away is repeated.
    pub(crate) async fn delete_once(&self, path: &Path) -> Result<()> {
        let mut pauses = retry_pauses();
        loop {
            match (self.clients.once.delete(path).await, pauses.next()) {
                (Err(refusal), Some(pause)) if was_turned_away(&refusal) => {
                    tokio::time::sleep(pause).await
                }
                (outcome, _) => return if_present(outcome).map(drop),
            }
        }
    }

    /// What lies deeper in the folder is somebody else's, whatever its name.
    pub(crate) fn list(&self, folder: Folder) -> BoxStream<'static, Result<ObjectMeta>> {
        let folder = self.path(folder, "");
        let depth = folder.parts().count() + 1;
        let is_child = move |object: &ObjectMeta| ready(object.location.parts().count() == depth);
        self.clients.repeating.list(Some(&folder)).map_err(failure).try_filter(is_child).boxed()
    }
}
