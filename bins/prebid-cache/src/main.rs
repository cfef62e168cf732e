//! A drop-in replacement for Prebid Cache.

mod backend;
mod config;
mod serve;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use writeonce::BoxError;
use writeonce_server::{Allocator, process};

use crate::config::Config;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

const EXAMPLES: &str = "\
Settings come from PBC_ variables, then from the first config.json, .toml, .yaml or .yml in
/etc/prebid-cache, ~/.prebid-cache or the working directory. They are those of Prebid Cache Go.

Examples:
  prebid-cache                                  serve from memory on ports 2424 and 2525
  PBC_PORT=8000 prebid-cache                    the same on port 8000
  prebid-cache --config ads.yaml --check-config   test a file before a restart";

/// A drop-in replacement for Prebid Cache.
#[derive(Debug, Parser)]
#[command(version, after_help = EXAMPLES)]
struct Flags {
    /// Read this file instead of searching for one
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,

    /// Check the settings and exit, without opening a port or the store
    #[arg(long)]
    check_config: bool,
}

fn main() -> ExitCode {
    process::run("prebid-cache", run(Flags::parse()))
}

async fn run(flags: Flags) -> Result<(), BoxError> {
    let file = flags.config.or_else(config::search);
    let config = Config::load(file.as_deref(), std::env::vars_os())?;
    let source = file.map_or("the defaults".into(), |file| file.display().to_string());
    if flags.check_config {
        config.warnings.iter().for_each(|warning| println!("warning: {warning}"));
        println!("ok: {source}, with the {} backend", config.backend_name);
        return Ok(());
    }
    process::init_log(env!("CARGO_CRATE_NAME"), config.log_level);
    tracing::info!("prebid-cache {} starts from {source}", config.prebid.version);
    config.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    serve::serve(config).await
}
