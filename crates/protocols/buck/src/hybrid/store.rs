//! The requests that change artifacts.

use bytes::Bytes;
use futures_util::future::join_all;
use md5::Md5;
use writeonce_requests::Outcome;
use writeonce_server::http::{Refusal, Upload};

use super::fetch::{CONCURRENCY, parse_key};
use super::{Exchange, required};
use crate::call::Result;
use crate::codec::RuleKey;
use crate::codec::blob::UnsealedBlob;
use crate::codec::record::Record;
use crate::codec::thrift::messages::{Empty, PayloadInfo, StoreRequest};
use crate::upload::{Checksums, check_key_count};

impl Exchange<'_> {
    pub(super) async fn store(
        &mut self,
        request: StoreRequest,
        payloads: Vec<PayloadInfo>,
        body: &mut Upload,
    ) -> Result<()> {
        let ttl = self.call.ttl()?;
        let mut details = required(request.metadata, "metadata")?;
        let keys = details.rule_keys.take().unwrap_or_default();
        check_key_count(keys.len())?;
        let keys = keys
            .into_iter()
            .map(|key| Ok(RuleKey::parse(required(key.hash_string, "hashString")?.as_bytes())?))
            .collect::<Result<Vec<_>>>()?;
        // The binary protocol's blob is built now, because its CRC precedes the data that it covers.
        let blob = UnsealedBlob::new(&keys, &details.metadata.take().unwrap_or_default().0)?;

        let size = declared_size(&{ payloads }, request.payload.as_ref())?;
        let checksums = Checksums { crc: Some(blob.crc_before_data()), md5: Some(Md5::default()) };
        let mut receiver = self.call.receive(&keys, blob.len(), Some(size), checksums).await?;
        // Before any data takes room.
        let inline_bytes = request.payload.as_ref().map_or(0, Bytes::len) as u64;
        if let Some(rest) = body.remaining() {
            receiver.check_total(rest.saturating_add(inline_bytes))?;
        }
        if let Some(inline) = request.payload {
            receiver.write(inline).await?;
        }
        receiver.write_rest(body).await?;

        let md5 = receiver.checksum().md5();
        if details.md5.is_some_and(|claimed| Some(claimed.to_ascii_lowercase()) != md5) {
            return Err(Refusal::bad_request("artifactPayloadMd5 does not match the payload"));
        }
        details.md5 = md5;
        let blob = blob.seal(receiver.checksum().crc().unwrap_or_default());
        self.call.commit(receiver, &keys, Record::from_thrift(&blob, &details), ttl).await?;
        self.response.store = Some(Empty {});
        Ok(())
    }

    pub(super) async fn delete(&mut self, keys: Vec<String>) -> Result<()> {
        let request = self.call.request;
        let keys: Vec<_> = keys.iter().filter_map(|key| parse_key(key)).collect();
        let mut has_removed = false;
        for group in keys.chunks(CONCURRENCY) {
            for removed in join_all(group.iter().map(|key| request.delete(key))).await {
                has_removed |= removed?;
            }
        }
        request.end(if has_removed { Outcome::Deleted } else { Outcome::Checked }, 0);
        self.response.delete = Some(Empty {});
        Ok(())
    }
}

fn declared_size(payloads: &[PayloadInfo], inline: Option<&Bytes>) -> Result<u64> {
    match (payloads, inline) {
        ([], Some(inline)) => Ok(inline.len() as u64),
        ([only], _) if inline.is_none_or(Bytes::is_empty) => {
            u64::try_from(only.size_bytes.unwrap_or(0))
                .map_err(|_| Refusal::bad_request("the payload has a negative size"))
        }
        _ => Err(Refusal::bad_request("a store has exactly one payload, in `payloads` or inline")),
    }
}
