//! TLS and logins, which the gateway provides in front of the real server.

use std::sync::Arc;

use rustls::ServerConfig;
use rustls::server::WebPkiClientVerifier;
use writeonce_client_tls::{crypto_provider, read_certificates, read_private_key, read_roots};
use writeonce_core::{Store, StoreExt, describe};
use writeonce_testkit::Certificates;
use writeonce_testkit::aerospike::Namespace;

use super::gateway::{Gateway, Script};
use super::{MINUTE, eventually, fresh_key, open, open_as_given, try_open, url_through};

async fn assert_works(url: &str) {
    let store = open(url).await;
    let name = fresh_key();
    store.replace(&name, vec![0xff], MINUTE).await.unwrap();
    assert_eq!(store.get(&name).await.unwrap().unwrap(), b"\xff"[..]);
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
    let namespace = Namespace::any();
    let files = Certificates::generate();
    let others = Certificates::generate();
    let ca = files.ca.display();
    let other_ca = others.ca.display();
    let url = |port, options: &str| url_through(port, &namespace, options);

    let port = Gateway::start(&namespace, tls(&files, false)).await.port;
    assert_works(&url(port, &format!("ca_file={ca}"))).await;
    assert_works(&url(port, &format!("ca_file={ca}&tls_name=localhost"))).await;
    assert_works(&url(port, &format!("ca_file={ca}")).replace("127.0.0.1", "localhost")).await;
    assert_works(&url(port, "insecure_skip_verify")).await;
    for options in [format!("ca_file={other_ca}"), format!("ca_file={ca}&tls_name=other")] {
        let line = refusal(&url(port, &options)).await;
        assert!(line.contains("certificate"), "{line}");
        assert!(line.contains(&port.to_string()), "{line}");
    }

    let port = Gateway::start(&namespace, tls(&files, true)).await.port;
    let cert = files.client_cert.display();
    let key = files.client_key.display();
    assert_works(&url(port, &format!("ca_file={ca}&cert_file={cert}&key_file={key}"))).await;
    assert!(try_open(&url(port, &format!("ca_file={ca}"))).await.is_err());
}

#[tokio::test]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
async fn a_silent_handshake_stops_neither_the_start_nor_the_watch_on_the_cluster() {
    let namespace = Namespace::any();
    let files = Certificates::generate();
    let frozen = Gateway::start(&namespace, tls(&files, false)).await;
    let gateway = Gateway::start(&namespace, tls(&files, false)).await;
    frozen.set_deaf(true);
    let url = url_through(gateway.port, &namespace, &format!("ca_file={}", files.ca.display()));
    let url = url.replacen("//", &format!("//127.0.0.1:{},", frozen.port), 1);
    let store = open_as_given(&url).await;

    gateway.set_deaf(true);
    gateway.silence();
    eventually("the client is in a handshake", async || gateway.ignored() > 0).await;
    let before = gateway.tends();
    gateway.set_deaf(false);
    eventually("the cluster is watched again", async || gateway.tends() > before + 2).await;
    eventually("it serves", async || store.ping().await.is_ok()).await;
}

#[tokio::test]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
async fn logs_in_and_never_shows_the_password() {
    let namespace = Namespace::any();
    let script = Script { user: Some("prebid"), ..Script::default() };
    let guarded = Gateway::start(&namespace, script).await.port;
    let url = |password: &str| {
        url_through(guarded, &namespace, "").replace("//", &format!("//prebid:{password}@"))
    };
    assert_works(&url("s3cret")).await;
    let line = refusal(&url("hunter2")).await;
    assert!(line.to_lowercase().contains("credential"), "{line}");
    assert!(!line.contains("hunter2"), "{line}");

    if namespace.info("edition").contains("Community") {
        let line = refusal(&namespace.url().replace("//", "//prebid:hunter2@")).await;
        assert!(line.to_lowercase().contains("not supported"), "{line}");
        assert!(!line.contains("hunter2"), "{line}");
    }
}
