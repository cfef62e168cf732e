//! Buck's binary and hybrid thrift cache protocols as a `tower::Service` over any
//! [`ArtifactStore`](writeonce_core::artifact::ArtifactStore).
//!
//! ```
//! use tower::ServiceExt;
//! use writeonce_buck::{Buck, BuckConfig};
//! use writeonce_core::artifact::Chunked;
//! use writeonce_memory::MemoryStore;
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let buck = Buck::new(Chunked::new(MemoryStore::default()), BuckConfig::default());
//! // One key, no metadata, and the data.
//! let body = String::from("\0\0\0\x01\0\x04ab01\0\0\0\0data");
//! let reply = buck.clone().oneshot(http::Request::put("/artifacts/key").body(body)?).await?;
//! assert_eq!(reply.status(), 202);
//! let reply = buck.oneshot(http::Request::get("/artifacts/key/ab01").body(String::new())?).await?;
//! assert_eq!(reply.status(), 200);
//! # Ok(())
//! # }
//! ```
//!
//! Either protocol reads what the other stored, and data streams both ways.

mod binary;
mod call;
mod codec;
mod config;
#[cfg(feature = "_fuzz")]
#[doc(hidden)]
pub mod fuzz;
mod hybrid;
mod manifests;
mod routes;
mod service;
mod upload;

pub use config::BuckConfig;
pub use service::Buck;
pub use writeonce_server::http::Tokens;
