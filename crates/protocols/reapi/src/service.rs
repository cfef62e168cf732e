use std::convert::Infallible;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use http::header::CONTENT_TYPE;
use http::request::Parts;
use http::{Method, Request, Response, StatusCode};
use tonic::Code;
use writeonce_core::artifact::ArtifactStore;
use writeonce_requests::Role;
use writeonce_requests::content::ContentCache;
use writeonce_server::http::{RequestBody, Upload};

use crate::call::Call;
use crate::failure::{Failure, Result};
use crate::{
    ReapiConfig, ReplyBody, action_cache, batches, byte_stream, capabilities, chunks, health, tree,
};

/// A cache for every build tool that speaks the Remote Execution API. Clones share everything, and
/// are always ready.
///
/// The host's listener must speak HTTP/2. It should bound the streams of a connection, at no fewer
/// than 150, and limit how long a client may take.
#[derive(Clone, Debug)]
pub struct Reapi {
    cache: ContentCache,
}

#[derive(Clone, Copy)]
enum Rpc {
    GetCapabilities,
    GetActionResult,
    UpdateActionResult,
    FindMissingBlobs,
    BatchReadBlobs,
    BatchUpdateBlobs,
    GetTree,
    SplitBlob,
    SpliceBlob,
    Read,
    Write,
    QueryWriteStatus,
}

impl Rpc {
    fn of(path: &str) -> Option<Self> {
        let name = path.strip_prefix("/build.bazel.remote.execution.v2.").unwrap_or(path);
        Some(match name {
            "Capabilities/GetCapabilities" => Self::GetCapabilities,
            "ActionCache/GetActionResult" => Self::GetActionResult,
            "ActionCache/UpdateActionResult" => Self::UpdateActionResult,
            "ContentAddressableStorage/FindMissingBlobs" => Self::FindMissingBlobs,
            "ContentAddressableStorage/BatchReadBlobs" => Self::BatchReadBlobs,
            "ContentAddressableStorage/BatchUpdateBlobs" => Self::BatchUpdateBlobs,
            "ContentAddressableStorage/GetTree" => Self::GetTree,
            "ContentAddressableStorage/SplitBlob" => Self::SplitBlob,
            "ContentAddressableStorage/SpliceBlob" => Self::SpliceBlob,
            "/google.bytestream.ByteStream/Read" => Self::Read,
            "/google.bytestream.ByteStream/Write" => Self::Write,
            "/google.bytestream.ByteStream/QueryWriteStatus" => Self::QueryWriteStatus,
            _ => return None,
        })
    }

    fn needs(self) -> Role {
        match self {
            Self::UpdateActionResult | Self::BatchUpdateBlobs | Self::SpliceBlob | Self::Write => {
                Role::Write
            }
            _ => Role::Read,
        }
    }
}

impl Reapi {
    /// The path of gRPC's health check, which needs no token.
    pub const HEALTH_PATH: &str = "/grpc.health.v1.Health/Check";

    /// A service that keeps its blobs and results in `store`, under keys that start with `http1:` or
    /// `http2:`.
    pub fn new(store: impl ArtifactStore, config: ReapiConfig) -> Self {
        Self::on(&ContentCache::new(Arc::new(store), config.policy(), config.compresses))
    }

    /// A service on a cache that a server has made, and may share with other protocols.
    #[doc(hidden)]
    pub fn on(cache: &ContentCache) -> Self {
        Self { cache: cache.clone() }
    }

    /// Whether a request is a gRPC call, for a host that serves other requests on the same port.
    pub fn is_grpc<B>(request: &Request<B>) -> bool {
        let content_type = request.headers().get(CONTENT_TYPE).map(|value| value.as_bytes());
        let subtype = content_type.and_then(|value| value.strip_prefix(b"application/grpc"));
        request.method() == Method::POST && matches!(subtype, Some([] | [b'+' | b';', ..]))
    }

    /// Answers one request, as the `tower::Service` does. One that is no gRPC call gets 415.
    pub fn handle<B: RequestBody>(
        &self,
        request: Request<B>,
    ) -> impl Future<Output = Response<ReplyBody>> + Send + use<B> {
        let is_grpc = Self::is_grpc(&request);
        let (head, body) = request.into_parts();
        let body = Upload::new(body);
        let cache = self.cache.clone();
        async move {
            if !is_grpc {
                let mut response = Response::default();
                *response.status_mut() = StatusCode::UNSUPPORTED_MEDIA_TYPE;
                return response;
            }
            let outcome = if head.uri.path() == Self::HEALTH_PATH {
                health::check(body).await.map_err(|failure| failure.status())
            } else {
                let call = Call::start(cache, &head);
                answer(&call, &head, body).await.map_err(|failure| failure.end(&call.request))
            };
            outcome.map_or_else(tonic::Status::into_http, ReplyBody::into_response)
        }
    }
}

/// Each is boxed, so that a call's future is no larger than its own method needs.
async fn answer(call: &Call, head: &Parts, body: Upload) -> Result<ReplyBody> {
    let unknown = Failure::Refused(Code::Unimplemented, "this server is only a cache");
    let rpc = Rpc::of(head.uri.path()).ok_or(unknown)?;
    let caller = call.authorise(head, rpc.needs()).await?;
    let messages = &mut call.messages(body);
    match rpc {
        Rpc::GetCapabilities => capabilities::get(call, &caller, messages.only().await?),
        Rpc::GetActionResult => Box::pin(action_cache::get(call, messages.only().await?)).await,
        Rpc::UpdateActionResult => {
            Box::pin(action_cache::update(call, messages.only().await?)).await
        }
        Rpc::FindMissingBlobs => {
            Box::pin(batches::find_missing(call, messages.only().await?)).await
        }
        Rpc::BatchReadBlobs => Box::pin(batches::read(call, messages.only().await?)).await,
        Rpc::BatchUpdateBlobs => Box::pin(batches::update(call, messages.only().await?)).await,
        Rpc::GetTree => Box::pin(tree::get(call, messages.only().await?)).await,
        Rpc::SplitBlob => Box::pin(chunks::split(call, messages.only().await?)).await,
        Rpc::SpliceBlob => Box::pin(chunks::splice(call, messages.only().await?)).await,
        Rpc::Read => Box::pin(byte_stream::read(call, messages.only().await?)).await,
        Rpc::Write => Box::pin(byte_stream::write(call, messages)).await,
        Rpc::QueryWriteStatus => Box::pin(byte_stream::status(call, messages.only().await?)).await,
    }
}

impl<B: RequestBody> tower_service::Service<Request<B>> for Reapi {
    type Response = Response<ReplyBody>;
    type Error = Infallible;
    type Future = BoxFuture<'static, Result<Self::Response, Infallible>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<B>) -> Self::Future {
        Box::pin(self.handle(request).map(Ok))
    }
}
