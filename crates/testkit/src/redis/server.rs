use std::io::Write;
use std::process::{Command, Stdio};

use tempfile::TempDir;

use super::{Login, Security};
use crate::{Process, Restartable, free_port, installed};

/// One Redis process, which saves no data.
#[derive(Debug)]
pub struct Redis {
    process: Process,
    client: Cli,
    _folder: TempDir,
}

/// How `redis-cli` reaches a server.
#[derive(Debug)]
struct Cli {
    port: u16,
    security: Security,
    login: Login,
}

impl Redis {
    /// Starts a server that anyone may use.
    pub fn start() -> Self {
        Self::start_with(&Security::default(), "")
    }

    /// Starts a server with more lines of `redis.conf`.
    pub fn start_with(security: &Security, config: &str) -> Self {
        let config = format!("save \"\"\nrepl-diskless-sync-delay 0\n{config}");
        Self::launch("redis-server", security, Login::DATA, &config)
    }

    /// Starts Valkey in its place, with more lines of `valkey.conf`.
    pub fn valkey(config: &str) -> Self {
        let program = installed("valkey").join("valkey-server");
        let config = format!("save \"\"\n{config}");
        Self::launch(program.to_str().unwrap(), &Security::default(), Login::DATA, &config)
    }

    pub(super) fn launch(program: &str, security: &Security, login: Login, config: &str) -> Self {
        let port = free_port();
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("redis.conf");
        let listening = security.config(port, login);
        std::fs::write(&file, format!("bind 127.0.0.1\n{listening}{config}\n")).unwrap();
        let mut command = Command::new(program);
        command.arg(file).current_dir(&folder);
        let client = Cli { port, security: security.clone(), login };
        let mut server = Self { process: Process::spawn(command), client, _folder: folder };
        server.wait_until_up();
        server
    }

    fn wait_until_up(&mut self) {
        self.process.wait_for_port(self.client.port);
        self.process.wait_until(|| self.client.run(&["PING"], None) == b"PONG");
    }

    /// Its port on 127.0.0.1.
    pub fn port(&self) -> u16 {
        self.client.port
    }

    /// The URL of a store in it.
    pub fn url(&self) -> String {
        self.client.security.url("", &[self.port()], "")
    }

    /// What `redis-cli` prints for these arguments, error replies included.
    pub fn cli(&self, arguments: &[&str]) -> String {
        String::from_utf8_lossy(&self.client.run(arguments, None)).into_owned()
    }

    /// Runs a command that must answer `OK`.
    #[track_caller]
    pub fn ok(&self, arguments: &[&str]) {
        assert_eq!(self.cli(arguments), "OK", "{arguments:?}");
    }

    /// A key's bytes, as `redis-cli` reads them. They are empty for a miss.
    pub fn get(&self, key: &str) -> Vec<u8> {
        self.client.run(&["GET", key], None)
    }

    /// Sets a key's bytes through `redis-cli`.
    pub fn set(&self, key: &str, value: &[u8]) {
        assert_eq!(self.client.run(&["-x", "SET", key], Some(value)), b"OK");
    }

    /// The number after `name` in `INFO`, such as `connected_clients:` or `cmdstat_get:calls=`.
    /// What Redis leaves out is 0.
    pub fn statistic(&self, name: &str) -> u64 {
        let info = self.cli(&["INFO", "everything"]);
        assert!(info.contains("redis_version"), "{info}");
        let rest = info.lines().find_map(|line| line.strip_prefix(name));
        rest.map_or(0, |rest| rest.split(',').next().unwrap().parse().unwrap())
    }
}

impl Cli {
    fn run(&self, arguments: &[&str], input: Option<&[u8]>) -> Vec<u8> {
        let mut command = Command::new("redis-cli");
        command.args(["--raw", "-h", "127.0.0.1", "-p", &self.port.to_string()]);
        command.env_remove("REDISCLI_AUTH");
        if self.security.login {
            command.env("REDISCLI_AUTH", self.login.default_password);
        }
        if let Some(files) = &self.security.certificates {
            command.args(["--tls", "--cacert"]).arg(&files.ca);
            command.arg("--cert").arg(&files.client_cert).arg("--key").arg(&files.client_key);
        }
        command.args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        let mut child = command.spawn().expect("redis-cli is missing; scripts/test installs it");
        child.stdin.take().unwrap().write_all(input.unwrap_or_default()).unwrap();
        let mut output = child.wait_with_output().unwrap().stdout;
        output.pop_if(|last| *last == b'\n');
        output
    }
}

impl Restartable for Redis {
    fn stop(&mut self) {
        self.process.kill();
    }

    fn start_again(&mut self) {
        self.process.respawn();
        self.wait_until_up();
    }

    fn pause(&mut self) {
        self.process.pause();
    }

    fn resume(&mut self) {
        self.process.resume();
    }
}
