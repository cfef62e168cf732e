//! Aerospike, which no package provides, so the environment has to.
//!
//! | Variable | Holds |
//! |---|---|
//! | `WRITEONCE_TEST_AEROSPIKE` | `aerospike://host:port/namespace` of a running single node with no login |
//! | `WRITEONCE_TEST_AEROSPIKE_ASD` | The path of an `asd` binary, for tests that stop or configure their server, which are in modules named `own_server`. The others use it too if there is no URL |

mod server;
mod wire;

use std::net::{SocketAddr, TcpStream};

pub use server::Aerospike;
use wire::Command;
pub use wire::{RawBin, RawRecord};

const URL_VARIABLE: &str = "WRITEONCE_TEST_AEROSPIKE";
const ASD_VARIABLE: &str = "WRITEONCE_TEST_AEROSPIKE_ASD";

const NOT_FOUND: u8 = 2;

/// A namespace on a running server. Its methods name a record by its digest, in hexadecimal.
#[derive(Debug)]
pub struct Namespace {
    /// The server's `host:port`.
    pub address: String,
    /// The namespace's name.
    pub name: String,
    _server: Option<Box<Aerospike>>,
}

impl Namespace {
    /// The one that the environment names, which other tests share, or else one on a new server.
    pub fn any() -> Self {
        if let Ok(url) = std::env::var(URL_VARIABLE) {
            return Self::at(url);
        }
        assert!(
            std::env::var_os(ASD_VARIABLE).is_some(),
            "set {URL_VARIABLE} to aerospike://host:port/namespace, or {ASD_VARIABLE} to the path \
             of an asd binary"
        );
        let server = Aerospike::start();
        let namespace = server.namespace();
        Self { _server: Some(server.into()), ..namespace }
    }

    fn at(url: String) -> Self {
        let (address, name) = url
            .strip_prefix("aerospike://")
            .and_then(|rest| rest.split_once('/'))
            .filter(|(address, _)| address.contains(':') && !url.contains(['@', '?', ',']))
            .unwrap_or_else(|| panic!("{URL_VARIABLE} must be aerospike://host:port/namespace"));
        Self { address: address.into(), name: name.into(), _server: None }
    }

    /// Its URL, with no options.
    pub fn url(&self) -> String {
        format!("aerospike://{}/{}", self.address, self.name)
    }

    /// The address to put a proxy in front of. Panics if the server has peers, since a client
    /// would discover those and go round the proxy.
    pub fn sole_node(&self) -> SocketAddr {
        let peers = self.info("peers-clear-std");
        assert!(peers.ends_with(",[]"), "{URL_VARIABLE} must name a cluster of one node: {peers}");
        // A name can have several addresses, of which the server need not listen on the first.
        TcpStream::connect(&self.address).unwrap().peer_addr().unwrap()
    }

    /// Asks the server a question of its info protocol.
    pub fn info(&self, question: &str) -> String {
        wire::info(&self.address, question).unwrap()
    }

    /// Reads a record, which must exist.
    pub fn read(&self, digest: &str) -> RawRecord {
        self.run("", digest, Command::Read, &[0])
    }

    /// Writes one bin of a record, for ten minutes.
    pub fn write(&self, set: &str, digest: &str, bin: &RawBin) {
        self.run(set, digest, Command::Write(bin), &[0]);
    }

    /// Removes a record, if there is one.
    pub fn remove(&self, digest: &str) {
        self.run("", digest, Command::Delete, &[0, NOT_FOUND]);
    }

    fn run(&self, set: &str, digest: &str, command: Command, expected: &[u8]) -> RawRecord {
        let (code, record) = wire::run(&self.address, (&self.name, set, digest), command).unwrap();
        assert!(expected.contains(&code), "result code {code} for record {digest}");
        record
    }

    fn serves(&self) -> bool {
        let generation = wire::info(&self.address, "partition-generation");
        let absent = (&*self.name, "", &*"00".repeat(20));
        generation.is_ok_and(|text| text.parse::<u32>().is_ok())
            && matches!(wire::run(&self.address, absent, Command::Read), Ok((NOT_FOUND, _)))
    }
}
