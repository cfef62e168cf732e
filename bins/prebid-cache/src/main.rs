//! A drop-in replacement for Prebid Cache.

mod backend;
mod config;
mod flags;
mod java;
mod serve;
mod watch;

use std::process::ExitCode;

use writeonce::BoxError;
use writeonce_server::{Allocator, process};

use crate::config::Config;
use crate::flags::Flags;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

fn main() -> ExitCode {
    process::run("prebid-cache", run(Flags::read()))
}

async fn run(flags: Flags) -> Result<(), BoxError> {
    let config = Config::load(flags.config, flags.settings, std::env::vars_os())?;
    if flags.check_config {
        config.warnings.iter().for_each(|warning| println!("warning: {warning}"));
        println!("ok: {}, with the {} backend", config.source, config.backend_name);
        return Ok(());
    }
    process::init_log(env!("CARGO_CRATE_NAME"), config.log_level, config.log_format);
    tracing::info!("prebid-cache {} starts from {}", config.prebid.version, config.source);
    config.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    serve::serve(config).await
}
