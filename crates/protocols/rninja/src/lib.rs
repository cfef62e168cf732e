//! The protocols of `rninja-cached` over any
//! [`ArtifactStore`](writeonce_core::artifact::ArtifactStore): the REST API as a `tower::Service`,
//! and NNG with MessagePack on any stream.
//!
//! ```
//! use tower::ServiceExt;
//! use writeonce_core::artifact::Chunked;
//! use writeonce_memory::MemoryStore;
//! use writeonce_rninja::{Rninja, RninjaConfig, Tokens};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let mut config = RninjaConfig::default();
//! config.tokens = Tokens::new(["secret".into()], []);
//! let rninja = Rninja::new(Chunked::new(MemoryStore::default()), config);
//!
//! let request = http::Request::put(format!("/api/v1/cache/{}", "ab".repeat(32)))
//!     .header("authorization", "Bearer secret")
//!     .body(String::from("an object file"))?;
//! assert_eq!(rninja.oneshot(request).await?.status(), 201);
//! # Ok(())
//! # }
//! ```

mod cache;
mod config;
mod nng;
mod rest;
mod service;
mod stats;

pub use config::{Host, RninjaConfig};
pub use service::Rninja;
pub use stats::Counts;
pub use writeonce_server::http::Tokens;

const VERSION: &str = env!("CARGO_PKG_VERSION");
