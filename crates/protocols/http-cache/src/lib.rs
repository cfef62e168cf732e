//! The HTTP cache of Bazel, Gradle, ccache, sccache, Nx, Turborepo and others, as a `tower::Service`
//! over any [`ArtifactStore`](writeonce_core::artifact::ArtifactStore).
//!
//! ```
//! use tower::ServiceExt;
//! use writeonce_core::artifact::Chunked;
//! use writeonce_http_cache::{HttpCache, HttpCacheConfig};
//! use writeonce_memory::MemoryStore;
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let cache = HttpCache::new(Chunked::new(MemoryStore::default()), HttpCacheConfig::default());
//! let put = http::Request::put("/gradle/0f3a").body(String::from("data"))?;
//! assert_eq!(cache.clone().oneshot(put).await?.status(), 201);
//! let get = http::Request::get("/gradle/0f3a").body(String::new())?;
//! assert_eq!(cache.oneshot(get).await?.status(), 200);
//! # Ok(())
//! # }
//! ```
//!
//! A path is a key, and data streams both ways. Two kinds of path are Bazel's: what is stored under
//! `…/cas/<SHA-256>` must have that digest, and `…/ac/<SHA-256>` is a miss while a blob that it
//! names is missing. `…/v1/cache/<number>` is Nx's, and `…/v8/artifacts` is Turborepo's.

mod access;
mod config;
mod dialect;
mod download;
mod name;
mod nx;
mod put;
mod routes;
mod service;
mod turborepo;
mod webdav;

pub use config::HttpCacheConfig;
pub use service::HttpCache;
pub use writeonce_server::http::Tokens;
