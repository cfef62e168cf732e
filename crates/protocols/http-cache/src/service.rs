use std::convert::Infallible;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures_util::FutureExt;
use http::header::CONNECTION;
use http::request::Parts;
use http::{HeaderMap, HeaderValue, Request, StatusCode};
use writeonce_core::artifact::ArtifactStore;
use writeonce_server::Throttle;
use writeonce_server::http::{
    Denied, RequestBody, Response, ResponseFuture, Role, Upload, path_prefix, reply,
};

use crate::name::Name;
use crate::refusal::{Refusal, Result};
use crate::{HttpCacheConfig, fetch, store, webdav};

const HEALTH: &str = "/health";
/// The body of a `PROPFIND`, which is read and ignored.
const MAX_QUESTION_BYTES: usize = 64 << 10;

/// A cache for every build tool that speaks plain HTTP. Clones share everything, and are always
/// ready.
///
/// A refusal does not wait for the request's body, and most clients read no reply before they have
/// sent it. So the host's listener should discard that body before it closes the connection. It
/// should also limit how long a client may take.
#[derive(Clone, Debug)]
pub struct HttpCache {
    cache: Arc<Cache>,
}

#[derive(Debug)]
pub(crate) struct Cache {
    pub(crate) store: Box<dyn ArtifactStore>,
    pub(crate) config: HttpCacheConfig,
    pub(crate) failures: Throttle,
}

impl HttpCache {
    /// A service that keeps its artifacts in `store`, under keys that start with `http1:`.
    pub fn new(store: impl ArtifactStore, mut config: HttpCacheConfig) -> Self {
        config.path_prefix = path_prefix(&config.path_prefix);
        let cache = Cache { store: Box::new(store), config, failures: Throttle::default() };
        Self { cache: Arc::new(cache) }
    }

    /// Answers one request, as the `tower::Service` does.
    pub fn handle<B: RequestBody>(
        &self,
        request: Request<B>,
    ) -> impl Future<Output = Response> + Send + use<B> {
        let (head, body) = request.into_parts();
        self.clone().answer(head, Upload::new(body))
    }

    async fn answer(self, head: Parts, mut body: Upload) -> Response {
        let outcome = self.route(&head, &mut body).await;
        if let Err(Refusal::Client(_, reason)) = &outcome {
            tracing::debug!("a {} was refused: {reason}", head.method);
        }
        let mut response =
            outcome.unwrap_or_else(|refusal| refusal.into_response(&self.cache.failures));
        if !body.has_ended() {
            response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
        }
        response
    }

    async fn route(&self, head: &Parts, body: &mut Upload) -> Result<Response> {
        let (cache, method, full_path) = (&self.cache, head.method.as_str(), head.uri.path());
        let prefix = &cache.config.path_prefix;
        let path =
            full_path.strip_prefix(prefix).filter(|rest| rest.is_empty() || rest.starts_with('/'));
        if full_path == HEALTH || path == Some(HEALTH) {
            return match method {
                "GET" | "HEAD" => Ok(reply::text(StatusCode::OK, "OK")),
                _ => Err(Refusal::Method("GET, HEAD")),
            };
        }
        let elsewhere =
            || Refusal::new(StatusCode::NOT_FOUND, format!("this cache is under {prefix}/"));
        let path = path.ok_or_else(elsewhere)?;
        let changes = matches!(method, "PUT" | "DELETE" | "MKCOL");
        cache.authorise(&head.headers, if changes { Role::Write } else { Role::Read }).await?;
        if method == "PROPFIND" {
            body.rest(MAX_QUESTION_BYTES).await?;
        }
        let found = match (method, Name::of(path)?) {
            ("GET", Some(name)) => fetch::get(cache, &name).await?,
            ("HEAD", Some(name)) => fetch::head(cache, &name).await?,
            ("PUT", Some(name)) => Some(store::put(cache, name, head, body).await?),
            ("DELETE", Some(name)) => {
                cache.store.remove(&name.key).await?.then(|| reply::empty(StatusCode::NO_CONTENT))
            }
            ("PROPFIND", Some(name)) => cache
                .store
                .inspect(&name.key)
                .await?
                .map(|it| webdav::properties(full_path, Some(&it))),
            ("PROPFIND", None) => Some(webdav::properties(full_path, None)),
            ("MKCOL", _) => Some(reply::empty(StatusCode::CREATED)),
            ("GET" | "HEAD", None) => None,
            (_, Some(_)) => return Err(Refusal::Method("GET, HEAD, PUT, DELETE, PROPFIND, MKCOL")),
            (_, None) => return Err(Refusal::Method("PROPFIND, MKCOL")),
        };
        Ok(found.unwrap_or_else(|| reply::empty(StatusCode::NOT_FOUND)))
    }
}

impl Cache {
    async fn authorise(&self, headers: &HeaderMap, needed: Role) -> Result<()> {
        if needed == Role::Write && self.config.read_only {
            return Err(Refusal::new(StatusCode::FORBIDDEN, "this cache is read-only"));
        }
        let Err(denied) = self.config.tokens.admit(headers, needed).await else { return Ok(()) };
        let status = denied.status();
        Err(match denied {
            Denied::ReadOnly => Refusal::new(status, "this token may only read"),
            Denied::Busy(why) => Refusal::new(status, why.to_string()),
            Denied::Unknown if self.config.tokens.has_users() => {
                Refusal::new(status, "a valid name and password, or a token, is needed")
            }
            Denied::Unknown => {
                Refusal::new(status, "a valid token is needed, as the password or after Bearer")
            }
        })
    }
}

impl<B: RequestBody> tower_service::Service<Request<B>> for HttpCache {
    type Response = Response;
    type Error = Infallible;
    type Future = ResponseFuture;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<B>) -> ResponseFuture {
        Box::pin(self.handle(request).map(Ok))
    }
}
