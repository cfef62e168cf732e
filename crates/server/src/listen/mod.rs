//! Sockets, their limits, and shutdown.

mod accept;
mod account;
mod budget;
mod counters;
mod gate;
mod http1;
#[cfg(feature = "tls")]
mod https;
mod idle;
mod limits;
mod listener;
mod lobby;
mod metered;
mod server;
mod slot;
mod stream;
mod timed_body;
#[cfg(feature = "tls")]
mod tls;

pub use counters::ConnectionCounters;
pub use http1::HttpService;
pub use limits::Limits;
pub use listener::Listener;
pub use metered::Metered;
pub use server::{Server, Stopping};
pub use stream::Stream;
pub use timed_body::TimedBody;
#[cfg(feature = "tls")]
pub use tls::Tls;
