//! Contact points that are no Cassandra.

use std::net::TcpListener;

use writeonce_cassandra::{CassandraConfig, CassandraStore};
use writeonce_core::describe;
use writeonce_testkit::{free_port, loopback};

async fn refusal(hosts: &str) -> String {
    let url = format!("cassandra://app:hunter2@{hosts}/ads?connect_timeout=1s");
    let config = CassandraConfig::from_url(url.parse().unwrap()).unwrap();
    let line = describe(&CassandraStore::connect(config).await.unwrap_err());
    assert!(!line.contains("hunter2"), "{line}");
    line
}

#[tokio::test]
async fn closed_ports_are_named_with_the_cause() {
    let [first, second] = [free_port(), free_port()].map(|port| loopback(port).to_string());
    let line = refusal(&format!("{first},{second}")).await;
    assert!(line.contains(&first), "{line}");
    assert!(line.contains(&second), "{line}");
    assert!(line.contains("refused"), "{line}");
}

#[tokio::test]
async fn a_server_that_never_answers_is_given_up() {
    let silent = TcpListener::bind(loopback(0)).unwrap();
    let address = silent.local_addr().unwrap().to_string();
    let line = refusal(&address).await;
    assert!(line.contains(&address), "{line}");
}
