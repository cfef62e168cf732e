//! What a server's own process needs: its command line, its [`settings`], and in [`process`] its
//! runtime, log and signals.
//!
//! This crate is internal to writeonce, and may change in any release. To run a server on a
//! backend of your own, call that server's `main`, such as `buck_cache::main`.

mod allocator;
#[cfg(feature = "artifacts")]
pub mod build_cache;
mod command;
pub mod process;
pub mod settings;
#[cfg(feature = "artifacts")]
mod storage;
#[cfg(feature = "disk")]
mod store_users;
mod values;

pub use allocator::Allocator;
pub use command::{parse, report_check};
#[cfg(feature = "artifacts")]
pub use storage::{Storage, Stores};
pub use values::open_values;
