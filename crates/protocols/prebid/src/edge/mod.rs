//! What stands between the public and the routes.

pub(crate) mod cors;
mod rate_limit;

pub(crate) use rate_limit::RateLimiter;
