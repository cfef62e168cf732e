//! Runs the binary on loopback, in a folder that is also its home.

use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;
use writeonce_testkit::http::{Reply, call};
use writeonce_testkit::{Process, free_port};

use crate::nng::Peer;

pub(crate) const FULL: &str = "full-7c1e90d2";
pub(crate) const READ: &str = "read-5d92c8aa";

pub(crate) struct Cache {
    pub(crate) process: Process,
    pub(crate) http_port: u16,
    pub(crate) nng_port: u16,
    pub(crate) home: TempDir,
}

/// What to start the binary with, besides two loopback addresses.
#[derive(Default)]
pub(crate) struct Launch<'a> {
    /// Paths are relative to the home. `@HOME@` in a text becomes the home's path.
    pub(crate) files: &'a [(&'a str, &'a str)],
    pub(crate) variables: &'a [(&'a str, &'a str)],
    pub(crate) arguments: &'a [&'a str],
}

impl Launch<'_> {
    fn command(&self) -> (Command, TempDir) {
        let home = tempfile::tempdir().unwrap();
        for (name, text) in self.files {
            let path = home.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text.replace("@HOME@", home.path().to_str().unwrap())).unwrap();
        }
        let mut command = Command::new(env!("CARGO_BIN_EXE_rninja-cached"));
        command.args(self.arguments).current_dir(&home).env_clear().env("HOME", home.path());
        command.envs(self.variables.iter().copied());
        (command, home)
    }

    pub(crate) fn spawn(self) -> Cache {
        let (mut command, home) = self.command();
        let http_port = free_port();
        let nng_port = free_port();
        command.arg(format!("--listen=tcp://127.0.0.1:{nng_port}"));
        command.arg(format!("--http=127.0.0.1:{http_port}"));
        Cache { process: Process::spawn(command), http_port, nng_port, home }
    }

    pub(crate) fn start(self) -> Cache {
        let mut cache = self.spawn();
        cache.process.wait_for_port(cache.http_port);
        writeonce_testkit::eventually("it serves", || cache.process.log().contains("REST listens"));
        cache
    }

    /// Runs `--check-config`, which opens no port, and gives its exit code and its output.
    pub(crate) fn check(self) -> (Option<i32>, String) {
        let (mut command, home) = self.command();
        command.arg("--check-config");
        let mut process = Process::spawn(command);
        let code = process.wait_for_exit().code();
        (code, process.log().replace(home.path().to_str().unwrap(), "~"))
    }
}

impl Cache {
    /// Starts it with [`FULL`] and [`READ`] for tokens.
    pub(crate) fn start(more: &[&str]) -> Self {
        let arguments = [&["--tokens", FULL, "--read-tokens", READ], more].concat();
        Launch { arguments: &arguments, ..Launch::default() }.start()
    }

    /// Sends a request such as `"GET /stats"`, whose path is under the base.
    pub(crate) fn call_with(&self, request: &str, headers: &[(&str, &str)], body: &[u8]) -> Reply {
        call(self.http_port, &request.replacen(' ', " /api/v1", 1), headers, body)
    }

    pub(crate) fn call_as(&self, token: &str, request: &str, body: &[u8]) -> Reply {
        self.call_with(request, &[("Authorization", &format!("Bearer {token}"))], body)
    }

    pub(crate) fn call(&self, request: &str, body: &[u8]) -> Reply {
        self.call_as(FULL, request, body)
    }

    /// The JSON of a reply that must be 200.
    #[track_caller]
    pub(crate) fn json(&self, request: &str, body: &str) -> Value {
        let reply = self.call(request, body.as_bytes());
        assert_eq!(reply.status, 200, "{request}: {}", reply.text());
        json(&reply)
    }

    pub(crate) fn put(&self, key: &str, data: &[u8]) -> u16 {
        self.call(&format!("PUT /cache/{key}"), data).status
    }

    pub(crate) fn delete(&self, key: &str) -> u16 {
        self.call(&format!("DELETE /cache/{key}"), b"").status
    }

    /// The data of a hit, or `None` for a miss.
    #[track_caller]
    pub(crate) fn get(&self, key: &str) -> Option<Vec<u8>> {
        match self.call(&format!("GET /cache/{key}"), b"") {
            Reply { status: 200, body, .. } => Some(body),
            Reply { status: 404, .. } => None,
            other => panic!("{:?}", other.summary()),
        }
    }

    /// Asks without counting as a use.
    pub(crate) fn has(&self, key: &str) -> bool {
        let status = self.call(&format!("HEAD /cache/{key}"), b"").status;
        assert!(matches!(status, 200 | 404), "{status}");
        status == 200
    }

    pub(crate) fn peer(&self) -> Peer {
        Peer::dial(self.nng_port)
    }
}

#[track_caller]
pub(crate) fn json(reply: &Reply) -> Value {
    assert_eq!(reply.header("content-type"), Some("application/json"));
    serde_json::from_slice(&reply.body).unwrap()
}

/// The status and code of an error, whose form is checked.
#[track_caller]
pub(crate) fn refusal(reply: &Reply) -> String {
    let body = json(reply);
    assert!(body["message"].is_string(), "{body}");
    assert!(body["details"].is_object(), "{body}");
    format!("{} {}", reply.status, body["error"].as_str().unwrap())
}

pub(crate) fn key(number: usize) -> String {
    format!("ab{number:062x}")
}

/// Bytes with a period that no chunk size shares.
pub(crate) fn data(size: usize) -> Vec<u8> {
    (0..size).map(|position| (position % 251) as u8).collect()
}
