//! Runs the binary on loopback, in a folder that is also its home.

use std::path::Path;
use std::process::Command;

use writeonce_testkit::http::{Reply, call};
use writeonce_testkit::{Process, free_port};

pub(crate) struct Cache {
    pub(crate) process: Process,
    pub(crate) port: u16,
}

pub(crate) fn spawn(home: &Path, arguments: &[&str], variables: &[(&str, &str)]) -> Cache {
    let port = free_port();
    let mut command = Command::new(env!("CARGO_BIN_EXE_buck-cache"));
    command.args(arguments).current_dir(home).env_clear().env("HOME", home);
    command.env("BUCK_CACHE_LISTEN", format!("127.0.0.1:{port}")).envs(variables.iter().copied());
    Cache { process: Process::spawn(command), port }
}

/// Runs it to its end, and gives its exit code and its output.
pub(crate) fn finish(home: &Path, arguments: &[&str]) -> (Option<i32>, String) {
    let mut cache = spawn(home, arguments, &[]);
    (cache.process.wait_for_exit().code(), cache.process.log())
}

impl Cache {
    pub(crate) fn start(home: &Path, arguments: &[&str]) -> Self {
        Self::start_with(home, arguments, &[])
    }

    pub(crate) fn start_with(home: &Path, arguments: &[&str], variables: &[(&str, &str)]) -> Self {
        let mut cache = spawn(home, arguments, variables);
        cache.process.wait_for_port(cache.port);
        writeonce_testkit::eventually("it printed its lines", || {
            cache.process.log().contains("http_max_store_size")
        });
        cache
    }

    pub(crate) fn put(&self, key: &str, data: &[u8]) -> u16 {
        call(self.port, "PUT /artifacts/key", &[], &upload(key, data)).status
    }

    pub(crate) fn fetch(&self, key: &str, headers: &[(&str, &str)]) -> Reply {
        call(self.port, &format!("GET /artifacts/key/{key}"), headers, b"")
    }

    /// The data of a hit, or `None` for a miss.
    pub(crate) fn get(&self, key: &str) -> Option<Vec<u8>> {
        match self.fetch(key, &[]) {
            Reply { status: 200, body, .. } => Some(body[4..].to_vec()),
            Reply { status: 404, .. } => None,
            other => panic!("{:?}", other.summary()),
        }
    }
}

/// The body of a binary store with one key and no metadata.
pub(crate) fn upload(key: &str, data: &[u8]) -> Vec<u8> {
    let length = u16::try_from(key.len()).unwrap().to_be_bytes();
    [&[0, 0, 0, 1], &length[..], key.as_bytes(), &[0; 4], data].concat()
}
