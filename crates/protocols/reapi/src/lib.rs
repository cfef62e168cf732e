//! The gRPC cache of Bazel, Buck2, Pants, moon and other clients of the Remote Execution API, as a
//! `tower::Service` over any [`ArtifactStore`](writeonce_core::artifact::ArtifactStore).
//!
//! ```
//! use writeonce_core::artifact::Chunked;
//! use writeonce_memory::MemoryStore;
//! use writeonce_reapi::{Reapi, ReapiConfig};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let cache = Reapi::new(Chunked::new(MemoryStore::default()), ReapiConfig::default());
//! // One empty message.
//! let check = http::Request::post("/grpc.health.v1.Health/Check")
//!     .header("content-type", "application/grpc")
//!     .body(String::from("\0\0\0\0\0"))?;
//! assert!(Reapi::is_grpc(&check));
//! assert_eq!(cache.handle(check).await.status(), 200);
//! # Ok(())
//! # }
//! ```
//!
//! It serves `Capabilities`, `ActionCache`, `ContentAddressableStorage`, `ByteStream` and the health
//! check, and executes nothing. An HTTP cache on the same store shares its blobs and results.

mod action_cache;
mod batches;
mod byte_stream;
mod call;
mod capabilities;
mod chunks;
mod config;
mod failure;
mod health;
mod inline;
mod instance;
mod messages;
mod reply;
mod resource;
mod service;
mod tree;

use bazel_remote_apis::build::bazel::remote::execution::v2 as api;
pub use config::ReapiConfig;
#[doc(hidden)]
pub use instance::InstancePath;
pub use reply::ReplyBody;
pub use service::Reapi;
pub use writeonce_server::http::Tokens;
