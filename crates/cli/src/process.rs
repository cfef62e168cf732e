//! What a binary's `main` sets up once: the runtime, the log and signals. A library or a host that
//! embeds the cache never calls these.

mod log;

use std::io;
use std::num::NonZeroUsize;
use std::process::ExitCode;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::signal::unix::{SignalKind, signal};
use writeonce::{BoxError, describe};

pub use self::log::{LOG_FORMATS, LOG_LEVELS, LevelFilter, LogFormat, init_log};

/// Runs a server's `main` on a new runtime, with as many open files as the system allows. An error
/// goes to standard error after `name`, and makes the exit code 1.
pub fn run(name: &str, main: impl Future<Output = Result<(), BoxError>>) -> ExitCode {
    run_with_workers(name, None, main)
}

/// [`run`] on this many worker threads, instead of one for each core.
pub fn run_with_workers(
    name: &str,
    workers: Option<NonZeroUsize>,
    main: impl Future<Output = Result<(), BoxError>>,
) -> ExitCode {
    let files = getrlimit(Resource::Nofile);
    let _ = setrlimit(Resource::Nofile, Rlimit { current: files.maximum, ..files });
    // On one core, the scheduler that shares work among threads would only cost.
    let mut builder = match workers.or_else(|| std::thread::available_parallelism().ok()) {
        Some(NonZeroUsize::MIN) => tokio::runtime::Builder::new_current_thread(),
        _ => tokio::runtime::Builder::new_multi_thread(),
    };
    if let Some(workers) = workers {
        builder.worker_threads(workers.get());
    }
    let result = builder.enable_all().build().map_err(BoxError::from).and_then(|runtime| {
        runtime.spawn(crate::allocator::return_unused_memory());
        let result = runtime.block_on(main);
        // A stuck name lookup on a blocking thread must not hold up the exit.
        runtime.shutdown_background();
        result
    });
    result.map_or_else(
        |error| {
            eprintln!("{name}: {}", describe(&*error));
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

/// A future that ends at SIGTERM or SIGINT. The signals are caught from this call on, so call it
/// before the first listener is bound.
///
/// It also catches SIGXFSZ, so that a write past the limit on file size fails like one to a full
/// disk, instead of ending the process.
///
/// # Errors
/// If the handlers cannot be installed.
pub fn termination() -> io::Result<impl Future<Output = ()>> {
    drop(signal(SignalKind::from_raw(rustix::process::Signal::XFSZ.as_raw()))?);
    let mut term = signal(SignalKind::terminate())?;
    let mut int = signal(SignalKind::interrupt())?;
    Ok(async move {
        tokio::select! {
            _ = term.recv() => {}
            _ = int.recv() => {}
        }
    })
}
