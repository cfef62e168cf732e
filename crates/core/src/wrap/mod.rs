//! Stores that add one behaviour to any other store. They nest in any order; the usual one, from
//! the outside in, is [`Observed`], [`CircuitBreaker`], [`Timeout`], [`Prefixed`].

mod breaker;
mod guard;
mod observed;
mod prefixed;
mod timeout;

pub use breaker::{BreakerPolicy, CircuitBreaker};
pub use observed::{Call, Observed, Observer};
pub use prefixed::Prefixed;
pub use timeout::Timeout;
