use std::fmt::Debug;

use bytes::Bytes;
use http::{Request, Response};
use writeonce_core::{BoxError, async_trait};

/// How a protocol calls another server, since it opens no socket itself. `HttpClient`, behind the
/// `client` feature, is one; a host may bring its own.
#[async_trait]
pub trait Client: Send + Sync + Debug + 'static {
    /// Sends `request` to its absolute URI, once, and reads the whole reply. It must not follow a
    /// redirect. The caller sets the time limit, by dropping the call.
    ///
    /// # Errors
    /// If no whole reply came, or its body is longer than `max_bytes`.
    async fn send(
        &self,
        request: Request<Bytes>,
        max_bytes: usize,
    ) -> Result<Response<Bytes>, BoxError>;
}
