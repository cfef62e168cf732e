//! Memcached from Debian's package, and a fake of the endpoint that lists a hosted cluster's nodes.

mod endpoint;
mod server;

pub use endpoint::ConfigEndpoint;
pub use server::Memcached;
