//! A replacement for rninja's cache server, with its REST API and its NNG protocol. It is a
//! function, so that it can be built around a backend of your own.

mod config;
mod flags;
mod serve;
mod source;

use std::process::ExitCode;

pub use writeonce::Backends;
use writeonce::{BoxError, Result};
/// The `#[global_allocator]` that the server is tuned for.
pub use writeonce_cli::Allocator;
use writeonce_cli::process;

use crate::config::Config;
use crate::flags::Flags;
use crate::source::Source;

/// Runs `rninja-cached`, with its flags, until SIGTERM or SIGINT. `--backend` takes the URL of any
/// of `backends`.
pub fn main(backends: &Backends) -> ExitCode {
    let flags = Flags::parse();
    let config = Source::new(&flags, std::env::vars_os().collect());
    let config = config.and_then(|source| Config::read(source, backends));
    let workers = config.as_ref().ok().and_then(|config| config.workers);
    process::run_with_workers("rninja-cached", workers, run(flags, config))
}

async fn run(flags: Flags, config: Result<Config>) -> Result<(), BoxError> {
    let config = config?;
    if flags.only_check() {
        writeonce_cli::report_check(&config.warnings, &config);
        return Ok(());
    }
    process::init_log(env!("CARGO_CRATE_NAME"), flags.log_level(), config.log_format);
    config.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    let storage = config.storage.clone();
    let addresses = config.addresses.clone();
    let listen = |ports, stores| serve::listen(config, ports, &stores);
    storage.serve(|| serve::Ports::bind(&addresses), listen).await
}
