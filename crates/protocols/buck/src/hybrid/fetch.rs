//! The requests that read artifacts. Text that is no rule key was never stored, so it is a miss.

use futures_util::future::join_all;
use writeonce_core::Error;

use super::{Exchange, required};
use crate::cache::{Cache, store_key};
use crate::codec::RuleKey;
use crate::codec::record::Record;
use crate::codec::thrift::messages::{
    ArtifactMetadata, ContainsResponse, ContainsResult, FetchRequest, FetchResponse, FetchResult,
    MultiFetchResponse, PayloadInfo,
};
use crate::download::{self, Payload, missing_if_damaged};
use crate::refusal::Result;

/// How many keys of a batch are looked up at once.
pub(super) const CONCURRENCY: usize = 8;

/// What the hits of a multi-fetch have cost so far. Once any of it reaches its limit, the other
/// keys are skipped, and Buck asks for them again.
#[derive(Default)]
struct Spent {
    readers: usize,
    memory: u64,
    /// Bytes hashed, which the client waits through in silence.
    hashed: u64,
}

impl Spent {
    fn is_at_a_limit(&self) -> bool {
        self.readers >= 16 || self.memory >= 8 << 20 || self.hashed >= 64 << 20
    }
}

async fn open(cache: &Cache, key: &str) -> Result<Option<(Record, Payload)>, Error> {
    let Ok(key) = RuleKey::parse(key.as_bytes()) else { return Ok(None) };
    download::open(cache, &key).await
}

async fn exists(cache: &Cache, key: &str) -> Result<bool, Error> {
    let Ok(key) = RuleKey::parse(key.as_bytes()) else { return Ok(false) };
    let info = missing_if_damaged(cache.store.inspect(&store_key(&key)?).await)?;
    Ok(info.is_some_and(|info| Record::decode(info.metadata).is_ok_and(|it| it.suits_thrift())))
}

impl Exchange<'_> {
    pub(super) async fn fetch(&mut self, request: FetchRequest) -> Result<()> {
        let key = required(required(request.rule_key, "ruleKey")?.hash_string, "hashString")?;
        let metadata = self.attach(open(self.cache, &key).await, &mut Spent::default()).await?;
        self.response.payloads = metadata.is_some().then(|| self.payload_sizes());
        self.response.fetch =
            Some(FetchResponse { artifact_exists: Some(metadata.is_some()), metadata });
        Ok(())
    }

    pub(super) async fn multi_fetch(&mut self, keys: Vec<String>) -> Result<()> {
        let (mut results, mut spent) = (Vec::new(), Spent::default());
        'keys: for group in keys.chunks(CONCURRENCY) {
            for opened in join_all(group.iter().map(|key| open(self.cache, key))).await {
                let (result_type, metadata) = match self.attach(opened, &mut spent).await {
                    Ok(Some(metadata)) => (FetchResult::HIT, Some(metadata)),
                    Ok(None) => (FetchResult::MISS, None),
                    // Asking a dead store for every other key would only multiply the wait.
                    Err(error) if self.payloads.is_empty() && is_outage(&error) => {
                        return Err(error.into());
                    }
                    Err(error) => {
                        self.cache.failures.error("a Buck multi-fetch lost a key", &error);
                        results.push(FetchResult::bare(FetchResult::ERROR));
                        break 'keys;
                    }
                };
                results.push(FetchResult { result_type: Some(result_type), metadata });
                if spent.is_at_a_limit() {
                    break 'keys;
                }
            }
        }
        results.resize_with(keys.len(), || FetchResult::bare(FetchResult::SKIPPED));
        self.response.payloads = Some(self.payload_sizes());
        self.response.multi_fetch = Some(MultiFetchResponse { results: Some(results) });
        Ok(())
    }

    pub(super) async fn contains(&mut self, keys: Vec<String>) -> Result<()> {
        let (mut results, mut is_down) = (Vec::new(), false);
        for group in keys.chunks(CONCURRENCY) {
            for found in join_all(group.iter().map(|key| exists(self.cache, key))).await {
                results.push(match found {
                    Ok(true) => ContainsResult::CONTAINS,
                    Ok(false) => ContainsResult::DOES_NOT_CONTAIN,
                    Err(error) => {
                        self.cache.failures.error("a Buck look-up failed", &error);
                        is_down |= is_outage(&error);
                        ContainsResult::UNKNOWN
                    }
                });
            }
            if is_down {
                break;
            }
        }
        results.resize(keys.len(), ContainsResult::UNKNOWN);
        let results = results.into_iter().map(|it| ContainsResult { result_type: Some(it) });
        self.response.multi_contains = Some(ContainsResponse { results: Some(results.collect()) });
        Ok(())
    }

    /// Adds a hit's data to the reply, and gives its description. `None` is a miss.
    async fn attach(
        &mut self,
        opened: Result<Option<(Record, Payload)>, Error>,
        spent: &mut Spent,
    ) -> Result<Option<Box<ArtifactMetadata>>, Error> {
        let Some((record, mut payload)) = opened? else { return Ok(None) };
        let Some(mut metadata) = record.thrift_metadata() else { return Ok(None) };
        if metadata.md5.is_none() {
            spent.hashed += payload.size;
            let Some(md5) = missing_if_damaged(payload.md5().await.map(Some))? else {
                return Ok(None);
            };
            metadata.md5 = Some(md5);
        }
        metadata.size_bytes = Some(payload.size.cast_signed());
        spent.memory += record.len() as u64;
        if payload.is_loaded() {
            spent.memory += payload.size;
        } else {
            spent.readers += 1;
        }
        self.payloads.push(payload);
        Ok(Some(Box::new(metadata)))
    }

    fn payload_sizes(&self) -> Vec<PayloadInfo> {
        let info = |payload: &Payload| PayloadInfo { size_bytes: Some(payload.size.cast_signed()) };
        self.payloads.iter().map(info).collect()
    }
}

fn is_outage(error: &Error) -> bool {
    matches!(error, Error::Timeout(_) | Error::Unavailable(_))
}
