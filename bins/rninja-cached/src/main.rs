//! A replacement for rninja's cache server, with its REST API and its NNG protocol.

mod config;
mod flags;
mod metrics;
mod serve;
mod source;

use std::process::ExitCode;

use writeonce::{BoxError, Result};
use writeonce_server::{Allocator, process};

use crate::config::Config;
use crate::flags::Flags;
use crate::source::Source;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

fn main() -> ExitCode {
    let flags = Flags::parse();
    let config = Source::new(&flags, std::env::vars_os().collect()).and_then(Config::read);
    let workers = config.as_ref().ok().and_then(|config| config.workers);
    process::run_with_workers("rninja-cached", workers, run(flags, config))
}

async fn run(flags: Flags, config: Result<Config>) -> Result<(), BoxError> {
    let config = config?;
    if flags.only_check() {
        config.warnings.iter().for_each(|warning| println!("warning: {warning}"));
        println!("ok: {config}");
        return Ok(());
    }
    process::init_log(env!("CARGO_CRATE_NAME"), flags.log_level(), config.log_format);
    config.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    serve::serve(config).await
}
