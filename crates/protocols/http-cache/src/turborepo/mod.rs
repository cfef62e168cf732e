//! Turborepo's remote cache, under `/v8/artifacts`.

mod metadata;
mod team;

use futures_util::{StreamExt, TryStreamExt, stream};
use http::header::ACCESS_CONTROL_ALLOW_HEADERS;
use http::request::Parts;
use http::{HeaderValue, Method, StatusCode};
use serde::Deserialize;
use serde_json::{Map, Value, json};
use writeonce_requests::{Outcome, Request, Role};
use writeonce_server::http::{Refusal, Response, Upload, reply};

use self::team::Keys;
use crate::access::{authorise, authorise_or_forbid};
use crate::{download, put};

const FOLDER: &str = "/v8/artifacts";
const MAX_JSON_BYTES: usize = 1 << 20;
/// Past it, Turborepo asks about each artifact with `HEAD`.
const MAX_QUERIED_HASHES: usize = 4096;
const QUERY_CONCURRENCY: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Route {
    Status,
    Events,
    Preflight,
    Query,
    Get,
    Head,
    Put,
    Delete,
}

impl Route {
    pub(crate) fn of(method: &Method, path: &str) -> Option<Self> {
        let name = match path.rsplit_once('/')? {
            (folder, name) if folder.ends_with(FOLDER) => name,
            _ if path.ends_with(FOLDER) => "",
            _ => return None,
        };
        Some(match (method.as_str(), name) {
            ("OPTIONS", _) => Self::Preflight,
            ("POST", "") => Self::Query,
            ("POST", "events") => Self::Events,
            ("GET", "status") => Self::Status,
            (_, "") => return None,
            ("GET", _) => Self::Get,
            ("HEAD", _) => Self::Head,
            ("PUT", _) => Self::Put,
            ("DELETE", _) => Self::Delete,
            _ => return None,
        })
    }

    pub(crate) async fn answer(
        self,
        request: &Request,
        head: &Parts,
        path: &str,
        body: &mut Upload,
    ) -> Result<Option<Response>, Refusal> {
        if matches!(self, Self::Put | Self::Delete) {
            // Turborepo needs some token even where reading needs none.
            authorise_or_forbid(request, &head.headers).await?;
        } else {
            authorise(request, &head.headers, Role::Read).await?;
        }
        let checked = |response| {
            request.end(Outcome::Checked, 0);
            Some(response)
        };
        Ok(match self {
            Self::Status => checked(reply::json(StatusCode::OK, r#"{"status":"enabled"}"#)),
            Self::Events => {
                body.drain(MAX_JSON_BYTES as u64).await;
                checked(reply::empty(StatusCode::OK))
            }
            Self::Preflight => checked(preflight()),
            Self::Query => checked(query(request, head, path, body).await?),
            Self::Get => {
                let found = Keys::of(head, path)?.fetch(request, head).await?;
                let stored = found.as_ref().map(|download| download.info.metadata.clone());
                download::send(request, found, head)
                    .zip(stored)
                    .map(|(it, stored)| metadata::restore(&stored, it))
            }
            Self::Head => {
                let found = Keys::of(head, path)?.touch(request).await?;
                request.end(Outcome::Checked, 0);
                found.map(|info| metadata::restore(&info.metadata, download::described(info.size)))
            }
            Self::Put => {
                put::check_is_whole(head)?;
                let metadata = metadata::of(&head.headers)?;
                let key = Keys::of(head, path)?.own;
                Some(put::accepted(
                    request.put_with(&key, body, request.policy().mode, metadata).await?,
                ))
            }
            Self::Delete => {
                let was_there = Keys::of(head, path)?.delete(request).await?;
                was_there.then(|| reply::empty(StatusCode::NO_CONTENT))
            }
        })
    }
}

/// Without this header, Turborepo leaves its token out of the request that follows. No origin is
/// allowed, so a web page gains nothing by it.
fn preflight() -> Response {
    let mut response = reply::empty(StatusCode::OK);
    let allowed = const { HeaderValue::from_static("Authorization") };
    response.headers_mut().insert(ACCESS_CONTROL_ALLOW_HEADERS, allowed);
    response
}

async fn query(
    request: &Request,
    head: &Parts,
    path: &str,
    body: &mut Upload,
) -> Result<Response, Refusal> {
    #[derive(Deserialize)]
    struct Query {
        hashes: Vec<String>,
    }

    let Query { hashes } = serde_json::from_slice(&body.rest(MAX_JSON_BYTES).await?)
        .map_err(|_| Refusal::bad_request("the body must be an object with a list of hashes"))?;
    if hashes.len() > MAX_QUERIED_HASHES {
        return Err(Refusal::bad_request(format!(
            "a query has at most {MAX_QUERIED_HASHES} hashes"
        )));
    }
    if hashes.iter().any(|hash| hash.contains(['/', '?'])) {
        return Err(Refusal::bad_request("a hash has no / and no ?"));
    }
    let folder = path.trim_end_matches('/');
    let describe = |hash: String| async move {
        let found = Keys::of(head, &format!("{folder}/{hash}"))?.touch(request).await?;
        Ok::<_, Refusal>((hash, found.as_ref().map(metadata::summary).into()))
    };
    let answers: Map<_, _> = stream::iter(hashes)
        .map(describe)
        .buffer_unordered(QUERY_CONCURRENCY)
        .try_collect()
        .await?;
    let text = Value::Object(answers).to_string();
    Ok(reply::json(StatusCode::OK, request.send(text.into(), Vec::new())))
}

/// With this body to a 403, Turborepo stops uploading for the rest of its run.
pub(crate) fn refuse(request: &Request, refusal: Refusal) -> Response {
    if refusal.status() != StatusCode::FORBIDDEN {
        return refusal.into_response(request);
    }
    let error = json!({"error": {"code": "forbidden", "message": refusal.into_reason(request)}});
    reply::json(StatusCode::FORBIDDEN, error.to_string())
}
