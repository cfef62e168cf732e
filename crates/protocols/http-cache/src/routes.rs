//! From a method and a path to a request of the cache.

use http::header::{CONTENT_LENGTH, WWW_AUTHENTICATE};
use http::request::Parts;
use http::{HeaderMap, StatusCode};
use writeonce_core::PutOutcome;
use writeonce_requests::{Error, Outcome, Request, Role};
use writeonce_server::http::{Body, Refusal, Response, Upload, credentials, reply};

use crate::name::Name;
use crate::{put, webdav};

/// The body of a `PROPFIND`, which is read and ignored.
const MAX_PROPFIND_BYTES: usize = 64 << 10;
const CHALLENGE: &str = "Basic realm=\"build cache\", charset=\"UTF-8\"";

/// `path` is without the cache's prefix.
pub(crate) async fn answer(
    request: &Request,
    head: &Parts,
    path: &str,
    body: &mut Upload,
) -> Result<Response, Refusal> {
    let method = head.method.as_str();
    let changes = matches!(method, "PUT" | "DELETE" | "MKCOL");
    authorise(request, &head.headers, if changes { Role::Write } else { Role::Read }).await?;
    let name = Name::of(request, path)?;
    let found = match (method, &name) {
        ("GET", _) => get(request, &name).await?,
        ("HEAD", _) => size_of(request, &name).await?.map(|size| found(size, Body::default())),
        ("PROPFIND", _) => {
            body.rest(MAX_PROPFIND_BYTES).await?;
            properties(request, &name, head.uri.path()).await?
        }
        ("MKCOL", _) => {
            request.end(Outcome::Checked, 0);
            Some(reply::empty(StatusCode::CREATED))
        }
        ("DELETE", _) if let Some(key) = name.key() => {
            request.delete(&key).await?.then(|| reply::empty(StatusCode::NO_CONTENT))
        }
        ("PUT", _) | (_, Name::Folder) => Some(store(request, &name, head, body).await?),
        _ => return Err(Refusal::wrong_method("GET, HEAD, PUT, DELETE, PROPFIND, MKCOL")),
    };
    Ok(found.unwrap_or_else(|| reply::empty(StatusCode::NOT_FOUND)))
}

async fn authorise(request: &Request, headers: &HeaderMap, needed: Role) -> Result<(), Refusal> {
    let reason = match request.authorise(credentials(headers), needed).await {
        Ok(_) => return Ok(()),
        Err(Error::Unauthenticated { has_users: true, .. }) => {
            "a valid name and password, or a token, is needed"
        }
        Err(Error::Unauthenticated { .. }) => {
            "a valid token is needed, as the password or after Bearer"
        }
        Err(other) => return Err(other.into()),
    };
    Err(Refusal::new(StatusCode::UNAUTHORIZED, reason).with_header(WWW_AUTHENTICATE, CHALLENGE))
}

async fn get(request: &Request, name: &Name<'_>) -> Result<Option<Response>, Error> {
    let data = match name {
        Name::Folder => {
            request.end(Outcome::Checked, 0);
            None
        }
        Name::Plain(key) => request.get(key).await?,
        Name::Blob(instance, digest) => instance.get_blob(*digest).await?,
        Name::Action(instance, digest) => instance.get_result(*digest).await?,
    };
    Ok(data.map(|data| found(data.len(), data.into())))
}

async fn size_of(request: &Request, name: &Name<'_>) -> Result<Option<u64>, Error> {
    match name {
        Name::Folder => {
            request.end(Outcome::Checked, 0);
            Ok(None)
        }
        Name::Plain(key) => Ok(request.contains(key).await?.map(|info| info.size)),
        Name::Blob(instance, digest) => instance.find_blob(*digest).await,
        Name::Action(instance, digest) => instance.find_result(*digest).await,
    }
}

async fn properties(
    request: &Request,
    name: &Name<'_>,
    path: &str,
) -> Result<Option<Response>, Error> {
    let response = match name.key() {
        Some(key) => request.inspect(&key).await?.map(|it| webdav::properties(path, Some(&it))),
        None => Some(webdav::properties(path, None)),
    };
    request.end(Outcome::Checked, 0);
    Ok(response)
}

async fn store(
    request: &Request,
    name: &Name<'_>,
    head: &Parts,
    body: &mut Upload,
) -> Result<Response, Refusal> {
    let outcome = match (name, put::check_is_whole(head)) {
        (Name::Folder, _) => return Err(Refusal::wrong_method("PROPFIND, MKCOL")),
        (_, Err(refusal)) => return Err(refusal),
        (Name::Plain(key), _) => request.put(key, body).await,
        (Name::Blob(instance, digest), _) => instance.put_blob(*digest, body).await,
        (Name::Action(instance, digest), _) => instance.put_result(*digest, body).await,
    };
    match outcome {
        Ok(PutOutcome::Stored) => Ok(reply::empty(StatusCode::CREATED)),
        // Any refusal of a taken key would count as a failure of the cache, in every client.
        Ok(_) => Ok(reply::empty(StatusCode::OK)),
        Err(error @ Error::WrongDigest) => {
            Err(Refusal::bad_request(format!("{error}; Bazel needs --digest_function=sha256")))
        }
        Err(other) => Err(other.into()),
    }
}

fn found(size: u64, body: Body) -> Response {
    let mut response = reply::artifact(body);
    response.headers_mut().insert(CONTENT_LENGTH, size.into());
    response
}
