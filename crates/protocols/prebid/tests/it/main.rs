//! The Prebid API, through the service's public interface.

mod client;
mod decoding;
mod edge;
mod metrics;
mod routes;
mod storage;
