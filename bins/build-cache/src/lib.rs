//! A cache server for build tools, as a function, so that it can be built around a backend of your own.

use std::process::ExitCode;

pub use writeonce::Backends;
use writeonce::http_cache::HttpCache;
/// The `#[global_allocator]` that the server is tuned for.
pub use writeonce_cli::Allocator;
use writeonce_cli::build_cache::{self, Config, Program};
use writeonce_requests::Cache;
use writeonce_server::listen::HttpService;

/// Runs `build-cache`, with its flags, until SIGTERM or SIGINT. `--backend` takes the URL of any of
/// `backends`.
pub fn main(backends: &Backends) -> ExitCode {
    build_cache::main::<BuildCache>(backends)
}

struct BuildCache;

impl Program for BuildCache {
    const NAME: &str = "build-cache";
    const VARIABLES: &str = "BUILD_CACHE_";
    const FILE_VARIABLE: &str = "BUILD_CACHE_CONFIG";
    const ABOUT: &str =
        "A cache server for Bazel, Gradle, Maven, Nx, Turborepo, moon, ccache and sccache.";
    const EXAMPLES: &str = "  build-cache                                     serve this machine, from ~/.cache/build-cache
  build-cache --dir /srv/builds --max-size 500G   keep the artifacts elsewhere
  build-cache --listen :8080 --tokens-file ci-token --public-read
                                                  let CI store, and everybody fetch
  build-cache --backend s3://builds --local-dir /srv/builds
                                                  share one bucket among several servers";
    const HEALTH_PATHS: &[&str] = &["/health"];

    fn token_problem(token: &str) -> Option<&'static str> {
        // The clients do not agree on the encoding of a password.
        let is_sendable = |c: char| c == ' ' || c.is_ascii_graphic();
        (!token.chars().all(is_sendable)).then_some("not every client can send: use ASCII")
    }

    fn service(cache: Cache, config: &Config) -> impl HttpService + use<> {
        HttpCache::on(cache, &config.path_prefix)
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
        format!(
            "Point your build tools here:\n\n  \
             Bazel      build --remote_cache={url}/bazel\n  \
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
