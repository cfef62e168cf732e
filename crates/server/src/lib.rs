//! What writeonce's protocols and binaries share.
//!
//! [`http`] opens no socket, and is all that a protocol crate uses. The `host` feature adds `listen`
//! for sockets, limits and shutdown, and the admin side with its metrics and status page. The
//! `client` feature adds `HttpClient`.
//!
//! This crate is internal to writeonce. Only what the `writeonce` crate re-exports from it is
//! stable, and the rest may change in any release.

#[cfg(feature = "host")]
mod admin;
#[cfg(feature = "client")]
mod client;
pub mod http;
#[cfg(feature = "host")]
pub mod listen;
#[cfg(feature = "metrics")]
pub mod metrics;

#[cfg(feature = "host")]
pub use admin::{Admin, Console};
#[cfg(feature = "client")]
pub use client::HttpClient;
