//! A server of one port over one store of artifacts: all that `buck-cache` and `build-cache` have in
//! common, which includes nearly every flag.

mod access;
mod config;
mod flags;
mod serve;

use std::pin::Pin;
use std::process::ExitCode;
use std::sync::Arc;

use crate::process;
use crate::settings::Settings;
use writeonce::artifact::ArtifactStore;
use writeonce::{Backends, BoxError};
use writeonce_requests::Cache;
use writeonce_server::listen::{HttpService, Listener};

pub use self::config::Config;
pub use self::flags::Flag;
use self::flags::Flags;

/// Work on the open store that a program does in place of serving.
pub type Task = Box<dyn FnOnce(Arc<dyn ArtifactStore>) -> TaskFuture>;
/// A [`Task`] under way.
pub type TaskFuture = Pin<Box<dyn Future<Output = Result<(), BoxError>>>>;

/// What sets one such server apart.
pub trait Program: Sized + 'static {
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
    /// The flags that only it has, each with its heading.
    const FLAGS: &[(&str, Flag)] = &[];

    /// Reads the settings of those flags.
    ///
    /// # Errors
    /// If one is wrong.
    fn configure(settings: &Settings) -> writeonce::Result<Self>;

    /// Why its clients could not send this token, if they could not.
    fn token_problem(token: &str) -> Option<&'static str>;

    /// What its settings ask for in place of serving, if anything.
    fn task(&self, _config: &Config) -> Option<Task> {
        None
    }

    /// Gives its port what its protocols need.
    fn adjust(listener: Listener) -> Listener {
        listener
    }

    /// Its protocols on `store`, and the cache that records their requests.
    fn service(
        &self,
        store: Arc<dyn ArtifactStore>,
        config: &Config,
    ) -> (impl HttpService + use<Self>, Cache);

    /// What to print at the start, so that a user can point a client at `url`. What only the user
    /// knows, and every secret, is a `<placeholder>`.
    fn instructions(config: &Config, url: &str) -> String;
}

/// Reads the command line and runs the server.
pub fn main<P: Program>(backends: &Backends) -> ExitCode {
    process::run(P::NAME, run::<P>(Flags::parse::<P>(std::env::args_os()), backends))
}

async fn run<P: Program>(flags: Flags, backends: &Backends) -> Result<(), BoxError> {
    let settings = flags.settings::<P>(std::env::vars_os())?;
    let program = P::configure(&settings)?;
    let config = Config::read::<P>(&settings, backends)?;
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
    if let Some(task) = program.task(&config) {
        return config.storage.run(task).await;
    }
    let listen = |ports, stores| serve::listen(&program, &config, ports, &stores);
    config.storage.clone().serve(|| serve::Ports::bind(&config), listen).await
}
