//! A server of one HTTP protocol over one store of artifacts: all that `buck-cache` and
//! `build-cache` have in common, which includes every flag.

mod access;
mod config;
mod flags;
mod serve;

use std::process::ExitCode;

use crate::process;
use writeonce::{Backends, BoxError};
use writeonce_requests::Cache;
use writeonce_server::listen::HttpService;

pub use self::config::Config;
use self::flags::Flags;

/// What sets one such server apart.
pub trait Program: 'static {
    /// The binary's name, such as `buck-cache`. Its directory and its series are named after it.
    const NAME: &str;
    /// What its variables start with.
    const VARIABLES: &str;
    /// The variable that names its file.
    const FILE_VARIABLE: &str;
    /// Its first line of help.
    const ABOUT: &str;
    /// Its last lines of help.
    const EXAMPLES: &str;
    /// What a load balancer asks for, with neither a token nor a certificate.
    const HEALTH_PATHS: &[&str];

    /// Why its clients could not send this token, if they could not.
    fn token_problem(token: &str) -> Option<&'static str>;

    /// Its protocol.
    fn service(cache: Cache, config: &Config) -> impl HttpService + use<Self>;

    /// What to print at the start, so that a user can point a client at `url`. What only the user
    /// knows, and every secret, is a `<placeholder>`.
    fn instructions(config: &Config, url: &str) -> String;
}

/// Reads the command line and runs the server.
pub fn main<P: Program>(backends: &Backends) -> ExitCode {
    process::run(P::NAME, run::<P>(Flags::parse::<P>(std::env::args_os()), backends))
}

async fn run<P: Program>(flags: Flags, backends: &Backends) -> Result<(), BoxError> {
    let config = Config::read::<P>(&flags.settings::<P>(std::env::vars_os())?, backends)?;
    if flags.only_check() {
        let backend = config.storage.backend.name();
        crate::report_check(
            &config.warnings,
            format!("{}, with the {backend} backend", config.listen),
        );
        return Ok(());
    }
    process::init_log(&P::NAME.replace('-', "_"), config.log_level, config.log_format);
    config.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    let listen = |ports, stores| serve::listen::<P>(&config, ports, &stores);
    config.storage.clone().serve(|| serve::Ports::bind(&config), listen).await
}
