//! What every call has: a tool, a caller and digests.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use http::request::Parts;
use percent_encoding::percent_decode_str;
use prost::Message;
use writeonce_requests::content::{Blob, ContentCache, Digest, Function};
use writeonce_requests::{Caller, Credential, Request, Role};
use writeonce_server::http::{Upload, credentials};

use crate::api;
use crate::api::digest_function::Value as Named;
use crate::failure::{Failure, Result};
use crate::messages::Messages;

const METADATA: &str = "build.bazel.remote.execution.v2.requestmetadata-bin";
/// Those that a record names. A client chooses its own name, so no other can become a label.
const TOOLS: [&str; 6] = ["bazel", BUCK2, "pants", "moon", "recc", "siso"];
const BUCK2: &str = "buck2";

pub(crate) struct Call {
    pub(crate) cache: ContentCache,
    pub(crate) request: Request,
    tool: &'static str,
}

impl Call {
    pub(crate) fn start(cache: ContentCache, head: &Parts) -> Self {
        let tool = tool_of(head).unwrap_or("grpc");
        Self { request: cache.cache().request(tool), cache, tool }
    }

    pub(crate) fn messages(&self, body: Upload) -> Messages {
        Messages::new(body, self.request.memory())
    }

    /// Bazel leaves the login of its `grpc://` URL in the authority.
    pub(crate) async fn authorise(&self, head: &Parts, needed: Role) -> Result<Caller> {
        let login = head.uri.authority().and_then(|authority| authority.as_str().rsplit_once('@'));
        let login = login.map(|(login, _)| Vec::from_iter(percent_decode_str(login)));
        let basic = login.map(|login| format!("Basic {}", STANDARD_NO_PAD.encode(login)));
        let in_url = basic.as_deref().map(|basic| Credential::Authorization(basic.as_bytes()));
        Ok(self.request.authorise(credentials(&head.headers).chain(in_url), needed).await?)
    }

    /// Reads a digest of the function that the request has `named`, or else of that of its length.
    pub(crate) fn blob(&self, digest: Option<&api::Digest>, named: i32) -> Result<Blob> {
        let digest = digest.ok_or(Failure::invalid("a digest is missing"))?;
        let function = match Named::try_from(named) {
            Ok(Named::Unknown) if digest.hash.len() == 40 => Function::Sha1,
            Ok(Named::Unknown) if self.tool == BUCK2 => Function::Sha256OrBlake3,
            Ok(Named::Unknown | Named::Sha256) => Function::Sha256,
            Ok(Named::Sha1) => Function::Sha1,
            Ok(Named::Blake3) => Function::Blake3,
            _ => {
                return Err(Failure::invalid(
                    "the digest function must be SHA-256, SHA-1 or BLAKE3",
                ));
            }
        };
        blob_of(function, digest)
    }
}

pub(crate) fn blob_of(function: Function, digest: &api::Digest) -> Result<Blob> {
    let hash = Digest::parse(function, digest.hash.as_bytes())
        .filter(|_| !digest.hash.bytes().any(|digit| digit.is_ascii_uppercase()))
        .ok_or(Failure::invalid("a hash is 64 lower-case hex digits, or 40 for SHA-1"))?;
    let size = digest.size_bytes.try_into();
    Ok(Blob { digest: hash, size: size.map_err(|_| Failure::invalid("a size is negative"))? })
}

fn tool_of(head: &Parts) -> Option<&'static str> {
    let digits = head.headers.get(METADATA)?.to_str().ok()?.trim_end_matches('=');
    let metadata = api::RequestMetadata::decode(&*STANDARD_NO_PAD.decode(digits).ok()?).ok()?;
    let name = metadata.tool_details?.tool_name;
    TOOLS.into_iter().find(|tool| tool.eq_ignore_ascii_case(&name))
}
