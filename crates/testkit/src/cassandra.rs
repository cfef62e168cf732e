//! A real Cassandra node, from the jars that `scripts/servers/cassandra` installs.
//!
//! A start takes long, so all tests of a process use one node, which ends with the process.

mod cql;
mod jvm;
mod scylla_shape;

use std::fs;
use std::ops::{Deref, DerefMut};
use std::sync::{LazyLock, RwLock};

use crate::{Certificates, Restartable, manual};
pub use cql::Row;
use jvm::Jvm;
pub use scylla_shape::ScyllaShape;

static NODE: LazyLock<RwLock<Cassandra>> = LazyLock::new(|| RwLock::new(Cassandra::start()));

/// The node. It asks for a login, and takes plain connections as well as TLS with a client
/// certificate. Its keyspace `ads` has the tables `cache`, which is Prebid Cache Go's, and `blobs`.
#[derive(Debug)]
pub struct Cassandra {
    jvm: Jvm,
}

impl Cassandra {
    /// The user who may read and write `ads`.
    pub const USER: &str = "app";
    /// That user's password.
    pub const PASSWORD: &str = "hunter2";

    /// The node, beside other tests. A test that calls this twice can deadlock.
    pub fn shared() -> impl Deref<Target = Self> {
        NODE.read().expect("the test that stopped the node has failed")
    }

    /// The node, for a test that stops it and leaves it running. The other tests wait.
    pub fn exclusive() -> impl DerefMut<Target = Self> {
        NODE.write().expect("the test that stopped the node has failed")
    }

    fn start() -> Self {
        let node = Self { jvm: Jvm::start() };
        let user = Self::USER;
        let password = Self::PASSWORD;
        node.run(
            "CREATE KEYSPACE ads \
             WITH replication = {'class': 'NetworkTopologyStrategy', 'datacenter1': 1}",
        );
        node.create_table("cache", "text.cql");
        node.create_blob_table("blobs");
        node.run(&format!("CREATE ROLE {user} WITH LOGIN = true AND PASSWORD = '{password}'"));
        node.run(&format!("GRANT SELECT ON KEYSPACE ads TO {user}"));
        node.run(&format!("GRANT MODIFY ON KEYSPACE ads TO {user}"));
        node
    }

    /// Adds a table to `ads`, from the schema file that the backend ships.
    pub fn create_blob_table(&self, name: &str) {
        self.create_table(name, "blob.cql");
    }

    fn create_table(&self, name: &str, schema_file: &str) {
        let path = manual::file("crates/backends/cassandra/schema").join(schema_file);
        let schema = fs::read_to_string(path).unwrap();
        self.run(&schema.replace("EXISTS cache", &format!("EXISTS ads.{name}")));
    }

    /// Its CQL port on 127.0.0.1.
    pub fn port(&self) -> u16 {
        self.jvm.port
    }

    /// Its certificate, and that of a client whom it trusts.
    pub fn certificates(&self) -> &Certificates {
        &self.jvm.certificates
    }

    /// Runs a statement that must succeed, as the superuser.
    #[track_caller]
    pub fn run(&self, statement: &str) {
        self.query(statement, &[]).unwrap();
    }

    /// Runs a statement with these values, as the superuser. An error is the server's message.
    pub fn query(&self, statement: &str, values: &[&[u8]]) -> Result<Vec<Row>, String> {
        cql::run(self.port(), statement, values).map_err(|why| why.to_string())
    }

    /// The value under `key` in a table of `ads`, and the seconds that it has left.
    pub fn entry(&self, table: &str, key: &str) -> Option<(Vec<u8>, Option<u32>)> {
        let select = format!("SELECT value, TTL(value) FROM ads.{table} WHERE key = ?");
        let row = self.query(&select, &[key.as_bytes()]).unwrap().pop()?;
        let [value, ttl] = row.try_into().unwrap();
        Some((value.unwrap(), ttl.map(|bytes| u32::from_be_bytes(bytes.try_into().unwrap()))))
    }

    /// Writes an entry as Prebid Cache Go does, and tells whether its key was free.
    pub fn put_as_go(&self, table: &str, key: &str, value: &[u8]) -> Result<bool, String> {
        let insert =
            format!("INSERT INTO ads.{table} (key, value) VALUES (?, ?) IF NOT EXISTS USING TTL ?");
        let rows = self.query(&insert, &[key.as_bytes(), value, &2400_u32.to_be_bytes()])?;
        Ok(rows[0][0] == Some(vec![1]))
    }
}

impl Restartable for Cassandra {
    fn stop(&mut self) {
        self.jvm.process().kill();
    }

    fn start_again(&mut self) {
        self.jvm.restart();
    }

    fn pause(&mut self) {
        self.jvm.process().pause();
    }

    fn resume(&mut self) {
        self.jvm.process().resume();
    }
}
