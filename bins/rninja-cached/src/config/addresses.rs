//! Where the server listens.

use writeonce::Result;
use writeonce::config::{Address, redact};

use crate::source::Source;

const EVERY_INTERFACE: &str = "0.0.0.0";
const NNG_PORT: u16 = 9999;
const HTTP_PORT: u16 = 9877;
const METRICS_PORT: u16 = 9998;

/// Each is `None` if it is off.
#[derive(Clone)]
pub(crate) struct Addresses {
    pub(crate) nng: Option<Address>,
    pub(crate) http: Option<Address>,
    pub(crate) metrics: Option<Address>,
}

impl Addresses {
    pub(super) fn read(source: &Source) -> Result<Self> {
        let nng = nng(source)?;
        let host = nng.as_ref().map_or(EVERY_INTERFACE, Address::host);
        let http = plain(source, "http", HTTP_PORT, Some(Address::new(host, HTTP_PORT)))?;
        if nng.is_none() && http.is_none() {
            return Err(source.settings.error(source.key("http"), "is off, and so is NNG"));
        }
        if let (Some(nng), Some(http)) = (&nng, &http)
            && (nng.port() == http.port() && nng.port() != 0)
            && (nng.host() == http.host() || [nng.host(), http.host()].contains(&EVERY_INTERFACE))
        {
            let problem = format!("gives REST {http}, but NNG has that port; move one of them");
            return Err(source.settings.error(source.key("http"), problem));
        }
        Ok(Self { nng, http, metrics: plain(source, "metrics", METRICS_PORT, None)? })
    }

    /// Upstream's manual confines the server with `server.bind`, which is REST's address alone.
    pub(super) fn warning(&self) -> Option<String> {
        let nng = self.nng.as_ref()?;
        let http = self.http.as_ref()?;
        (nng.host() == EVERY_INTERFACE && ![EVERY_INTERFACE, "::"].contains(&http.host())).then(|| {
            format!("REST is confined to {http}, but NNG listens on {nng}; see --listen, or listen_addr")
        })
    }
}

fn is_off(text: &str) -> bool {
    text.trim().eq_ignore_ascii_case("off")
}

fn plain(
    source: &Source,
    flag: &str,
    default_port: u16,
    default: Option<Address>,
) -> Result<Option<Address>> {
    match source.settings.string(source.key(flag))? {
        None => Ok(default),
        Some(text) if is_off(&text) => Ok(None),
        Some(_) => source.settings.listen_address(source.key(flag), default_port),
    }
}

fn nng(source: &Source) -> Result<Option<Address>> {
    let key = source.key("listen");
    match source.settings.string(key)? {
        None => Ok(Some(Address::new(EVERY_INTERFACE, NNG_PORT))),
        Some(text) if is_off(&text) => Ok(None),
        Some(text) => parse_url(&text).map(Some).ok_or_else(|| {
            let text = redact(&text);
            source.settings.error(key, format!("is {text:?}, but must be tcp://HOST:PORT or off"))
        }),
    }
}

/// An address of NNG's TCP transport, where no host and `*` both mean every interface.
fn parse_url(url: &str) -> Option<Address> {
    let (scheme, rest) = url.trim().split_once("://").unwrap_or(("tcp", url.trim()));
    let wildcard = match scheme.to_ascii_lowercase().as_str() {
        "tcp" | "tcp4" => EVERY_INTERFACE,
        "tcp6" => "::",
        _ => return None,
    };
    let (host, port) = rest.trim_end_matches('/').rsplit_once(':')?;
    let host = if matches!(host, "" | "*") { wildcard } else { host };
    Some(Address::new(Address::parse(host, NNG_PORT).ok()?.host(), port.parse().ok()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_the_tcp_urls_of_nng() {
        for (url, address) in [
            ("tcp://127.0.0.1:1", "127.0.0.1:1"),
            ("TCP4://localhost:0/", "localhost:0"),
            ("tcp://*:2", "0.0.0.0:2"),
            ("tcp6://:3", "[::]:3"),
            ("tcp://[::1]:4", "[::1]:4"),
            ("127.0.0.1:5", "127.0.0.1:5"),
        ] {
            assert_eq!(parse_url(url).unwrap().to_string(), address);
        }
        for url in ["ipc:///run/a:1", "tls+tcp://h:1", "tcp://h", "tcp://[::1]", "tcp://h:65536"] {
            assert_eq!(parse_url(url), None, "{url}");
        }
    }
}
