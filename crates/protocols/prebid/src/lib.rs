//! The Prebid Cache API as a `tower::Service` over any [`Store`](writeonce_core::Store).
//!
//! ```
//! use tower::ServiceExt;
//! use writeonce_memory::MemoryStore;
//! use writeonce_prebid::{Prebid, PrebidConfig};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let prebid = Prebid::new(MemoryStore::default(), PrebidConfig::default());
//! let body = String::from(r#"{"puts":[{"type":"xml","value":"<VAST/>"}]}"#);
//! let reply = prebid.oneshot(http::Request::post("/cache").body(body)?).await?;
//! assert_eq!(reply.status(), 200);
//! # Ok(())
//! # }
//! ```
//!
//! Replies, stored entries and metric names are those of Prebid Cache Go, or with
//! [`PrebidConfig::java`] those of Prebid Cache Java. Either has [`ModuleStorage`] and [`Peers`].

mod actuator;
mod batch;
mod cache;
mod codec;
mod config;
mod dialect;
mod edge;
#[cfg(feature = "_fuzz")]
#[doc(hidden)]
pub mod fuzz;
mod get;
mod lifetimes;
mod metrics;
mod path;
mod peers;
mod post;
mod reads;
mod refusal;
mod routes;
mod service;
mod storage;

#[doc(hidden)]
pub use actuator::Actuator;
pub use config::{Compression, Cors, CorsRules, JavaConfig, ModuleStorage, Peers, PrebidConfig};
pub use metrics::Metrics;
#[doc(hidden)]
pub use metrics::Reading;
pub use service::Prebid;
pub use writeonce_server::http::{Client, Peer};
