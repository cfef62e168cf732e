use std::path::PathBuf;
use std::time::SystemTime;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use tempfile::TempDir;

/// PEM files of a fresh private authority, and of a server and a client that it signed.
#[derive(Debug)]
pub struct Certificates {
    /// The authority's certificate.
    pub ca: PathBuf,
    /// A certificate for `localhost` and `127.0.0.1`.
    pub server_cert: PathBuf,
    /// Its PKCS#8 key.
    pub server_key: PathBuf,
    /// A certificate for a client.
    pub client_cert: PathBuf,
    /// Its PKCS#8 key.
    pub client_key: PathBuf,
    _folder: TempDir,
}

impl Certificates {
    /// Makes them in a temporary folder.
    pub fn generate() -> Self {
        let lasting = CertificateParams::default();
        Self::valid_between(lasting.not_before.into(), lasting.not_after.into())
    }

    /// The same, with these first and last moments on every certificate.
    pub fn valid_between(start: SystemTime, end: SystemTime) -> Self {
        Self::issue(&["localhost", "127.0.0.1"], start, end)
    }

    /// The same, with a server's certificate that has no IP address.
    pub fn for_host_name_only() -> Self {
        let lasting = CertificateParams::default();
        Self::issue(&["localhost"], lasting.not_before.into(), lasting.not_after.into())
    }

    fn issue(server_hosts: &[&str], start: SystemTime, end: SystemTime) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let save = |name: &str, pem: String| {
            let path = folder.path().join(format!("{name}.pem"));
            std::fs::write(&path, pem).unwrap();
            path
        };
        let params = |name: &str, hosts: &[&str]| {
            let hosts: Vec<_> = hosts.iter().map(ToString::to_string).collect();
            let mut params = CertificateParams::new(hosts).unwrap();
            params.distinguished_name.push(DnType::CommonName, name);
            params.not_before = start.into();
            params.not_after = end.into();
            params
        };
        let mut authority = params("test authority", &[]);
        authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        let authority =
            CertifiedIssuer::self_signed(authority, KeyPair::generate().unwrap()).unwrap();
        let issue = |name: &str, hosts: &[&str]| {
            let key = KeyPair::generate().unwrap();
            let certificate = params(name, hosts).signed_by(&key, &authority).unwrap();
            (save(name, certificate.pem()), save(&format!("{name}-key"), key.serialize_pem()))
        };
        let (server_cert, server_key) = issue("localhost", server_hosts);
        let (client_cert, client_key) = issue("client", &["client"]);
        let ca = save("ca", authority.pem());
        Self { ca, server_cert, server_key, client_cert, client_key, _folder: folder }
    }
}
