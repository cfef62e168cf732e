//! SeaweedFS, as a second S3 server.

use std::io::Write;
use std::process::{Command, Stdio};

use serde_json::json;
use tempfile::TempDir;

use crate::s3::{BUCKET, KEY_ID, SECRET, url_of};
use crate::{Process, free_port, installed};

/// A master, a volume server, a filer and an S3 gateway in one process, with one empty bucket.
#[derive(Debug)]
pub struct SeaweedFs {
    port: u16,
    _process: Process,
    _folder: TempDir,
}

impl SeaweedFs {
    /// Starts it, and waits until it has the bucket.
    pub fn start() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let credentials = [json!({"accessKey": KEY_ID, "secretKey": SECRET})];
        let actions = ["Admin", "Read", "Write", "List"];
        let users = json!({"identities": [{"name": "test", "credentials": credentials, "actions": actions}]});
        std::fs::write(folder.path().join("users.json"), users.to_string()).unwrap();
        let weed = || {
            let mut command = Command::new(installed("seaweedfs").join("bin/weed"));
            command.env_clear().env("HOME", folder.path()).current_dir(&folder);
            command
        };

        let mut command = weed();
        // By default it listens on the machine's own address, and reports to its makers.
        command.args(["server", "-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.telemetry=false"]);
        command.args(["-dir=.", "-master.volumeSizeLimitMB=128", "-volume.max=32", "-s3"]);
        command.args(["-s3.config=users.json", "-s3.port.iceberg=0", "-s3.port.lance=0"]);
        command.args(["-filer.localSocket=filer.sock", "-s3.localSocket=s3.sock"]);
        let [master, _, _, s3] = ["master", "volume", "filer", "s3"].map(|part| {
            let ports = [free_port(), free_port()];
            command.arg(format!("-{part}.port={}", ports[0]));
            command.arg(format!("-{part}.port.grpc={}", ports[1]));
            ports
        });
        let mut process = Process::spawn(command);
        process.wait_for_port(s3[0]);

        let mut shell = weed();
        shell.args(["shell", &format!("-master=127.0.0.1:{}.{}", master[0], master[1])]);
        let mut shell = shell.stdin(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap();
        writeln!(shell.stdin.take().unwrap(), "s3.bucket.create -name {BUCKET}").unwrap();
        assert!(shell.wait().unwrap().success());
        Self { port: s3[0], _process: process, _folder: folder }
    }

    /// The URL of a store in it. More options may follow, each after a `&`.
    pub fn url(&self) -> String {
        url_of(self.port)
    }
}
