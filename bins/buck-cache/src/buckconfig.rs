//! The lines that point Buck at this server.

use std::net::SocketAddr;

use writeonce::Backend;
use writeonce::config::Address;

use crate::config::Config;

/// A `[cache]` section for the server bound at `bound`. What only the user knows, and every
/// secret, is a `<placeholder>`.
pub(crate) fn section(config: &Config, bound: SocketAddr) -> String {
    let buck = &config.buck;
    let scheme = if config.tls.is_some() { "https" } else { "http" };
    let host = if bound.ip().is_unspecified() { "<this host>" } else { config.listen.host() };
    let url = format!("{scheme}://{}{}", Address::new(host, bound.port()), buck.path_prefix);
    let budget = match &config.backend {
        Backend::Disk(disk) => disk.max_bytes.unwrap_or(u64::MAX),
        Backend::Memory(memory) => memory.max_bytes,
        _ => u64::MAX,
    };
    let mut lines = vec![
        ("mode", "dir, thrift_over_http".into()),
        ("http_url", url),
        ("hybrid_thrift_endpoint", "/hybrid_thrift".into()),
        ("http_mode", if buck.read_only { "readonly" } else { "readwrite" }.into()),
        ("http_max_store_size", buck.max_artifact_bytes.min(budget).to_string()),
    ];
    if buck.tokens.anonymous().is_none() {
        lines.push(("http_read_headers", "Authorization: Bearer <a token>".into()));
    }
    if buck.tokens.count() > 0 && !buck.read_only {
        lines.push(("http_write_headers", "Authorization: Bearer <a write token>".into()));
    }
    if config.wants_client_certificate {
        lines.push(("http_client_tls_cert", "<the client's PEM certificate>".into()));
        lines.push(("http_client_tls_key", "<its PKCS#8 key>".into()));
    }
    let lines: String = lines.iter().map(|(key, value)| format!("  {key} = {value}\n")).collect();
    format!("[cache]\n{lines}")
}
