//! What each request does. All of them are safe to repeat, since NNG resends.

use futures_util::{StreamExt, TryStreamExt, stream};
use writeonce_requests::{Credential, Error, Outcome, Role};

use super::message::{self, Code, Envelope, PROTOCOL_VERSION, Reply, Request};
use crate::cache::{Call, Chunk, ChunkError, Digest};

/// The most calls to the store that one request has in flight.
const CONCURRENCY: usize = 16;

enum Failure {
    Refused(Code, &'static str),
    Version(u32),
    Request(Error),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Request(error)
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
            ChunkError::Request(error) => Self::Request(error),
        }
    }
}

fn invalid(why: &'static str) -> Failure {
    Failure::Refused(Code::InvalidRequest, why)
}

/// The client retries only after `ServerError`.
fn code_of(error: &Error) -> Code {
    use writeonce_core::Error::{Full, TooLarge};
    match error {
        Error::TooLarge { .. } | Error::Store(TooLarge { .. } | Full(_)) => Code::StorageFull,
        _ => Code::ServerError,
    }
}

/// `is_authorised` is set once a request has been admitted.
pub(super) async fn answer(call: Call<'_>, body: &[u8], is_authorised: &mut bool) -> Reply {
    let outcome = async {
        let size_of =
            |it: &Option<Envelope>| it.as_ref().map_or(0, |it| it.decoded_bytes(body.len()));
        let decoded = call.request.memory().decode(|| message::decode(body), size_of);
        let (envelope, _reservation) = decoded.await?;
        let request = authorise(call, envelope).await?;
        *is_authorised = true;
        perform(call, request).await
    };
    let (code, message) = match outcome.await {
        Ok(reply) => return reply,
        Err(Failure::Refused(code, why)) => (code, why.into()),
        Err(Failure::Version(got)) => (
            Code::VersionMismatch,
            format!("protocol version mismatch: expected {PROTOCOL_VERSION}, got {got}"),
        ),
        Err(Failure::Request(error)) => {
            call.request.fail(&error);
            return Reply::Error { code: code_of(&error), message: error.to_string() };
        }
    };
    match code {
        Code::ServerError => call.request.end(Outcome::Failed, 0),
        _ => call.request.refuse(&message),
    }
    Reply::Error { code, message }
}

async fn authorise(call: Call<'_>, envelope: Option<Envelope>) -> Result<Request, Failure> {
    let Envelope { version, auth, request } =
        envelope.ok_or_else(|| invalid("invalid request format"))?;
    if version != PROTOCOL_VERSION {
        return Err(Failure::Version(version));
    }
    let writes = matches!(
        request,
        Request::PushEntry { .. } | Request::PushBlob { .. } | Request::PushBlobComplete { .. }
    );
    let needed = if writes { Role::Write } else { Role::Read };
    let token = Credential::Secret(auth.token.as_bytes().into());
    let may_read = call.request.policy().tokens.anonymous().is_some();
    let (code, why) = match call.request.authorise([token], needed).await {
        Ok(_) => return Ok(request),
        Err(error @ Error::TooManyLogins(_)) => return Err(error.into()),
        Err(Error::Unauthenticated { .. }) if !may_read => match &*auth.token {
            "" => (Code::AuthRequired, "authentication required"),
            _ => (Code::AuthFailed, "invalid token"),
        },
        Err(_) => (Code::AuthFailed, "this token may only read"),
    };
    Err(Failure::Refused(code, why))
}

async fn perform(call: Call<'_>, request: Request) -> Result<Reply, Failure> {
    let cache = call.cache;
    let reply = match request {
        Request::Exists { keys } => {
            let answers = stream::iter(keys)
                .map(|key| async move { call.has_entry(&key).await.map(|found| (key, found)) });
            Reply::Exists { results: answers.buffer_unordered(CONCURRENCY).try_collect().await? }
        }
        Request::Lookup { key } => {
            let entry = call.entry(&key).await?;
            call.request.end(if entry.is_some() { Outcome::Hit } else { Outcome::Miss }, 0);
            return Ok(entry.map_or(Reply::NotFound, |entry| Reply::Entry { entry }));
        }
        // The client takes any other reply for an error, so the bytes can only be had over REST.
        Request::PullBlobs { hashes } => {
            let hashes: Vec<_> =
                hashes.iter().map(|hash| digest(hash)).collect::<Result<_, _>>()?;
            let found = stream::iter(hashes).map(|hash| async move { call.has_blob(&hash).await });
            let all = found.buffer_unordered(CONCURRENCY).try_all(std::future::ready).await?;
            if all { Reply::Ok } else { Reply::NotFound }
        }
        Request::PushEntry { key, entry } => {
            if !entry.has_valid_time() {
                return Err(invalid("the entry's time is out of range"));
            }
            call.put_entry(&key, &entry).await?;
            call.request.end(Outcome::Stored, 0);
            return Ok(Reply::Ok);
        }
        Request::PushBlob { hash, data, offset, total } => {
            let hash = digest(&hash)?;
            let data = data.into();
            call.push_chunk(Chunk { hash, data, offset, total }).await?;
            Reply::Ok
        }
        // The content was compared with its hash, which leaves nothing for a checksum to prove.
        Request::PushBlobComplete { hash, checksum: _ } => {
            if !call.complete_blob(&digest(&hash)?).await? {
                return Err(Failure::Refused(Code::NotFound, "blob not found"));
            }
            Reply::BlobComplete { hash }
        }
        Request::Ping => {
            Reply::Pong { version: crate::VERSION, server_time: cache.config.clock.now().as_secs() }
        }
        Request::Stats => {
            let totals = cache.totals().await.map_err(Error::Store)?;
            Reply::Statistics {
                entries: totals.entries,
                blobs: totals.blobs,
                total_size_bytes: totals.bytes,
                uptime_secs: cache.stats.uptime_seconds(),
            }
        }
    };
    call.request.end(Outcome::Checked, 0);
    Ok(reply)
}

fn digest(hash: &str) -> Result<Digest, Failure> {
    Digest::parse(hash).ok_or_else(|| invalid("invalid hash format"))
}
