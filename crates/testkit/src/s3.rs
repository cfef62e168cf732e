//! Versity Gateway, an S3 server that checks signatures and keeps each object in a file.

use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

use crate::{Certificates, Process, Restartable, files_under, free_port, installed};

/// The id of the one key that it accepts.
pub const KEY_ID: &str = "test-id";
/// That key's secret.
pub const SECRET: &str = "test-secret-5d92";
/// The one bucket.
pub const BUCKET: &str = "cache";
const BUCKETS: &str = "buckets";

/// One server with one empty bucket.
#[derive(Debug)]
pub struct S3 {
    process: Process,
    port: u16,
    folder: TempDir,
}

impl S3 {
    /// Starts it on plain HTTP.
    pub fn start() -> Self {
        Self::start_with(None)
    }

    /// Starts it, on HTTPS if there are certificates.
    pub fn start_with(certificates: Option<&Certificates>) -> Self {
        Self::launch(certificates, false)
    }

    /// Starts it so that a request can turn on the bucket's versioning.
    pub fn start_versionable() -> Self {
        Self::launch(None, true)
    }

    fn launch(certificates: Option<&Certificates>, is_versionable: bool) -> Self {
        let port = free_port();
        let folder = tempfile::tempdir().unwrap();
        let [buckets, versions] = [BUCKETS, "versions"].map(|name| folder.path().join(name));
        std::fs::create_dir_all(buckets.join(BUCKET)).unwrap();
        let mut command = Command::new(installed("s3").join("versitygw"));
        command.env_clear().args(["--port", &format!("127.0.0.1:{port}"), "--keep-alive"]);
        command.args(["--access", KEY_ID, "--secret", SECRET]);
        if let Some(files) = certificates {
            command.arg("--cert").arg(&files.server_cert).arg("--key").arg(&files.server_key);
        }
        command.arg("posix");
        if is_versionable {
            std::fs::create_dir(&versions).unwrap();
            command.arg("--versioning-dir").arg(versions);
        }
        command.arg(buckets);
        let mut process = Process::spawn(command);
        process.wait_for_port(port);
        Self { process, port, folder }
    }

    /// Its port on 127.0.0.1.
    pub fn port(&self) -> u16 {
        self.port
    }

    /// The URL of a store in it. More options may follow, each after a `&`.
    pub fn url(&self) -> String {
        url_of(self.port)
    }

    /// The directory that is the bucket.
    pub fn bucket(&self) -> PathBuf {
        self.folder.path().join(BUCKETS).join(BUCKET)
    }

    /// The files of the objects in a folder of the store, such as `heads`.
    pub fn objects(&self, folder: &str) -> Vec<PathBuf> {
        files_under(&self.bucket().join("writeonce-v1").join(folder))
    }

    /// The files of the parts of unfinished uploads.
    pub fn parts(&self) -> Vec<PathBuf> {
        files_under(&self.bucket().join(".sgwtmp/multipart"))
    }

    /// The lines of its log of requests that have this method and name this text.
    pub fn requests(&self, method: &str, text: &str) -> usize {
        let is_meant = |line: &&str| line.contains(&format!("| {method} |")) && line.contains(text);
        self.process.log().lines().filter(is_meant).count()
    }
}

/// The URL of a store in whatever serves this port.
pub fn url_of(port: u16) -> String {
    format!("s3://{KEY_ID}:{SECRET}@{BUCKET}?endpoint=http://127.0.0.1:{port}")
}

impl Restartable for S3 {
    fn stop(&mut self) {
        self.process.kill();
    }

    fn start_again(&mut self) {
        self.process.respawn();
        self.process.wait_for_port(self.port);
    }

    fn pause(&mut self) {
        self.process.pause();
    }

    fn resume(&mut self) {
        self.process.resume();
    }
}
