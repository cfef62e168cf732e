//! What every network backend needs to reach its servers. It turns [`ClientTls`] settings into a
//! rustls configuration, opens connections with it, and with the `http` feature pools them.
//!
//! This crate is internal to writeonce, and may change in any release.

#[cfg(feature = "http")]
mod client_pool;
mod dial;
#[cfg(feature = "http")]
mod http;
mod pem;
mod skip_verify;
mod validity;

use std::sync::Arc;

use rustls::crypto::{CryptoProvider, aws_lc_rs};
use rustls::{ClientConfig, RootCertStore};
use writeonce_core::config::ClientTls;
use writeonce_core::{Error, Result};

#[cfg(feature = "http")]
pub use client_pool::{Checkout, ClientPool};
pub use dial::{Dialer, Duplex, Socket};
#[cfg(feature = "http")]
pub use http::{PooledClient, http_config, pooled_client};
pub use pem::{read_certificates, read_private_key, read_roots};
pub use validity::validity_warning;

/// The cryptography behind every TLS connection of writeonce. It is rustls's own default, since
/// `ClientConfig::builder()` panics in a host that ends up with two providers.
pub fn crypto_provider() -> CryptoProvider {
    aws_lc_rs::default_provider()
}

/// The configuration for connections secured as `tls` says. It names its crypto provider, so it
/// works whichever providers other crates have switched on. It logs a warning about a certificate
/// that is not valid now, or soon will not be.
///
/// # Errors
/// [`Error::Config`], naming the file that cannot be used.
pub fn client_config(tls: &ClientTls) -> Result<ClientConfig> {
    let provider = Arc::new(crypto_provider());
    let builder = ClientConfig::builder_with_provider(provider.clone())
        .with_safe_default_protocol_versions()
        .map_err(Error::backend)?;
    let builder = match &tls.ca_file {
        _ if tls.insecure_skip_verify => builder
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(skip_verify::AnyCertificate(provider))),
        Some(path) => builder.with_root_certificates(read_roots(path)?),
        None => builder.with_root_certificates(system_roots()?),
    };
    let ca_file = tls.ca_file.as_ref().filter(|_| !tls.insecure_skip_verify);
    for path in ca_file.into_iter().chain(&tls.cert_file) {
        if let Some(warning) = validity_warning(path)? {
            tracing::warn!("{warning}");
        }
    }
    match (&tls.cert_file, &tls.key_file) {
        (None, None) => Ok(builder.with_no_client_auth()),
        (Some(cert), Some(key)) => builder
            .with_client_auth_cert(read_certificates(cert)?, read_private_key(key)?)
            .map_err(|why| Error::Config(format!("{cert:?} and {key:?} are not a pair: {why}"))),
        _ => Err(Error::Config("cert_file and key_file must be set together".into())),
    }
}

fn system_roots() -> Result<RootCertStore> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    if roots.is_empty() {
        return Err(Error::Config(
            "this system has no certificate authorities: set ca_file".into(),
        ));
    }
    Ok(roots)
}
