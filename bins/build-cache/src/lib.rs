//! A cache server for Bazel, Gradle, ccache and sccache, as a function, so that it can be built
//! around a backend of your own.

use std::process::ExitCode;
use std::sync::Arc;

pub use writeonce::Backends;
use writeonce::artifact::ArtifactStore;
use writeonce::http_cache::{HttpCache, HttpCacheConfig};
/// The `#[global_allocator]` that the server is tuned for.
pub use writeonce_cli::Allocator;
use writeonce_cli::build_cache::{self, Config, Program};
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
    const ABOUT: &str = "A cache server for Bazel, Gradle, ccache and sccache.";
    const EXAMPLES: &str = "  build-cache                                     serve this machine, from ~/.cache/build-cache
  build-cache --dir /srv/builds --max-size 500G   keep the artifacts elsewhere
  build-cache --listen :8080 --tokens-file ci-token --public-read
                                                  let CI store, and everybody fetch
  build-cache --backend s3://builds --local-dir /srv/builds
                                                  share one bucket among several servers";
    const HEALTH_PATHS: &[&str] = &["/health"];

    fn objection_to(token: &str) -> Option<&'static str> {
        // The clients do not agree on the encoding of a password.
        let is_sendable = |c: char| c == ' ' || c.is_ascii_graphic();
        (!token.chars().all(is_sendable)).then_some("not every client can send: use ASCII")
    }

    fn service(store: Arc<dyn ArtifactStore>, config: &Config) -> impl HttpService + use<> {
        let mut cache = HttpCacheConfig::default();
        (cache.max_artifact_bytes, cache.ttl, cache.mode) =
            (config.max_artifact_bytes, config.ttl, config.mode);
        (cache.read_only, cache.tokens) = (config.read_only, config.tokens.clone());
        cache.path_prefix.clone_from(&config.path_prefix);
        HttpCache::new(store, cache)
    }

    fn instructions(config: &Config, url: &str) -> String {
        let login = match config.tokens.count() {
            0 => "",
            _ if config.tokens.has_users() => "\nGive each a user's name and password.\n",
            _ => "\nGive each a token as its password, with any user name.\n",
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
             Bazel    build --remote_cache={url}/bazel\n  \
             Gradle   buildCache {{ remote(HttpBuildCache) {{ url = '{url}/gradle/'; push = true{insecure} }} }}\n  \
             ccache   {ccache}\n  \
             sccache  SCCACHE_WEBDAV_ENDPOINT={url}/sccache\n{login}"
        )
    }
}
