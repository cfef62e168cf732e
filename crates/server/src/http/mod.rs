//! What a protocol over `http` types needs to translate to and from the request layer.

mod body;
mod client;
mod peer;
mod prefix;
mod query;
mod range;
mod refusal;
pub mod reply;
mod upload;

pub use body::Body;
pub use client::Client;
use http::HeaderMap;
use http::header::AUTHORIZATION;
pub use peer::Peer;
pub use prefix::{path_prefix, strip_prefix};
pub use query::query_value;
pub use range::byte_range;
pub use refusal::Refusal;
pub use upload::{RequestBody, Upload};
use writeonce_requests::Credential;
#[doc(no_inline)]
pub use writeonce_requests::Tokens;

/// What every protocol answers with.
pub type Response = http::Response<Body>;

/// The future of every protocol's `tower::Service`. A protocol answers its failures, so the call
/// itself cannot fail.
pub type ResponseFuture =
    futures_util::future::BoxFuture<'static, Result<Response, std::convert::Infallible>>;

/// Each `Authorization` header of a request. Buck sends two.
pub fn credentials(headers: &HeaderMap) -> impl Iterator<Item = Credential<'_>> {
    headers.get_all(AUTHORIZATION).into_iter().map(|it| Credential::Authorization(it.as_bytes()))
}
