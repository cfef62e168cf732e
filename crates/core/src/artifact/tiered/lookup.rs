//! Finding out what a key holds.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::Tiers;
use super::lookup_cache::Moment;
use super::reader::Reader;
use super::single_flight::LastFailure;
use crate::artifact::{Artifact, ArtifactInfo, admission};
use crate::{Key, Result};

/// The last question about a key that callers are waiting for.
#[derive(Default)]
pub(super) struct Lookup {
    answer: Option<(Moment, Option<ArtifactInfo>)>,
    failure: LastFailure,
}

impl Tiers {
    pub(super) async fn open(self: &Arc<Self>, key: &Key) -> Result<Option<Artifact>> {
        if let Some(artifact) = self.open_cached(key).await {
            return Ok(Some(artifact));
        }
        let flight = self.lookups.join(key.clone());
        let arrived = self.lookup_cache.moment();
        let mut lookup = match flight.state.try_lock() {
            Ok(lookup) => lookup,
            Err(_) => {
                admission::wait();
                flight.state.lock().await
            }
        };
        if let Some(artifact) = self.open_cached(key).await {
            return Ok(Some(artifact));
        }
        // A question that was sent after this call began is as good as its own.
        if let Some((asked, info)) = &lookup.answer
            && asked.is_after(arrived)
        {
            let opened = |info: &ArtifactInfo| Some((info.clone(), Reader::new(self, key, info)?));
            return Ok(info.as_ref().and_then(opened).map(|(info, it)| Artifact::new(info, it)));
        }
        lookup.failure.check(arrived)?;

        let asked = self.lookup_cache.moment();
        let found = self.open_shared(key).await;
        let found =
            found.inspect_err(|error| lookup.failure.set(self.lookup_cache.moment(), error))?;
        self.lookup_cache.record(key, asked, found.as_ref().map(|artifact| &artifact.info));
        let Some(artifact) = found else {
            lookup.answer = Some((asked, None));
            return Ok(None);
        };
        let Some(reader) = Reader::new(self, key, &artifact.info) else {
            return Ok(Some(artifact));
        };
        lookup.answer = Some((asked, Some(artifact.info.clone())));
        reader.offer(artifact.reader);
        Ok(Some(Artifact::new(artifact.info, reader)))
    }

    /// Caches the answer to a question about `key`.
    pub(super) async fn describe(
        &self,
        key: &Key,
        question: impl Future<Output = Result<Option<ArtifactInfo>>>,
    ) -> Result<Option<ArtifactInfo>> {
        let asked = self.lookup_cache.moment();
        question.await.inspect(|info| self.lookup_cache.record(key, asked, info.as_ref()))
    }

    /// Asks the shared store only about the keys that have no cached look-up.
    pub(super) async fn touch_many(
        self: &Arc<Self>,
        keys: &[Key],
    ) -> Result<Vec<Option<ArtifactInfo>>> {
        let mut found: Vec<_> = keys.iter().map(|key| self.use_cached(key)).collect();
        let unknown = keys.iter().zip(&mut found).filter(|(_, info)| info.is_none());
        let (unknown, places): (Vec<_>, Vec<_>) =
            unknown.map(|(key, place)| (key.clone(), place)).unzip();
        if !unknown.is_empty() {
            let asked = self.lookup_cache.moment();
            let answers = self.shared.touch_many(&unknown).await?;
            for ((key, place), info) in unknown.iter().zip(places).zip(answers) {
                self.lookup_cache.record(key, asked, info.as_ref());
                *place = info;
            }
        }
        Ok(found)
    }

    pub(super) async fn open_shared(&self, key: &Key) -> Result<Option<Artifact>> {
        self.shared_lookups.fetch_add(1, Ordering::Relaxed);
        self.shared.open(key).await
    }

    /// A cached look-up is of use only with data to go with it. Without, the shared store must be asked
    /// anyway, and may by now have a newer artifact.
    async fn open_cached(self: &Arc<Self>, key: &Key) -> Option<Artifact> {
        let info = self.use_cached(key)?;
        let mut reader = Reader::new(self, key, &info)?;
        reader.has_its_data().await.then(|| Artifact::new(info, reader))
    }
}
