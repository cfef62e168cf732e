//! What needs no server.

use std::net::TcpListener;
use std::time::Duration;

use writeonce_aerospike::{AerospikeConfig, AerospikeStore};
use writeonce_core::config::Address;
use writeonce_core::{Error, Result, describe};
use writeonce_testkit::{free_port, loopback};

fn read(url: &str) -> Result<AerospikeConfig> {
    AerospikeConfig::from_url(url.parse()?)
}

#[test]
fn the_defaults_are_those_of_go() {
    let config = read("aerospike://a,b:1/ads").unwrap();
    assert_eq!(config.hosts, [Address::new("a", 3000), Address::new("b", 1)]);
    assert_eq!([config.namespace, config.set, config.bin], ["ads", "uuid", "value"]);
    assert_eq!((config.max_read_retries, config.max_write_retries), (2, 0));
    assert_eq!((config.max_connections, config.idle_timeout.as_secs()), (256, 55));
    assert!(config.tls.is_none());
    assert!(config.user.is_none());
    assert!(!config.binary_as_blob);
}

#[test]
fn a_url_sets_every_field() {
    let config = read(
        "aerospike://app:s3cret@a/ads?set=&bin=cache&binary_as_blob&tls_name=db&\
         use_services_alternate&max_read_retries=4&max_write_retries=1&max_connections=8&\
         idle_timeout=5s&connect_timeout=2s&timeout=300ms",
    )
    .unwrap();
    assert!(!format!("{config:?}").contains("s3cret"));
    assert_eq!((&*config.user.unwrap(), config.password.unwrap().expose()), ("app", "s3cret"));
    assert_eq!([config.set, config.bin, config.tls_name.unwrap()], ["", "cache", "db"]);
    assert!(config.tls.is_some());
    assert!(config.binary_as_blob);
    assert!(config.use_services_alternate);
    let counts = (config.max_read_retries, config.max_write_retries, config.max_connections);
    assert_eq!(counts, (4, 1, 8));
    let times = [config.idle_timeout, config.connect_timeout, config.timeout];
    assert_eq!(times, [5000, 2000, 300].map(Duration::from_millis));
}

#[test]
fn each_mistake_is_named() {
    for (url, part) in [
        ("aerospike:///ads", "a host"),
        ("aerospike://a", "namespace must"),
        ("aerospike://a/ads%0Astatistics", "namespace must"),
        ("aerospike://a/ads?set=a;b", "set must"),
        ("aerospike://a/ads?bin=", "bin must"),
        ("aerospike://a/ads?bin=sixteen-bytes-16", "bin must"),
        ("aerospike://a/ads?max_connections=0", "max_connections must"),
        ("aerospike://a/ads?timeout=0s", "timeout must"),
        ("aerospike://a/ads?sett=a", "unknown option"),
        ("aerospike://:s3cret@a/ads", "user name"),
        ("redis://a/ads", "scheme"),
    ] {
        let message = read(url).unwrap_err().to_string();
        assert!(message.contains(part), "{url}: {message}");
        assert!(!message.contains("s3cret"), "{url}: {message}");
    }
}

#[tokio::test]
async fn a_refusing_or_silent_server_is_named() {
    let silent = TcpListener::bind(loopback(free_port())).unwrap();
    for (port, cause) in [(free_port(), "refused"), (silent.local_addr().unwrap().port(), "imeout")]
    {
        let config = read(&format!("aerospike://127.0.0.1:{port}/ads")).unwrap();
        let error = AerospikeStore::connect(config).await.unwrap_err();
        let line = describe(&error);
        assert!(matches!(error, Error::Unavailable(_)), "{line}");
        assert!(line.contains(&format!("127.0.0.1:{port}")), "{line}");
        assert!(line.contains(cause), "{line}");
    }
}
