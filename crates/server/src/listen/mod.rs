//! Sockets, their limits, and shutdown.

mod accept;
mod account;
mod counters;
mod http1;
#[cfg(feature = "http2")]
mod http2;
#[cfg(feature = "tls")]
mod https;
mod idle;
mod limits;
mod listener;
mod metered;
mod overflow;
mod rejection;
mod server;
mod service;
mod slot;
mod stream;
mod timed_body;
#[cfg(feature = "tls")]
mod tls;

pub use counters::ConnectionCounters;
pub use limits::Limits;
pub use listener::Listener;
pub use metered::Metered;
pub use server::{Server, Stopping};
pub use service::HttpService;
pub use stream::Stream;
pub use timed_body::TimedBody;
#[cfg(feature = "tls")]
pub use tls::Tls;
