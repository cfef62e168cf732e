//! The Memcached backend, on real servers and on one that answers wrongly.

mod client;
mod real_memcached;
mod urls;
mod wrong_replies;
