//! Request and reply bodies, queries, tokens and plain replies, for any protocol over `http` types.

mod body;
mod client;
mod collecting;
mod credentials;
mod peer;
mod prefix;
mod query;
pub mod reply;
mod tokens;
mod upload;
mod users;

pub use body::{Body, pieces};
pub use client::Client;
pub(crate) use collecting::Collecting;
pub use credentials::Credentials;
pub use peer::Peer;
pub use prefix::{path_prefix, strip_prefix};
pub use query::query_value;
pub use tokens::{Denied, Grant, Role, Tokens, basic, bearer};
pub use upload::{RequestBody, Upload, UploadError};
pub use users::{PasswordHash, TooManyLogins, User};

/// What every protocol answers with.
pub type Response = http::Response<Body>;

/// The future of every protocol's `tower::Service`. A protocol answers its failures, so the call
/// itself cannot fail.
pub type ResponseFuture =
    futures_util::future::BoxFuture<'static, Result<Response, std::convert::Infallible>>;
