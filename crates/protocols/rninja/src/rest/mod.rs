//! The REST API. Refusals come in the order 401, 429, 404 or 405, 403, 400, 413, 409.

mod admin;
mod entries;
mod limiter;
mod openapi;
mod refusal;
mod reports;
mod route;
mod yaml;

use std::borrow::Cow;
use std::sync::Arc;
use std::time::Duration;

use http::header::{AUTHORIZATION, CONTENT_LENGTH, CONTENT_RANGE, EXPECT};
use http::request::Parts;
use http::{HeaderValue, Method, StatusCode};
use http_body::Body as _;
use writeonce_requests::access::{basic, bearer};
use writeonce_requests::{Caller, Credential, Error, Outcome, Request, Role, Tokens};
use writeonce_server::http::{Body, Response, Upload, query_value, reply};

use self::limiter::Limiter;
use self::refusal::Refusal;
use self::route::Route;
use crate::cache::{Cache, Call};

/// For probes, which have no token.
const PROBE_PATH: &str = "/healthz";
/// How much of an unwanted body is discarded, and for how long, to keep its connection alive.
const DRAIN_BYTES: u64 = 4 << 20;
const DRAIN_TIME: Duration = Duration::from_secs(1);
const MAX_SHOWN_KEY_BYTES: usize = 128;

pub(crate) struct Rest {
    cache: Arc<Cache>,
    limiter: Limiter,
}

impl Rest {
    pub(crate) fn new(cache: Arc<Cache>) -> Self {
        let limiter = Limiter::new(cache.config.rate_limit.get(), cache.config.tokens.count());
        Self { cache, limiter }
    }

    pub(crate) async fn answer(&self, head: &Parts, mut body: Upload) -> Response {
        let mut response = match (&head.method, head.uri.path()) {
            (&Method::GET | &Method::HEAD, PROBE_PATH) => reply::text(StatusCode::OK, "ok\n"),
            _ => {
                let request = self.cache.request(self.cache.new_account());
                body = body.within(request.memory().clone());
                self.guarded(&request, head, &mut body).await
            }
        };
        // Reading a body that is held back would ask for it.
        if !is_held_back(head) || response.status().is_success() {
            drain_small_rest(&mut body).await;
        }
        body.close_if_unread(head.version, &mut response);
        if head.method == Method::HEAD {
            let length = std::mem::take::<Body>(response.body_mut()).size_hint().lower();
            response.headers_mut().entry(CONTENT_LENGTH).or_insert(length.into());
        }
        response
    }

    async fn guarded(&self, request: &Request, head: &Parts, body: &mut Upload) -> Response {
        let caller = match authorise(request, head, Role::Read).await {
            Ok(caller) => caller,
            Err(why) => return refuse(request, head, why.into()),
        };
        let quota = self.limiter.count(caller.index, self.cache.config.clock.now());
        let result = match quota.retry_after() {
            Some(retry_after) => Err(Refusal::RateLimited { retry_after }),
            None => self.route(request, head, body, caller.role).await,
        };
        let mut response = result.unwrap_or_else(|refusal| refuse(request, head, refusal));
        quota.describe(response.headers_mut());
        response
    }

    async fn route(
        &self,
        request: &Request,
        head: &Parts,
        body: &mut Upload,
        role: Role,
    ) -> Result<Response, Refusal> {
        let cache = &*self.cache;
        let call = Call { cache, request };
        let route = Route::resolve(&head.method, head.uri.path())?;
        if role < route.role() {
            authorise(request, head, route.role()).await.map_err(|why| match why {
                Error::TooManyLogins(_) => why.into(),
                _ => Refusal::Forbidden,
            })?;
        }
        let json = match route {
            Route::Get(key) => return entries::get(call, key, &head.headers).await,
            Route::Head(key) => return entries::head(call, key).await,
            // A resumed upload, whose tail would be stored as the whole.
            Route::Put(_) if head.headers.contains_key(CONTENT_RANGE) => {
                return Err(Refusal::BadRequest("An upload cannot be resumed; send all of it"));
            }
            Route::Put(key) => return entries::put(call, key, body, is_held_back(head)).await,
            Route::Delete(key) => return entries::delete(call, key).await,
            Route::Health => reports::health(cache).await?,
            Route::Stats => reports::stats(cache).await?,
            Route::DetailedStats => reports::detailed_stats(cache).await?,
            Route::Gc => admin::gc(cache, body).await?,
            Route::Clear => admin::clear(cache).await?,
            Route::Config => admin::config(cache).await?,
            Route::OpenApiJson => openapi::document(),
            Route::OpenApiYaml => {
                let media_type = HeaderValue::from_static(openapi::YAML);
                let text = yaml::block_style(&openapi::document());
                request.end(Outcome::Checked, 0);
                return Ok(reply::typed(StatusCode::OK, media_type, text));
            }
        };
        request.end(Outcome::Checked, 0);
        Ok(reply::json(StatusCode::OK, json.to_string()))
    }
}

async fn authorise(request: &Request, head: &Parts, needed: Role) -> Result<Caller, Error> {
    let secrets = presented(head, &request.policy().tokens);
    let credentials: Vec<_> = secrets.into_iter().map(Credential::Secret).collect();
    request.authorise(credentials, needed).await
}

fn refuse(request: &Request, head: &Parts, refusal: Refusal) -> Response {
    refusal.record(request);
    let shown = |key| shown_key(head, key, &request.policy().tokens);
    refusal.into_response(route::key_of(head.uri.path()).map(shown))
}

/// The readings of a request's token. The header wins over the query, even if it is wrong. In a
/// query, `+` is a space to a form encoder, and itself to someone who pastes a Base64 token.
fn presented<'a>(head: &'a Parts, tokens: &Tokens) -> Vec<Cow<'a, [u8]>> {
    if let Some(header) = head.headers.get(AUTHORIZATION) {
        let login = || basic(header.as_bytes()).filter(|_| tokens.has_users()).map(Cow::from);
        return bearer(header.as_bytes()).map(Cow::from).or_else(login).into_iter().collect();
    }
    let query = head.uri.query().unwrap_or_default();
    let literal = query_value(&query.replace('+', "%2B"), "token").map(|t| t.into_owned().into());
    query_value(query, "token").into_iter().chain(literal).collect()
}

/// A key as errors repeat it. A bad one is cut at its first odd character, since what follows may
/// be a query that lacks its `?`, and so a token.
fn shown_key(head: &Parts, key: &str, tokens: &Tokens) -> String {
    let is_odd = |c: char| !c.is_ascii_alphanumeric() && !"-_.".contains(c);
    let plain = &key[..key.find(is_odd).unwrap_or(key.len()).min(MAX_SHOWN_KEY_BYTES)];
    let shown: String =
        entries::parse_key(key).map_or_else(|_| plain.into(), |key| key.as_str().into());
    let is_token = presented(head, tokens).iter().any(|token| **token == *key.as_bytes())
        || tokens.grant(shown.as_bytes()).is_some();
    if is_token { String::new() } else { shown }
}

fn is_held_back(head: &Parts) -> bool {
    let expected = head.headers.get(EXPECT);
    expected.is_some_and(|value| value.as_bytes().eq_ignore_ascii_case(b"100-continue"))
}

async fn drain_small_rest(body: &mut Upload) {
    if body.remaining().is_none_or(|rest| (1..=DRAIN_BYTES).contains(&rest)) {
        // If it takes too long, the connection is closed instead.
        let _ = tokio::time::timeout(DRAIN_TIME, body.drain(DRAIN_BYTES)).await;
    }
}
