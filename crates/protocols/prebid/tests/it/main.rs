//! The Prebid API, through the service's public interface.

mod client;
mod decoding;
mod edge;
mod java;
mod metrics;
mod modules;
mod peers;
mod routes;
mod storage;
mod trust;
