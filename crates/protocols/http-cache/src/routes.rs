//! The plain cache, in which a path is a key, and Bazel's paths within it.

use http::StatusCode;
use http::header::USER_AGENT;
use http::request::Parts;
use writeonce_requests::content::Reader;
use writeonce_requests::{Error, Outcome, Request, Role};
use writeonce_server::http::{Refusal, Response, Upload, reply};

use crate::access::authorise;
use crate::name::Name;
use crate::{download, put, webdav};

/// The body of a `PROPFIND`, which is read and ignored.
const MAX_PROPFIND_BYTES: usize = 64 << 10;

pub(crate) async fn answer(
    request: &Request,
    head: &Parts,
    path: &str,
    body: &mut Upload,
) -> Result<Option<Response>, Refusal> {
    let method = head.method.as_str();
    let changes = matches!(method, "PUT" | "DELETE" | "MKCOL");
    authorise(request, &head.headers, if changes { Role::Write } else { Role::Read }).await?;
    let name = Name::of(request, path)?;
    Ok(match (method, &name) {
        ("GET", _) => get(request, &name, head).await?,
        ("HEAD", _) => size_of(request, &name, head).await?.map(download::described),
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
    })
}

fn reader_of(Parts { headers, .. }: &Parts) -> Reader {
    let is_bazel = headers.get(USER_AGENT).is_some_and(|it| it.as_bytes().starts_with(b"bazel/"));
    if is_bazel { Reader::Bazel } else { Reader::Other }
}

async fn get(request: &Request, name: &Name<'_>, head: &Parts) -> Result<Option<Response>, Error> {
    match name {
        Name::Folder => {
            request.end(Outcome::Checked, 0);
            Ok(None)
        }
        Name::Plain(key) | Name::Packed(key, ..) => download::get(request, key, head).await,
        Name::Blob(_, digest) if digest.is_of_nothing() => {
            request.end(Outcome::Hit, 0);
            Ok(Some(download::described(0)))
        }
        Name::Blob(instance, digest) => {
            download::get(request, &instance.blob_key(*digest), head).await
        }
        Name::Action(instance, digest) => {
            Ok(instance.get_result(*digest, reader_of(head)).await?.map(download::whole))
        }
    }
}

async fn size_of(request: &Request, name: &Name<'_>, head: &Parts) -> Result<Option<u64>, Error> {
    match name {
        Name::Folder => {
            request.end(Outcome::Checked, 0);
            Ok(None)
        }
        Name::Plain(key) | Name::Packed(key, ..) => {
            Ok(request.contains(key).await?.map(|info| info.size))
        }
        Name::Blob(instance, digest) => instance.find_blob(*digest).await,
        Name::Action(instance, digest) => instance.find_result(*digest, reader_of(head)).await,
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
        (Name::Packed(key, instance, digest), _) => {
            let outcome = request.put(key, body).await?;
            Box::pin(instance.unpack_blob(*digest)).await.map(|()| outcome)
        }
        (Name::Blob(instance, digest), _) => instance.put_blob(*digest, body).await,
        (Name::Action(instance, digest), _) => {
            instance.put_result(*digest, reader_of(head), body).await
        }
    };
    match outcome {
        Ok(outcome) => Ok(put::accepted(outcome)),
        Err(Error::WrongDigest) => Err(Refusal::bad_request(
            "the data does not have the SHA-256 of its name; Bazel needs --digest_function=sha256",
        )),
        Err(other) => Err(other.into()),
    }
}
