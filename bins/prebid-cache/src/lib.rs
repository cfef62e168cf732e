//! A drop-in replacement for Prebid Cache, as a function, so that it can be built around a backend
//! of your own.

mod backend;
mod config;
mod flags;
mod go_bounds;
mod java;
mod push;
mod serve;
mod watch;

use std::process::ExitCode;

pub use writeonce::Backends;
use writeonce::BoxError;
/// The `#[global_allocator]` that the server is tuned for.
pub use writeonce_cli::Allocator;
use writeonce_cli::process;

use crate::config::{Config, ProcessContext};
use crate::flags::Flags;

/// Runs `prebid-cache`, with its settings, until SIGTERM or SIGINT. `backend.url` takes the URL of
/// any of `backends`.
pub fn main(backends: &Backends) -> ExitCode {
    process::run("prebid-cache", run(Flags::read(), backends))
}

async fn run(flags: Flags, backends: &Backends) -> Result<(), BoxError> {
    let config = Config::load(&flags, &ProcessContext::current(), backends)?;
    if flags.check_config {
        let summary = format!("{}, with the {} backend", config.source, config.backend_name);
        writeonce_cli::report_check(&config.warnings, summary);
        return Ok(());
    }
    process::init_log(env!("CARGO_CRATE_NAME"), config.log_level, config.log_format);
    tracing::info!("prebid-cache {} starts from {}", config.prebid.version, config.source);
    config.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    serve::serve(config).await
}
