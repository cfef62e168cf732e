//! Settings that say who may connect, and where.

mod apr1;
mod guards;
mod htpasswd;
mod password_hash;
mod tokens;
mod validate;

use writeonce::config::Address;
use writeonce::{Backend, Backends, Result};
use writeonce_requests::Budget;
use writeonce_server::listen::Tls;

use super::Settings;

impl Settings {
    /// An address to listen on: `HOST:PORT`, `HOST`, `:PORT` for every IPv4 interface, or a bare
    /// `PORT` on loopback. Port 0 takes any free one.
    pub fn listen_address(&self, key: &str, default_port: u16) -> Result<Option<Address>> {
        self.get(key, "HOST:PORT", |value| {
            let text = value.to_text()?;
            match text.trim().rsplit_once(':').unwrap_or(("127.0.0.1", text.trim())) {
                (host, port)
                    if !host.ends_with(':')
                        && let Ok(port) = port.parse() =>
                {
                    let host =
                        Address::parse(if host.is_empty() { "0.0.0.0" } else { host }, 1).ok()?;
                    Some(Address::new(host.host(), port))
                }
                _ => Address::parse(&text, default_port).ok(),
            }
        })
    }

    /// Reads `text`, which `key` gave, as the address of a server.
    pub fn address(&self, key: &str, text: &str, default_port: u16) -> Result<Address> {
        Address::parse(text, default_port)
            .map_err(|why| self.error(key, format!("is wrong: {why}")))
    }

    /// A [list](Self::list) of such addresses.
    pub fn addresses(&self, key: &str, default_port: u16) -> Result<Vec<Address>> {
        self.list(key)?.iter().map(|text| self.address(key, text, default_port)).collect()
    }

    /// The one of `backends` whose URL `key` holds.
    pub fn backend(&self, key: &str, backends: &Backends) -> Result<Option<Backend>> {
        let backend = self.secret(key)?.map(|url| backends.read(url.expose())).transpose();
        backend.map_err(|why| self.error(key, format!("is unusable: {why}")))
    }

    /// The memory for a server's requests.
    pub fn budget(&self, key: &str) -> Result<Budget> {
        match self.size(key)? {
            Some(bytes) if bytes < 16 << 20 => {
                Err(self.error(key, format!("is {bytes} bytes, but must be at least 16M")))
            }
            size => Ok(size.map_or_else(Budget::default, Budget::new)),
        }
    }

    /// A listener's TLS, if a certificate is set. One that is not valid now, or soon will not be,
    /// gets a [warning](Self::warn).
    ///
    /// # Errors
    /// Also if one of the keys is named but empty.
    pub fn tls(&self, cert_key: &str, key_key: &str, client_ca_key: &str) -> Result<Option<Tls>> {
        self.refuse_empty(cert_key, "plain HTTP")?;
        self.refuse_empty(key_key, "plain HTTP")?;
        self.refuse_empty(client_ca_key, "clients without a certificate")?;
        match (self.path(cert_key)?, self.path(key_key)?, self.path(client_ca_key)?) {
            (None, None, None) => Ok(None),
            (Some(cert), Some(key), ca) => {
                let tls = Tls::load(&cert, &key, ca.as_deref())?;
                tls.warnings().iter().for_each(|warning| self.warn(warning));
                Ok(Some(tls))
            }
            (Some(_), None, _) => Err(self.error(cert_key, format!("needs {key_key}"))),
            (None, Some(_), _) => Err(self.error(key_key, format!("needs {cert_key}"))),
            (None, None, Some(_)) => {
                Err(self.error(client_ca_key, format!("needs {cert_key} and {key_key}")))
            }
        }
    }
}
