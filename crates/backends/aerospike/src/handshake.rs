//! Tries a node's TLS handshake before the client does.
//!
//! The client puts no limit on the handshakes of the task that finds nodes, so one node that
//! accepts a connection and then says nothing would stop that task for ever.

use std::net::SocketAddr;
use std::time::Duration;

use aerospike::Host;
use futures_util::future::join_all;
use tokio::io;
use tokio::net::lookup_host;
use tokio::time::timeout;
use tokio_rustls::rustls::ClientConfig;
use writeonce_client_tls::Dialer;

use crate::cluster::LOOKUP_ALLOWANCE;

/// The addresses of `seeds` that shake hands within `limit`, or what is wrong with each if none
/// does. Given a name, the client would try its silent addresses too.
pub(crate) async fn answering(
    seeds: Vec<Host>,
    tls: ClientConfig,
    limit: Duration,
) -> Result<Vec<Host>, String> {
    let tls = &Dialer::new(Some(tls));
    let tries =
        seeds.iter().map(|seed| try_seed(seed, lookup_host((&*seed.name, seed.port)), tls, limit));
    let mut answering = Vec::new();
    let mut failures = Vec::new();
    for outcome in join_all(tries).await.into_iter().flatten() {
        match outcome {
            Ok(address) => answering.push(address),
            Err(why) => failures.push(why),
        }
    }
    if answering.is_empty() { Err(failures.join("; ")) } else { Ok(answering) }
}

/// An outcome for each address that `lookup` gives. They are tried at once, each with all of `limit`.
async fn try_seed(
    seed: &Host,
    lookup: impl Future<Output = io::Result<impl Iterator<Item = SocketAddr>>>,
    tls: &Dialer,
    limit: Duration,
) -> Vec<Result<Host, String>> {
    let addresses = match timeout(LOOKUP_ALLOWANCE, lookup).await {
        Ok(Ok(addresses)) => addresses,
        Ok(Err(why)) => return vec![Err(format!("{seed}: {why}"))],
        Err(_) => return vec![Err(format!("{seed}: no address within {LOOKUP_ALLOWANCE:?}"))],
    };
    let tries = addresses.map(|address| async move {
        match timeout(limit, tls.dial_as(address, seed.tls_name.as_deref().unwrap_or_default()))
            .await
        {
            Ok(Ok(_)) => {
                Ok(Host { name: address.ip().to_string(), port: address.port(), ..seed.clone() })
            }
            Ok(Err(why)) => Err(format!("{address}: {why}")),
            Err(_) => Err(format!("{address}: no TLS handshake within {limit:?}")),
        }
    });
    join_all(tries).await
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use tokio::net::TcpListener;
    use tokio_rustls::TlsAcceptor;
    use tokio_rustls::rustls::ServerConfig;
    use writeonce_client_tls::{
        client_config, crypto_provider, read_certificates, read_private_key,
    };
    use writeonce_core::config::ClientTls;
    use writeonce_testkit::{Certificates, loopback};

    use super::*;

    #[tokio::test]
    async fn neither_a_slow_lookup_nor_a_silent_address_costs_the_others_their_time() {
        const LIMIT: Duration = Duration::from_secs(2);
        let files = Certificates::generate();
        let server = ServerConfig::builder_with_provider(crypto_provider().into())
            .with_safe_default_protocol_versions()
            .unwrap()
            .with_no_client_auth()
            .with_single_cert(
                read_certificates(&files.server_cert).unwrap(),
                read_private_key(&files.server_key).unwrap(),
            );
        let server = TlsAcceptor::from(Arc::new(server.unwrap()));
        let mut client = ClientTls::default();
        client.ca_file = Some(files.ca.clone());
        let client = Dialer::new(Some(client_config(&client).unwrap()));

        let listen = async || TcpListener::bind(loopback(0)).await.unwrap();
        let silent = listen().await;
        let live = listen().await;
        let addresses = [&silent, &live].map(|listener| listener.local_addr().unwrap());
        tokio::spawn(async move { server.accept(live.accept().await?.0).await });
        let lookup = async {
            tokio::time::sleep(LIMIT).await;
            Ok(addresses.into_iter())
        };
        let seed = Host::new_tls("localhost", "localhost", 0);
        let outcomes = try_seed(&seed, lookup, &client, LIMIT).await;
        let silence = format!("{}: no TLS handshake within 2s", addresses[0]);
        let answer = Host::new_tls("127.0.0.1", "localhost", addresses[1].port());
        assert_eq!(outcomes, [Err(silence), Ok(answer)]);
    }
}
