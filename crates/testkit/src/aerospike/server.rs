use std::process::Command;

use tempfile::TempDir;

use super::{ASD_VARIABLE, Namespace};
use crate::{Process, Restartable, eventually, free_port};

/// A node of our own, with one namespace in memory. Its data is lost when it stops.
#[derive(Debug)]
pub struct Aerospike {
    process: Process,
    port: u16,
    heartbeat: u16,
    _folder: TempDir,
}

impl Aerospike {
    /// Starts one whose namespace expires records.
    pub fn start() -> Self {
        Self::start_with("nsup-period 3600")
    }

    /// Starts one with these lines in its namespace's section, and otherwise the server's defaults.
    pub fn start_with(settings: &str) -> Self {
        let mut node = Self::spawn(settings, free_port(), &[]);
        node.wait_until_serving();
        node
    }

    /// Starts a cluster of two, each of which has every record.
    pub fn start_pair() -> [Self; 2] {
        let heartbeats = [free_port(), free_port()];
        let mut nodes = heartbeats.map(|own| Self::spawn("nsup-period 3600", own, &heartbeats));
        for node in &mut nodes {
            node.wait_until_serving();
        }
        let settled =
            |node: &Self| !node.namespace().info("cluster-stable:size=2").contains("ERROR");
        eventually("the nodes form a cluster", || nodes.iter().all(settled));
        nodes
    }

    /// Makes one cluster of two that had one node each. Their records may still be migrating.
    pub fn meet(&self, other: &Self) {
        let tip = format!("tip:host=127.0.0.1;port={}", other.heartbeat);
        assert_eq!(self.namespace().info(&tip), "ok");
        let joined = |node: &Self| {
            !node.namespace().info("cluster-stable:size=2;ignore-migrations=true").contains("ERROR")
        };
        eventually("the nodes form a cluster", || joined(self) && joined(other));
    }

    /// Its namespace.
    pub fn namespace(&self) -> Namespace {
        Namespace::at(format!("aerospike://127.0.0.1:{}/test", self.port))
    }

    fn spawn(settings: &str, heartbeat: u16, peers: &[u16]) -> Self {
        let asd = std::env::var_os(ASD_VARIABLE).unwrap_or_else(|| {
            panic!(
                "this test runs its own server: set {ASD_VARIABLE} to the path of an asd binary, \
                 or pass --skip own_server"
            )
        });
        let folder = tempfile::tempdir().unwrap();
        for name in ["smd", "udf"] {
            std::fs::create_dir(folder.path().join(name)).unwrap();
        }
        let port = free_port();
        let fabric = free_port();
        let work = folder.path().display();
        let peers = peers.iter().filter(|&&peer| peer != heartbeat);
        let seeds: String =
            peers.map(|peer| format!("mesh-seed-address-port 127.0.0.1 {peer}\n")).collect();
        // Every listener names loopback, and the heartbeat is a mesh: the stock configuration
        // listens everywhere and uses multicast.
        let config = format!(
            "service {{
                cluster-name test
                node-id a{port:x}
                work-directory {work}
                proto-fd-max 1024
                service-threads 2
            }}
            mod-lua {{
                user-path {work}/udf
            }}
            logging {{
                console {{
                    context any warning
                }}
            }}
            network {{
                service {{
                    address 127.0.0.1
                    access-address 127.0.0.1
                    port {port}
                }}
                heartbeat {{
                    mode mesh
                    address 127.0.0.1
                    port {heartbeat}
                    {seeds}
                }}
                fabric {{
                    address 127.0.0.1
                    port {fabric}
                }}
            }}
            namespace test {{
                {settings}
                storage-engine memory {{
                    data-size 512M
                }}
            }}\n"
        );
        let path = folder.path().join("aerospike.conf");
        std::fs::write(&path, config).unwrap();
        let mut command = Command::new(asd);
        command.arg("--foreground").arg("--config-file").arg(path);
        Self { process: Process::spawn(command), port, heartbeat, _folder: folder }
    }

    /// It accepts connections before it owns its partitions.
    fn wait_until_serving(&mut self) {
        let namespace = self.namespace();
        self.process.wait_until(|| namespace.serves());
    }
}

impl Restartable for Aerospike {
    fn stop(&mut self) {
        self.process.kill();
    }

    fn start_again(&mut self) {
        self.process.respawn();
        self.wait_until_serving();
    }

    fn pause(&mut self) {
        self.process.pause();
    }

    fn resume(&mut self) {
        self.process.resume();
    }
}
