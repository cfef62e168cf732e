//! Starts servers one after another in one folder, each with settings of its own.

use std::path::PathBuf;

use tempfile::TempDir;
use writeonce_testkit::http::Connection;
use writeonce_testkit::{Process, files_under, free_port};

use crate::requests::{exchange, raw};
use crate::server::{Kind, WRITE_TOKEN};

pub(crate) const BUILD_CACHES: [Kind; 3] = [Kind::Buck, Kind::Build, Kind::Rninja];
pub(crate) const ARTIFACT_BYTES: usize = 50_000;

/// The working directory and the home of its servers.
pub(crate) struct Folder(pub(crate) TempDir);

pub(crate) struct Run {
    pub(crate) process: Process,
    kind: Kind,
    port: u16,
}

impl Folder {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub(crate) fn write(&self, name: &str, text: &str) {
        std::fs::write(self.0.path().join(name), text).unwrap();
    }

    /// `arguments` may name any address but the main one.
    pub(crate) fn spawn(&self, kind: Kind, variables: &[(&str, &str)], arguments: &[&str]) -> Run {
        let port = free_port();
        let own = match kind {
            Kind::Prebid => format!(
                "--server.address=127.0.0.1 --port={port} --admin_port={} \
                 --backend.timeout_ms=60000 --request_limits.allow_setting_keys=true \
                 --request_limits.max_size_bytes=0",
                free_port()
            ),
            Kind::Buck | Kind::Build => format!("--listen={port}"),
            Kind::Rninja => format!("--http={port} --listen=off --tokens={WRITE_TOKEN}"),
        };
        let mut command = kind.command(self.0.path(), "");
        let key = |argument: &str| argument.split('=').next().map(str::to_owned);
        let is_overridden = |own: &str| arguments.iter().any(|given| key(given) == key(own));
        command
            .args(own.split(' ').filter(|own| !is_overridden(own)))
            .args(arguments)
            .envs(variables.iter().copied());
        Run { process: Process::spawn(command), kind, port }
    }

    /// Returns once the server answers.
    pub(crate) fn start(&self, kind: Kind, arguments: &[&str]) -> Run {
        self.spawn(kind, &[], arguments).serving()
    }

    /// The files of the artifacts in all of its stores.
    pub(crate) fn artifacts(&self) -> Vec<PathBuf> {
        let mut files = files_under(self.0.path());
        files.retain(|file| file.parent().unwrap().file_name().unwrap().len() == 2);
        files.sort();
        files
    }
}

impl Run {
    pub(crate) fn serving(mut self) -> Self {
        self.process.wait_for_port(self.port);
        let health = raw(self.kind.health_check(), b"");
        assert_eq!(exchange(&mut Connection::open(self.port), &health).unwrap().status, 200);
        self
    }

    pub(crate) fn store(&self, keys: std::ops::Range<u64>) {
        let mut connection = Connection::open(self.port);
        for key in keys {
            assert!(self.kind.round_trip(&mut connection, key, ARTIFACT_BYTES), "key {key}");
        }
    }

    pub(crate) fn hits(&self, keys: std::ops::Range<u64>) -> usize {
        let mut connection = Connection::open(self.port);
        let is_hit = |&key: &u64| {
            let reply = exchange(&mut connection, &raw(&self.kind.fetch(key), b"")).unwrap();
            self.kind.is_hit(&reply, key, ARTIFACT_BYTES)
        };
        keys.filter(is_hit).count()
    }

    /// Waits until the log has `text`.
    #[track_caller]
    pub(crate) fn logs(&self, text: &str) {
        writeonce_testkit::eventually(text, || self.process.log().contains(text));
    }

    /// Stops it with SIGTERM, and gives its log.
    pub(crate) fn stop(mut self) -> String {
        self.process.terminate();
        assert!(self.process.wait_for_exit().success());
        self.process.log()
    }

    /// Waits for a start that must fail with `text`, and gives its output.
    #[track_caller]
    pub(crate) fn fails_with(mut self, text: &str) -> String {
        assert!(!self.process.wait_for_exit().success());
        let log = self.process.log();
        assert!(log.contains(text), "{text:?} is not in: {log}");
        log
    }
}
