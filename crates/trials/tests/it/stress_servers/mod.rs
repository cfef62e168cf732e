//! Overload. Every load is on loopback, and bounded in count and time.

mod bursts;
mod connections;
mod memory;
mod rate_limiter;
mod shutdown;
mod soak;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::server::Kind;

/// More than the kernel takes off a server's hands.
const LARGE: usize = 6 << 20;

/// Lets this process hold as many connections as the system allows.
fn raise_own_file_limit() {
    let files = getrlimit(Resource::Nofile);
    setrlimit(Resource::Nofile, Rlimit { current: files.maximum, ..files }).unwrap();
}

/// For trials that mostly wait.
fn on_all_at_once(trial: fn(Kind)) {
    std::thread::scope(|scope| {
        Kind::ALL.into_iter().for_each(|kind| drop(scope.spawn(move || trial(kind))))
    });
}
