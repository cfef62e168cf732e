//! Sockets, their limits, and shutdown.

mod counters;
mod http1;
mod limits;
mod listener;
mod server;
mod stream;
mod timed_body;

pub use counters::ConnectionCounters;
pub use limits::Limits;
pub use listener::Listener;
pub use server::{Server, Stopping};
pub use stream::Stream;
pub use timed_body::TimedBody;
