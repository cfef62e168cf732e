//! A write-once cache engine: any of its protocols on any of its backends.
//!
//! ```
//! use std::time::Duration;
//! use writeonce::{Key, PutOutcome, StoreExt};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> writeonce::Result<()> {
//! let cache = writeonce::open("memory://?max_bytes=64M").await?;
//! let key = Key::new("greeting")?;
//! let ttl = Duration::from_secs(60);
//! assert_eq!(cache.create(&key, "hello", ttl).await?, PutOutcome::Stored);
//! assert_eq!(cache.create(&key, "again", ttl).await?, PutOutcome::AlreadyExists);
//! assert_eq!(cache.get(&key).await?.unwrap(), "hello");
//! # Ok(())
//! # }
//! ```
//!
//! [`open`] gives a [`Store`] of small values, and [`open_artifacts`] one that
//! [streams](artifact) data of any size. Either needs a tokio runtime with its drivers on. Nothing
//! here starts a runtime, opens a port, chooses an allocator or sets up logging.
//!
//! A protocol answers HTTP requests from a store, in axum's `nest_service` or by itself:
//!
//! ```
//! use writeonce::prebid::{Prebid, PrebidConfig};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), writeonce::BoxError> {
//! let prebid = Prebid::new(writeonce::open("memory://").await?, PrebidConfig::default());
//! let mut request = http::Request::get("/ads/status").body(String::new())?;
//! assert!(writeonce::http::strip_prefix(&mut request, "/ads"));
//! assert_eq!(prebid.handle(request).await.status(), 204);
//! # Ok(())
//! # }
//! ```
//!
//! Each backend and protocol is a module behind a feature of the same name:
//!
//! | Features | Are |
//! |---|---|
//! | `memory` (default), `disk`, `redis`, `memcached`, `cassandra`, `aerospike`, `ignite`, `s3` | Backends |
//! | `prebid` (default), `buck`, `rninja`, `http-cache`, `reapi` | Protocols: each a `tower::Service`, with a `handle` method for those who use no tower |
//! | `http-client` | A client with which Prebid reaches other data centres. It brings in TLS |
//! | `metrics` | Prometheus series for a store of artifacts. `prebid` has its own, and implies it |

mod backend;
mod backends;

pub use backend::{Backend, open, open_artifacts};
pub use backends::Backends;
pub use writeonce_core::*;

#[cfg(feature = "aerospike")]
#[doc(inline)]
pub use writeonce_aerospike as aerospike;
#[cfg(feature = "buck")]
#[doc(inline)]
pub use writeonce_buck as buck;
#[cfg(feature = "cassandra")]
#[doc(inline)]
pub use writeonce_cassandra as cassandra;
#[cfg(feature = "disk")]
#[doc(inline)]
pub use writeonce_disk as disk;
#[cfg(feature = "http-cache")]
#[doc(inline)]
pub use writeonce_http_cache as http_cache;
#[cfg(feature = "ignite")]
#[doc(inline)]
pub use writeonce_ignite as ignite;
#[cfg(feature = "memcached")]
#[doc(inline)]
pub use writeonce_memcached as memcached;
#[cfg(feature = "memory")]
#[doc(inline)]
pub use writeonce_memory as memory;
#[cfg(feature = "prebid")]
#[doc(inline)]
pub use writeonce_prebid as prebid;
#[cfg(feature = "reapi")]
#[doc(inline)]
pub use writeonce_reapi as reapi;
#[cfg(feature = "redis")]
#[doc(inline)]
pub use writeonce_redis as redis;
#[cfg(feature = "rninja")]
#[doc(inline)]
pub use writeonce_rninja as rninja;
#[cfg(feature = "s3")]
#[doc(inline)]
pub use writeonce_s3 as s3;

/// What a host needs to mount any protocol.
#[cfg(any(
    feature = "buck",
    feature = "http-cache",
    feature = "prebid",
    feature = "reapi",
    feature = "rninja"
))]
pub mod http {
    #[cfg(feature = "http-client")]
    #[doc(inline)]
    pub use writeonce_server::HttpClient;
    #[doc(inline)]
    pub use writeonce_server::http::{
        Body, Client, Peer, RequestBody, Response, ResponseFuture, Tokens, strip_prefix,
    };
}

/// Series for a host's own registry.
#[cfg(feature = "metrics")]
pub mod metrics {
    /// The version of the crate whose `Registry` they take.
    pub use prometheus;
    #[doc(inline)]
    pub use writeonce_server::metrics::MeteredArtifacts;
}
