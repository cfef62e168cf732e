use std::fmt;
use std::path::Path;
use std::sync::Arc;

use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::server::TlsStream;
use writeonce_client_tls::{
    crypto_provider, read_certificates, read_private_key, read_roots, validity_warning,
};
use writeonce_core::{Error, Result};

use super::Stream;
use super::rejection::Restriction;

/// A listener's certificate, and the authority that its clients' certificates must come from.
#[derive(Clone)]
pub struct Tls {
    acceptor: TlsAcceptor,
    wants_client_certificate: bool,
    warnings: Arc<[String]>,
}

impl Tls {
    /// Reads PEM files. With a `client_ca`, a certificate from another authority fails the
    /// handshake, and a client with none gets 403.
    ///
    /// # Errors
    /// [`Error::Config`], naming the file that cannot be used.
    pub fn load(cert: &Path, key: &Path, client_ca: Option<&Path>) -> Result<Self> {
        let provider = Arc::new(crypto_provider());
        let verifier = match client_ca {
            None => WebPkiClientVerifier::no_client_auth(),
            Some(ca) => WebPkiClientVerifier::builder_with_provider(
                read_roots(ca)?.into(),
                provider.clone(),
            )
            .allow_unauthenticated()
            .build()
            .map_err(|why| Error::Config(format!("cannot use {ca:?}: {why}")))?,
        };
        let mut config = ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .map_err(Error::backend)?
            .with_client_cert_verifier(verifier)
            .with_single_cert(read_certificates(cert)?, read_private_key(key)?)
            .map_err(|why| Error::Config(format!("{cert:?} and {key:?} are not a pair: {why}")))?;
        config.alpn_protocols = vec![b"http/1.1".into(), b"http/1.0".into()];
        let acceptor = Arc::new(config).into();
        let files = [cert].into_iter().chain(client_ca);
        let warnings = files.filter_map(|file| validity_warning(file).transpose());
        let warnings = warnings.collect::<Result<_>>()?;
        Ok(Self { acceptor, wants_client_certificate: client_ca.is_some(), warnings })
    }

    /// A line for each file with a certificate that was not valid when it was loaded, or soon will
    /// not be.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// HTTP/2 comes last, so only a client that can speak nothing else gets it, as one of gRPC.
    pub(super) fn with_http2(self) -> Self {
        let mut config = ServerConfig::clone(self.acceptor.config());
        config.alpn_protocols.push(b"h2".into());
        Self { acceptor: Arc::new(config).into(), ..self }
    }

    pub(super) async fn accept(
        &self,
        stream: Stream,
    ) -> std::io::Result<(TlsStream<Stream>, Option<Restriction>)> {
        let stream = self.acceptor.accept(stream).await?;
        let lacks_certificate =
            self.wants_client_certificate && stream.get_ref().1.peer_certificates().is_none();
        Ok((stream, lacks_certificate.then_some(Restriction::NoCertificate)))
    }
}

impl fmt::Debug for Tls {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tls")
            .field("wants_client_certificate", &self.wants_client_certificate)
            .finish_non_exhaustive()
    }
}
