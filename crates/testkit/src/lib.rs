//! Real servers, certificates and fault injection for this workspace's tests.
//!
//! Everything listens on loopback, on a port of its own, and stops when it is dropped. Everything
//! blocks, and panics on failure. A test that needs a server which `scripts/test` installs sits in
//! a module named `real_<server>` and is marked `#[ignore]`.

pub mod aerospike;
pub mod cassandra;
pub mod ceph;
mod certificates;
mod faults;
mod files;
pub mod http;
pub mod ignite;
mod keys;
pub mod manual;
pub mod memcached;
mod ports;
mod process;
pub mod prometheus;
mod proxy;
pub mod redis;
pub mod s3;
pub mod seaweedfs;
pub mod stress;
mod wait;

pub use certificates::Certificates;
pub use faults::endure_faults;
pub use files::{files_under, harm_marked};
pub use keys::keys_in;
pub use ports::{free_port, loopback};
pub use process::{Process, Restartable, installed};
pub use proxy::{Fault, Proxy};
pub use wait::eventually;
