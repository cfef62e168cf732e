//! A cache server for Buck.

mod buckconfig;
mod config;
mod flags;
mod serve;

use std::process::ExitCode;

use writeonce::BoxError;
use writeonce_server::{Allocator, process};

use crate::config::Config;
use crate::flags::Flags;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

fn main() -> ExitCode {
    process::run("buck-cache", run(Flags::parse()))
}

async fn run(flags: Flags) -> Result<(), BoxError> {
    let config = Config::read(&flags.settings(std::env::vars_os())?)?;
    if flags.only_check() {
        config.warnings.iter().for_each(|warning| println!("warning: {warning}"));
        println!("ok: {}, with the {} backend", config.listen, config.backend.name());
        return Ok(());
    }
    process::init_log(env!("CARGO_CRATE_NAME"), config.log_level, config.log_format);
    config.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    serve::serve(config).await
}
