//! The requests that read artifacts. Text that is no rule key was never stored, so it is a miss.

use futures_util::future::join_all;
use md5::Md5;
use writeonce_core::Key;
use writeonce_requests::{Download, Error, Outcome, Request};

use super::{Exchange, required};
use crate::call::{Result, missing_if_damaged, store_key};
use crate::codec::RuleKey;
use crate::codec::record::Record;
use crate::codec::thrift::messages::{
    ArtifactMetadata, ContainsResponse, ContainsResult, FetchRequest, FetchResponse, FetchResult,
    MultiFetchResponse, PayloadInfo,
};
use crate::upload::Checksums;

/// How many keys of a batch are looked up at once.
pub(super) const CONCURRENCY: usize = 8;

type Fetched = Result<Option<Download>, Error>;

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

pub(super) fn parse_key(text: &str) -> Option<Key> {
    store_key(&RuleKey::parse(text.as_bytes()).ok()?).ok()
}

/// Only a key that `waits` waits for memory.
async fn fetch(request: &Request, key: &str, waits: bool) -> Fetched {
    match parse_key(key) {
        Some(key) if waits => request.fetch(&key).await,
        Some(key) => request.try_fetch(&key).await,
        None => Ok(None),
    }
}

async fn exists(request: &Request, key: &str) -> Result<bool, Error> {
    let Some(key) = parse_key(key) else { return Ok(false) };
    let info = missing_if_damaged(request.inspect(&key).await)?;
    Ok(info.is_some_and(|info| Record::decode(info.metadata).is_ok_and(|it| it.suits_thrift())))
}

impl Exchange<'_> {
    pub(super) async fn fetch(&mut self, request: FetchRequest) -> Result<()> {
        let key = required(required(request.rule_key, "ruleKey")?.hash_string, "hashString")?;
        let fetched = fetch(self.call.request, &key, true).await;
        let metadata = self.attach(fetched, &mut Spent::default()).await?;
        self.response.payloads = metadata.is_some().then(|| self.payload_sizes());
        self.response.fetch =
            Some(FetchResponse { artifact_exists: Some(metadata.is_some()), metadata });
        Ok(())
    }

    /// The first key goes alone and waits for its memory, so each reply makes progress. A later key
    /// that finds none is skipped.
    pub(super) async fn multi_fetch(&mut self, keys: Vec<String>) -> Result<()> {
        let request = self.call.request;
        let mut results = Vec::new();
        let mut spent = Spent::default();
        let (first, rest) = keys.split_at(keys.len().min(1));
        'keys: for group in [first].into_iter().chain(rest.chunks(CONCURRENCY)) {
            let waits = results.is_empty();
            for fetched in join_all(group.iter().map(|key| fetch(request, key, waits))).await {
                let (result_type, metadata) = match self.attach(fetched, &mut spent).await {
                    Ok(Some(metadata)) => (FetchResult::HIT, Some(metadata)),
                    Ok(None) => (FetchResult::MISS, None),
                    Err(Error::OutOfMemory) if !waits => break 'keys,
                    // Asking a dead store for every other key would only multiply the wait.
                    Err(error) if self.payloads.is_empty() && error.is_outage() => {
                        return Err(error.into());
                    }
                    Err(error) => {
                        if waits {
                            request.fail(&error)
                        } else {
                            request.log(&error)
                        }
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
        let request = self.call.request;
        let mut results = Vec::new();
        let mut is_down = false;
        for group in keys.chunks(CONCURRENCY) {
            for found in join_all(group.iter().map(|key| exists(request, key))).await {
                results.push(match found {
                    Ok(true) => ContainsResult::CONTAINS,
                    Ok(false) => ContainsResult::DOES_NOT_CONTAIN,
                    Err(error) => {
                        request.fail(&error);
                        is_down |= error.is_outage();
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
        fetched: Fetched,
        spent: &mut Spent,
    ) -> Result<Option<Box<ArtifactMetadata>>, Error> {
        let Some((metadata, payload)) = describe(fetched, spent).await? else {
            self.call.request.end(Outcome::Miss, 0);
            return Ok(None);
        };
        self.call.request.end(Outcome::Hit, payload.len());
        self.payloads.push(payload);
        Ok(Some(Box::new(metadata)))
    }

    fn payload_sizes(&self) -> Vec<PayloadInfo> {
        let info =
            |payload: &Download| PayloadInfo { size_bytes: Some(payload.len().cast_signed()) };
        self.payloads.iter().map(info).collect()
    }
}

async fn describe(
    fetched: Fetched,
    spent: &mut Spent,
) -> Result<Option<(ArtifactMetadata, Download)>, Error> {
    let Some((record, mut payload)) = Record::of(fetched)? else { return Ok(None) };
    let Some(mut metadata) = record.thrift_metadata() else { return Ok(None) };
    if metadata.md5.is_none() {
        spent.hashed += payload.len();
        let mut checksums = Checksums { crc: None, md5: Some(Md5::default()) };
        if missing_if_damaged(payload.hash(&mut checksums).await.map(Some))?.is_none() {
            return Ok(None);
        }
        metadata.md5 = checksums.md5();
    }
    metadata.size_bytes = Some(payload.len().cast_signed());
    spent.memory += record.len() as u64;
    if payload.is_loaded() {
        spent.memory += payload.len();
    } else {
        spent.readers += 1;
    }
    Ok(Some((metadata, payload)))
}
