//! A cache server for Buck, as a function, so that it can be built around a backend of your own.

use std::process::ExitCode;
use std::sync::Arc;

pub use writeonce::Backends;
use writeonce::artifact::ArtifactStore;
use writeonce::buck::Buck;
/// The `#[global_allocator]` that the server is tuned for.
pub use writeonce_cli::Allocator;
use writeonce_cli::build_cache::{self, Config, Program};
use writeonce_cli::settings::Settings;
use writeonce_requests::Cache;
use writeonce_server::listen::HttpService;

/// Runs `buck-cache`, with its flags, until SIGTERM or SIGINT. `--backend` takes the URL of any of
/// `backends`.
pub fn main(backends: &Backends) -> ExitCode {
    build_cache::main::<BuckCache>(backends)
}

struct BuckCache;

impl Program for BuckCache {
    const NAME: &str = "buck-cache";
    const VARIABLES: &str = "BUCK_CACHE_";
    const FILE_VARIABLE: &str = "BUCK_CACHE_CONFIG";
    const ABOUT: &str = "A cache server for Buck, with its binary and thrift protocols.";
    const EXAMPLES: &str = "  buck-cache                                      serve this machine, from ~/.cache/buck-cache
  buck-cache --dir /srv/buck --max-size 500G      keep the artifacts elsewhere
  buck-cache --listen :8080 --tokens-file ci-token --public-read
                                                  let CI store, and everybody fetch
  buck-cache --backend s3://builds --local-dir /srv/buck
                                                  share one bucket among several servers";
    const HEALTH_PATHS: &[&str] = &["/status.php", "/health"];

    fn configure(_: &Settings) -> writeonce::Result<Self> {
        Ok(Self)
    }

    fn token_problem(token: &str) -> Option<&'static str> {
        let is_sendable = |c: char| (c == ' ' || c.is_ascii_graphic()) && !":;".contains(c);
        (!token.chars().all(is_sendable)).then_some("Buck cannot send: use ASCII, without : or ;")
    }

    fn service(
        &self,
        store: Arc<dyn ArtifactStore>,
        config: &Config,
    ) -> (impl HttpService + use<>, Cache) {
        let cache = Cache::new(store, config.policy.clone());
        (Buck::on(cache.clone(), &config.path_prefix, config.storage.backend.is_shared()), cache)
    }

    fn instructions(config: &Config, url: &str) -> String {
        let budget = config.storage.backend.max_bytes().unwrap_or(u64::MAX);
        let mut lines = vec![
            ("mode", "dir, thrift_over_http".into()),
            ("http_url", url.into()),
            ("hybrid_thrift_endpoint", "/hybrid_thrift".into()),
            ("http_mode", if config.policy.read_only { "readonly" } else { "readwrite" }.into()),
            ("http_max_store_size", config.policy.max_artifact_bytes.min(budget).to_string()),
        ];
        let header = |token: &str| match config.policy.tokens.has_users() {
            true => "Authorization: Basic <name:password in Base64>".into(),
            false => format!("Authorization: Bearer <{token}>"),
        };
        if config.policy.tokens.anonymous().is_none() {
            lines.push(("http_read_headers", header("a token")));
        }
        if config.policy.tokens.count() > 0 && !config.policy.read_only {
            lines.push(("http_write_headers", header("a write token")));
        }
        if config.wants_client_certificate {
            lines.push(("http_client_tls_cert", "<the client's PEM certificate>".into()));
            lines.push(("http_client_tls_key", "<its PKCS#8 key>".into()));
        }
        let lines: String =
            lines.iter().map(|(key, value)| format!("  {key} = {value}\n")).collect();
        format!("Add this to .buckconfig:\n\n[cache]\n{lines}")
    }
}
