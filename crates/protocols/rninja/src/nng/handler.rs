//! What each request does. All of them are safe to repeat, since NNG resends.

use std::time::Instant;

use futures_util::{StreamExt, TryStreamExt, stream};
use writeonce_core::Error;
use writeonce_server::http::{Role, TooManyLogins};

use super::message::{self, Code, Envelope, PROTOCOL_VERSION, Reply, Request};
use crate::cache::{Cache, Chunk, ChunkError, Digest};

/// The most calls to the store that one request has in flight.
const CONCURRENCY: usize = 16;

enum Failure {
    Refused(Code, &'static str),
    Version(u32),
    Store(Error),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Store(error)
    }
}

impl From<TooManyLogins> for Failure {
    /// The client retries only after this code.
    fn from(_: TooManyLogins) -> Self {
        Self::Refused(Code::ServerError, "too many logins are waiting to be checked")
    }
}

impl From<ChunkError> for Failure {
    fn from(error: ChunkError) -> Self {
        match error {
            ChunkError::PastTheEnd => invalid("the chunk reaches past the blob's total"),
            ChunkError::Mismatch => invalid("the blob does not match its hash"),
            ChunkError::Busy => Self::Refused(Code::ServerError, "too many uploads are under way"),
            ChunkError::TooFarAhead => {
                Self::Refused(Code::StorageFull, "too many chunks follow a gap; send them in order")
            }
            ChunkError::Store(error) => Self::Store(error),
        }
    }
}

fn invalid(why: &'static str) -> Failure {
    Failure::Refused(Code::InvalidRequest, why)
}

/// `is_member` is set once a request has been admitted.
pub(super) async fn answer(cache: &Cache, body: &[u8], is_member: &mut bool) -> Reply {
    let started = Instant::now();
    let request = admit(cache, body).await.inspect(|_| *is_member = true);
    let (code, message) = match async { perform(cache, request?).await }.await {
        Ok(reply) => return reply,
        Err(Failure::Refused(code, why)) => (code, why.into()),
        Err(Failure::Version(got)) => (
            Code::VersionMismatch,
            format!("protocol version mismatch: expected {PROTOCOL_VERSION}, got {got}"),
        ),
        Err(Failure::Store(error)) => {
            cache.log("an NNG request failed", &error);
            let is_full = matches!(error, Error::TooLarge { .. } | Error::Full(_));
            (if is_full { Code::StorageFull } else { Code::ServerError }, error.to_string())
        }
    };
    cache.stats.count_error(matches!(code, Code::ServerError), started.elapsed());
    tracing::debug!("an NNG request got {code:?}: {message}");
    Reply::Error { code, message }
}

async fn admit(cache: &Cache, body: &[u8]) -> Result<Request, Failure> {
    let Envelope { version, auth, request } =
        message::decode(body).ok_or_else(|| invalid("invalid request format"))?;
    if version != PROTOCOL_VERSION {
        return Err(Failure::Version(version));
    }
    let tokens = &cache.config.tokens;
    let grant = tokens.authenticate(&[auth.token.as_bytes().into()]).await?;
    let role = grant.map(|grant| grant.role).max(tokens.anonymous());
    let writes = matches!(
        request,
        Request::PushEntry { .. } | Request::PushBlob { .. } | Request::PushBlobComplete { .. }
    );
    match role {
        None if auth.token.is_empty() => {
            Err(Failure::Refused(Code::AuthRequired, "authentication required"))
        }
        None => Err(Failure::Refused(Code::AuthFailed, "invalid token")),
        Some(Role::Read) if writes => {
            Err(Failure::Refused(Code::AuthFailed, "this token may only read"))
        }
        Some(_) => Ok(request),
    }
}

async fn perform(cache: &Cache, request: Request) -> Result<Reply, Failure> {
    let started = Instant::now();
    Ok(match request {
        Request::Exists { keys } => {
            let answers = stream::iter(keys)
                .map(|key| async move { cache.has_entry(&key).await.map(|found| (key, found)) });
            Reply::Exists { results: answers.buffer_unordered(CONCURRENCY).try_collect().await? }
        }
        Request::Lookup { key } => {
            let entry = cache.entry(&key).await?;
            cache.stats.count_get(entry.is_some(), started.elapsed());
            entry.map_or(Reply::NotFound, |entry| Reply::Entry { entry })
        }
        // The client takes any other reply for an error, so the bytes can only be had over REST.
        Request::PullBlobs { hashes } => {
            let hashes: Vec<_> =
                hashes.iter().map(|hash| digest(hash)).collect::<Result<_, _>>()?;
            let found = stream::iter(hashes).map(|hash| async move { cache.has_blob(&hash).await });
            let all = found.buffer_unordered(CONCURRENCY).try_all(std::future::ready).await?;
            if all { Reply::Ok } else { Reply::NotFound }
        }
        Request::PushEntry { key, entry } => {
            if !entry.has_valid_time() {
                return Err(invalid("the entry's time is out of range"));
            }
            cache.put_entry(&key, &entry).await?;
            cache.stats.count_put(started.elapsed());
            Reply::Ok
        }
        Request::PushBlob { hash, data, offset, total } => {
            let (hash, data) = (digest(&hash)?, data.into());
            cache.push_chunk(Chunk { hash, data, offset, total }).await?;
            Reply::Ok
        }
        // The content was compared with its hash, which leaves nothing for a checksum to prove.
        Request::PushBlobComplete { hash, checksum: _ } => {
            if !cache.complete_blob(&digest(&hash)?).await? {
                return Err(Failure::Refused(Code::NotFound, "blob not found"));
            }
            Reply::BlobComplete { hash }
        }
        Request::Ping => {
            Reply::Pong { version: crate::VERSION, server_time: cache.config.clock.now().as_secs() }
        }
        Request::Stats => {
            let totals = cache.totals().await?;
            Reply::Statistics {
                entries: totals.entries,
                blobs: totals.blobs,
                total_size_bytes: totals.bytes,
                uptime_secs: cache.stats.uptime_seconds(),
            }
        }
    })
}

fn digest(hash: &str) -> Result<Digest, Failure> {
    Digest::parse(hash).ok_or_else(|| invalid("invalid hash format"))
}
