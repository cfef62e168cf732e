//! What writeonce's protocols and binaries share.
//!
//! [`http`] and [`Throttle`] open no socket, and are all that a protocol crate uses. The `host`
//! feature adds what a process of its own needs: `listen` for sockets, limits and shutdown,
//! `settings` for files and variables, `metrics` for Prometheus, and `process` for the runtime,
//! the log and signals.

#[cfg(feature = "host")]
mod admin;
#[cfg(feature = "allocator")]
mod allocator;
pub mod http;
#[cfg(feature = "host")]
mod lifecycle;
#[cfg(feature = "host")]
pub mod listen;
#[cfg(feature = "host")]
pub mod metrics;
#[cfg(feature = "host")]
pub mod process;
#[cfg(feature = "host")]
pub mod settings;
mod throttle;

#[cfg(feature = "host")]
pub use admin::Admin;
#[cfg(feature = "allocator")]
pub use allocator::Allocator;
#[cfg(feature = "host")]
pub use lifecycle::serve_artifacts;
pub use throttle::Throttle;
