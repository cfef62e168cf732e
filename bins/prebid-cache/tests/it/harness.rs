//! Runs the binary on loopback, in a folder and with a home of its own.

use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;
use writeonce_testkit::http::{Reply, call};
use writeonce_testkit::{Process, free_port};

pub(crate) struct Cache {
    pub(crate) process: Process,
    pub(crate) port: u16,
    pub(crate) admin_port: u16,
    _folder: TempDir,
}

/// What to start the binary with.
#[derive(Default)]
pub(crate) struct Launch<'a> {
    /// Paths are relative to the working directory, in which `home` is the home.
    pub(crate) files: &'a [(&'a str, &'a [u8])],
    pub(crate) variables: &'a [(&'a str, &'a str)],
    pub(crate) arguments: &'a [&'a str],
}

impl Launch<'_> {
    /// Starts it, without waiting for its ports.
    pub(crate) fn spawn(self) -> Cache {
        let folder = tempfile::tempdir().unwrap();
        for (name, bytes) in self.files {
            let path = folder.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, bytes).unwrap();
        }
        let port = free_port();
        let admin_port = free_port();
        let mut command = Command::new(env!("CARGO_BIN_EXE_prebid-cache"));
        command
            .args(self.arguments)
            .current_dir(&folder)
            .env_clear()
            .env("HOME", folder.path().join("home"))
            .env("PBC_SERVER_ADDRESS", "127.0.0.1")
            .env("PBC_PORT", port.to_string())
            .env("PBC_ADMIN_PORT", admin_port.to_string())
            .envs(self.variables.iter().copied());
        Cache { process: Process::spawn(command), port, admin_port, _folder: folder }
    }

    pub(crate) fn start(self) -> Cache {
        let mut cache = self.spawn();
        cache.wait_until_up();
        cache
    }

    /// Runs it to its end, and gives its exit code and its output.
    pub(crate) fn finish(self) -> (Option<i32>, String) {
        let mut cache = self.spawn();
        (cache.process.wait_for_exit().code(), cache.process.log())
    }
}

impl Cache {
    /// Starts it with this `config.yaml`.
    pub(crate) fn start(yaml: &str) -> Self {
        Launch { files: &[("config.yaml", yaml.as_bytes())], ..Launch::default() }.start()
    }

    /// Expects this `config.yaml` to stop the start with exit code 1, and gives the output.
    pub(crate) fn refuses(yaml: &str) -> String {
        let (code, log) =
            Launch { files: &[("config.yaml", yaml.as_bytes())], ..Launch::default() }.finish();
        assert_eq!(code, Some(1), "{log}");
        log
    }

    /// Waits until the admin port answers, by which time every port is bound.
    pub(crate) fn wait_until_up(&mut self) {
        self.process.wait_for_port(self.admin_port);
        assert_eq!(call(self.admin_port, "GET /healthcheck", &[], b"").status, 200);
    }

    pub(crate) fn call(&self, request: &str) -> Reply {
        call(self.port, request, &[], b"")
    }

    pub(crate) fn post(&self, puts: &[Value]) -> Reply {
        call(self.port, "POST /cache", &[], &batch(puts))
    }

    /// Posts puts that must succeed, and gives their ids.
    pub(crate) fn put(&self, puts: &[Value]) -> Vec<String> {
        ids(&self.post(puts))
    }

    pub(crate) fn get(&self, id: &str) -> Reply {
        let escaped: String = id.bytes().map(|byte| format!("%{byte:02x}")).collect();
        self.call(&format!("GET /cache?uuid={escaped}"))
    }
}

pub(crate) fn batch(puts: &[Value]) -> Vec<u8> {
    json!({ "puts": puts }).to_string().into_bytes()
}

pub(crate) fn ids(reply: &Reply) -> Vec<String> {
    assert_eq!(reply.status, 200, "{}", reply.text());
    let body: Value = serde_json::from_slice(&reply.body).unwrap();
    let responses = body["responses"].as_array().unwrap().iter();
    responses.map(|response| response["uuid"].as_str().unwrap().into()).collect()
}

pub(crate) fn xml(value: &str) -> Value {
    json!({ "type": "xml", "value": value })
}

pub(crate) fn keyed(key: &str, value: &str) -> Value {
    json!({ "type": "xml", "value": value, "key": key })
}
