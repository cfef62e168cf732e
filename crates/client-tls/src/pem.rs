use std::fmt::Display;
use std::path::Path;

use rustls::RootCertStore;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use writeonce_core::config::read_text;
use writeonce_core::{Error, Result};

/// Reads every certificate of a PEM file.
///
/// # Errors
/// [`Error::Config`] if the file cannot be read or holds none.
pub fn read_certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let text = read_text(path)?;
    match CertificateDer::pem_slice_iter(text.as_bytes()).collect::<Result<Vec<_>, _>>() {
        Ok(certificates) if certificates.is_empty() => {
            Err(unusable(path, "no PEM certificate in it"))
        }
        result => result.map_err(|why| unusable(path, why)),
    }
}

/// Reads the certificate authorities of a PEM file.
///
/// # Errors
/// [`Error::Config`] if the file cannot be read, holds none, or holds a malformed one.
pub fn read_roots(path: &Path) -> Result<RootCertStore> {
    let mut roots = RootCertStore::empty();
    for certificate in read_certificates(path)? {
        roots.add(certificate).map_err(|why| unusable(path, why))?;
    }
    Ok(roots)
}

/// Reads the first private key of a PEM file, in PKCS#8, PKCS#1 or SEC1 form.
///
/// # Errors
/// [`Error::Config`] if the file cannot be read or holds none.
pub fn read_private_key(path: &Path) -> Result<PrivateKeyDer<'static>> {
    // The parser's own message can quote a line of the key.
    PrivateKeyDer::from_pem_slice(read_text(path)?.as_bytes())
        .map_err(|_| unusable(path, "no unencrypted PEM private key in it"))
}

fn unusable(path: &Path, why: impl Display) -> Error {
    Error::Config(format!("cannot use {path:?}: {why}"))
}

#[cfg(test)]
mod tests {
    use writeonce_core::config::ClientTls;
    use writeonce_testkit::Certificates;

    use super::*;
    use crate::client_config;

    #[test]
    fn a_file_saved_on_windows_reads_like_a_clean_one() {
        let files = Certificates::generate();
        let clean = read_certificates(&files.ca).unwrap();
        let text = std::fs::read_to_string(&files.ca).unwrap().replace('\n', "\r\n");
        std::fs::write(&files.ca, format!("\u{feff}{text}")).unwrap();
        assert_eq!(read_certificates(&files.ca).unwrap(), clean);
    }

    #[test]
    fn each_mistake_names_its_cause() {
        let files = Certificates::generate();
        let problem = |ca: &Path, cert: Option<&Path>, key: Option<&Path>| {
            let mut tls = ClientTls::default();
            tls.ca_file = Some(ca.into());
            tls.cert_file = cert.map(Into::into);
            tls.key_file = key.map(Into::into);
            client_config(&tls).err().map(|error| error.to_string()).unwrap_or_default()
        };
        let ca = &*files.ca;
        let cert = &*files.client_cert;
        let key = &*files.client_key;
        assert_eq!(problem(ca, Some(cert), Some(key)), "");
        assert!(problem(Path::new("absent.pem"), None, None).contains("absent.pem"));
        assert!(problem(key, None, None).contains("no PEM certificate"));
        assert!(problem(ca, Some(cert), Some(cert)).contains("no unencrypted PEM private key"));
        assert!(problem(ca, Some(cert), Some(&files.server_key)).contains("not a pair"));
        assert!(problem(ca, Some(cert), None).contains("together"));
    }
}
