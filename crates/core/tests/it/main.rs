//! The core's stores that wrap other stores, over the memory and disk backends.

mod chunked;
mod remote;
mod tiered;
mod uses;
mod wrappers;

use std::sync::Arc;

use writeonce_core::{Key, ManualClock};
use writeonce_memory::{MemoryConfig, MemoryStore};

fn store_of(max_bytes: u64) -> (MemoryStore, ManualClock) {
    let clock = ManualClock::default();
    let mut config = MemoryConfig::default();
    config.max_bytes = max_bytes;
    config.clock = Arc::new(clock.clone());
    (MemoryStore::new(config), clock)
}

fn key(number: u64) -> Key {
    Key::new(number.to_string()).unwrap()
}
