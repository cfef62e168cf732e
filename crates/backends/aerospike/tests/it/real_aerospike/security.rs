//! TLS and logins, which the gateway provides in front of the real server.

use std::sync::Arc;

use rustls::ServerConfig;
use rustls::server::WebPkiClientVerifier;
use writeonce_client_tls::{crypto_provider, read_certificates, read_private_key, read_roots};
use writeonce_core::{Store, StoreExt, describe};
use writeonce_testkit::Certificates;
use writeonce_testkit::aerospike::Aerospike;

use super::gateway::{Gateway, Script};
use super::{MINUTE, key, open, try_open, url};

async fn assert_works(url: &str) {
    let store = open(url).await;
    store.replace(&key("a"), b"\xff"[..].into(), MINUTE).await.unwrap();
    assert_eq!(store.get(&key("a")).await.unwrap().unwrap(), b"\xff"[..]);
}

async fn refusal(url: &str) -> String {
    describe(&try_open(url).await.unwrap_err())
}

fn tls(files: &Certificates, mutual: bool) -> Script {
    let provider = Arc::new(crypto_provider());
    let roots = read_roots(&files.ca).unwrap().into();
    let clients = WebPkiClientVerifier::builder_with_provider(roots, provider.clone());
    let clients = if mutual { clients } else { clients.allow_unauthenticated() };
    let config = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_client_cert_verifier(clients.build().unwrap())
        .with_single_cert(
            read_certificates(&files.server_cert).unwrap(),
            read_private_key(&files.server_key).unwrap(),
        );
    Script { tls: Some(Arc::new(config.unwrap()).into()), ..Script::default() }
}

#[tokio::test]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
async fn tls_verifies_both_sides() {
    let (server, files, others) =
        (Aerospike::start(), Certificates::generate(), Certificates::generate());
    let (ca, other_ca) = (files.ca.display(), others.ca.display());

    let port = Gateway::start(server.port(), tls(&files, false)).await.port;
    assert_works(&url(port, &format!("ca_file={ca}"))).await;
    assert_works(&url(port, &format!("ca_file={ca}&tls_name=localhost"))).await;
    assert_works(&url(port, "insecure_skip_verify")).await;
    for options in [format!("ca_file={other_ca}"), format!("ca_file={ca}&tls_name=other")] {
        let line = refusal(&url(port, &options)).await;
        assert!(line.contains("certificate") && line.contains(&port.to_string()), "{line}");
    }

    let port = Gateway::start(server.port(), tls(&files, true)).await.port;
    let (cert, key) = (files.client_cert.display(), files.client_key.display());
    assert_works(&url(port, &format!("ca_file={ca}&cert_file={cert}&key_file={key}"))).await;
    assert!(try_open(&url(port, &format!("ca_file={ca}"))).await.is_err());
}

#[tokio::test]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
async fn logs_in_and_never_shows_the_password() {
    let server = Aerospike::start();
    let script = Script { user: Some("prebid"), ..Script::default() };
    let guarded = Gateway::start(server.port(), script).await.port;
    let url = |password, port| format!("aerospike://prebid:{password}@127.0.0.1:{port}/test");
    assert_works(&url("s3cret", guarded)).await;

    for (port, cause) in [(guarded, "credential"), (server.port(), "not supported")] {
        let line = refusal(&url("hunter2", port)).await;
        assert!(line.to_lowercase().contains(cause) && !line.contains("hunter2"), "{line}");
    }
}
