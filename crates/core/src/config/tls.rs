use std::path::PathBuf;

/// How a backend secures its connections. The default verifies the server against the system's
/// certificate authorities and presents no certificate.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ClientTls {
    /// A PEM file of the authorities to trust instead of the system's.
    pub ca_file: Option<PathBuf>,
    /// A PEM file of the certificate chain to present. It needs `key_file`.
    pub cert_file: Option<PathBuf>,
    /// A PEM file of that certificate's private key.
    pub key_file: Option<PathBuf>,
    /// Accept any server certificate, so that anyone on the path can pose as the server.
    pub insecure_skip_verify: bool,
}
