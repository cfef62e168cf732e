//! The Ignite backend, from outside.

mod client;
mod config;
mod real_ignite;
mod strangers;
