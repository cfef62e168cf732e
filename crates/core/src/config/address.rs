use std::fmt;
use std::net::Ipv6Addr;

use super::redact;
use crate::{Error, Result};

/// A server's host name or IP address, and its port. It prints as `host:port` or `[v6]:port`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Address {
    host: String,
    port: u16,
}

impl Address {
    /// An address from its parts. An IPv6 address is given without brackets.
    pub fn new(host: impl Into<String>, port: u16) -> Self {
        Self { host: host.into(), port }
    }

    /// Reads `host`, `host:port`, `[v6]`, `[v6]:port` or a bare IPv6 address.
    ///
    /// # Errors
    /// [`Error::Config`] for anything else.
    pub fn parse(text: &str, default_port: u16) -> Result<Self> {
        Self::split(text.trim(), default_port).ok_or_else(|| {
            // Someone who pasted a whole URL here must not find its password in a log.
            let shown = redact(text);
            Error::Config(format!(
                "{shown:?} is not an address: write HOST or HOST:PORT, with a port from 1 to 65535"
            ))
        })
    }

    pub(super) fn split(text: &str, default_port: u16) -> Option<Self> {
        let is_v6 = |host: &str| host.parse::<Ipv6Addr>().is_ok();
        let is_name = |host: &str| {
            !host.is_empty() && host.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c))
        };
        let (host, rest) = match text.strip_prefix('[') {
            Some(inner) => inner.split_once(']').filter(|(host, _)| is_v6(host))?,
            None if is_v6(text) => (text, ""),
            None => Some(text.split_at(text.find(':').unwrap_or(text.len())))
                .filter(|(host, _)| is_name(host))?,
        };
        let port = match rest {
            "" => default_port,
            _ => rest.strip_prefix(':')?.parse().ok()?,
        };
        (port != 0).then(|| Self::new(host, port))
    }

    /// The name or IP address, without brackets.
    pub fn host(&self) -> &str {
        &self.host
    }

    /// The port.
    pub fn port(&self) -> u16 {
        self.port
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.host.contains(':') {
            write!(f, "[{}]:{}", self.host, self.port)
        } else {
            write!(f, "{}:{}", self.host, self.port)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_names_and_both_ip_versions() {
        for (text, printed) in [
            ("db-1.example", "db-1.example:7"),
            (" 10.0.0.1:80 ", "10.0.0.1:80"),
            ("::1", "[::1]:7"),
            ("[::1]", "[::1]:7"),
            ("[::1]:80", "[::1]:80"),
        ] {
            assert_eq!(Address::parse(text, 7).unwrap().to_string(), printed);
        }
    }

    #[test]
    fn refuses_the_rest_without_showing_a_password() {
        for text in
            ["", ":80", "a:", "a:0", "a:65536", "a b", "[a]:1", "[::1]80", "r://u:hunter2@h"]
        {
            let message = Address::parse(text, 7).unwrap_err().to_string();
            assert!(message.contains("HOST:PORT"), "{message}");
            assert!(!message.contains("hunter2"), "{message}");
        }
    }
}
