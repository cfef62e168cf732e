//! A cache server for build tools, as a function, so that it can be built around a backend of your own.

mod import;
mod router;

use std::process::ExitCode;
use std::sync::Arc;

pub use writeonce::Backends;
use writeonce::WriteMode;
use writeonce::artifact::ArtifactStore;
use writeonce::http_cache::HttpCache;
use writeonce::reapi::Reapi;
/// The `#[global_allocator]` that the server is tuned for.
pub use writeonce_cli::Allocator;
use writeonce_cli::build_cache::{self, Config, Flag, Program, Task};
use writeonce_cli::settings::Settings;
use writeonce_requests::content::ContentCache;
use writeonce_requests::{Cache, Policy};
use writeonce_server::listen::{HttpService, Listener};

use crate::import::Import;
use crate::router::Router;

const IMPORT: &str = "Moving from bazel-remote";

/// Runs `build-cache`, with its flags, until SIGTERM or SIGINT. `--backend` takes the URL of any of
/// `backends`.
pub fn main(backends: &Backends) -> ExitCode {
    build_cache::main::<BuildCache>(backends)
}

struct BuildCache {
    compresses: bool,
    import: Option<Import>,
}

impl Program for BuildCache {
    const NAME: &str = "build-cache";
    const VARIABLES: &str = "BUILD_CACHE_";
    const FILE_VARIABLE: &str = "BUILD_CACHE_CONFIG";
    const ABOUT: &str = "A cache server for Bazel, Buck2, Pants, Gradle, Maven, Nx, Turborepo, moon, ccache and sccache.";
    const EXAMPLES: &str = "  build-cache                                     serve this machine, from ~/.cache/build-cache
  build-cache --dir /srv/builds --max-size 500G   keep the artifacts elsewhere
  build-cache --listen :8080 --tokens-file ci-token --public-read
                                                  let CI store, and everybody fetch
  build-cache --backend s3://builds --local-dir /srv/builds
                                                  share one bucket among several servers";
    const HEALTH_PATHS: &[&str] = &["/health", Reapi::HEALTH_PATH];
    const FLAGS: &[(&str, Flag)] = &[
        ("Storage", ("no-compression", None, "Store new artifacts as they are, without zstd")),
        (IMPORT, ("import", Some("DIR"), "Copy bazel-remote's directory into the store, and exit")),
        (
            IMPORT,
            ("import-instance", Some("NAME"), "The instance that gets its results [default: none]"),
        ),
    ];

    fn configure(settings: &Settings) -> writeonce::Result<Self> {
        let compresses = settings.bool("no_compression")? != Some(true);
        Ok(Self { compresses, import: Import::read(settings)? })
    }

    fn task(&self, config: &Config) -> Option<Task> {
        let import = self.import.clone()?;
        let compresses = self.compresses;
        // A result that is here already is the newer one.
        let policy = Policy { mode: WriteMode::Create, ..config.policy.clone() };
        Some(Box::new(move |store| {
            Box::pin(import.run(ContentCache::new(store, policy, compresses)))
        }))
    }

    fn adjust(listener: Listener) -> Listener {
        listener.with_http2()
    }

    fn token_problem(token: &str) -> Option<&'static str> {
        // The clients do not agree on the encoding of a password.
        let is_sendable = |c: char| c == ' ' || c.is_ascii_graphic();
        (!token.chars().all(is_sendable)).then_some("not every client can send: use ASCII")
    }

    fn service(
        &self,
        store: Arc<dyn ArtifactStore>,
        config: &Config,
    ) -> (impl HttpService + use<>, Cache) {
        let cache = ContentCache::new(store, config.policy.clone(), self.compresses);
        let http = HttpCache::on(&cache, &config.path_prefix);
        (Router { http, grpc: Reapi::on(&cache) }, cache.cache().clone())
    }

    fn instructions(config: &Config, url: &str) -> String {
        let login = match config.policy.tokens.count() {
            0 => "",
            _ if config.policy.tokens.has_users() => "\nGive each a user's name and password.\n",
            _ => "\nGive each a token, or use it as the password with any user name.\n",
        };
        // ccache stops compiling at a URL that it does not know.
        let (ccache, insecure) = match url.starts_with("https:") {
            true => ("has no HTTPS; give it a TLS proxy on its own machine".into(), ""),
            false => {
                (format!("CCACHE_REMOTE_STORAGE={url}/ccache"), "; allowInsecureProtocol = true")
            }
        };
        let address = url.strip_suffix(&config.path_prefix).unwrap_or(url);
        let grpc = address.replacen("http", "grpc", 1);
        format!(
            "Point your build tools here:\n\n  \
             Bazel      build --remote_cache={url}/bazel\n  \
             gRPC       {grpc}, for Bazel, Buck2, Pants, moon, recc and siso\n  \
             Gradle     buildCache {{ remote(HttpBuildCache) {{ url = '{url}/gradle/'; push = true{insecure} }} }}\n  \
             Maven      -Dmaven.build.cache.remote.url={url}/maven\n  \
             Nx         NX_SELF_HOSTED_REMOTE_CACHE_SERVER={url}/nx\n  \
             Turborepo  TURBO_API={url}/turbo\n  \
             moon       remote: {{api: http, host: '{url}/moon'}}\n  \
             ccache     {ccache}\n  \
             sccache    SCCACHE_WEBDAV_ENDPOINT={url}/sccache\n{login}"
        )
    }
}
