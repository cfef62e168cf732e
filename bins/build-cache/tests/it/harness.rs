//! Runs the binary on loopback, and build tools against it.

use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;
use writeonce_testkit::http::{Reply, call};
use writeonce_testkit::{Process, eventually, free_port, installed};

/// In a login, its last characters come out differently in base64's two alphabets.
pub(crate) const TOKEN: &str = "pa~~~~~";
pub(crate) const READ_TOKEN: &str = "read-5d92";

pub(crate) struct Cache {
    pub(crate) process: Process,
    pub(crate) port: u16,
    pub(crate) home: TempDir,
    metrics_port: u16,
}

impl Cache {
    pub(crate) fn spawn(arguments: &[&str], variables: &[(&str, &str)]) -> Self {
        let home = tempfile::tempdir().unwrap();
        let port = free_port();
        let metrics_port = free_port();
        let mut command = Command::new(env!("CARGO_BIN_EXE_build-cache"));
        command.args(arguments).current_dir(&home).env_clear().env("HOME", home.path());
        command
            .env("BUILD_CACHE_LISTEN", port.to_string())
            .env("BUILD_CACHE_METRICS", metrics_port.to_string());
        command.envs(variables.iter().copied());
        Self { process: Process::spawn(command), port, home, metrics_port }
    }

    pub(crate) fn start_with(arguments: &[&str], variables: &[(&str, &str)]) -> Self {
        let mut cache = Self::spawn(arguments, variables);
        cache.process.wait_for_port(cache.port);
        eventually("it printed its lines", || cache.process.log().contains("SCCACHE"));
        cache
    }

    pub(crate) fn start(arguments: &[&str]) -> Self {
        Self::start_with(arguments, &[])
    }

    pub(crate) fn with_tokens(more: &[&str]) -> Self {
        Self::start(&[&["--tokens", TOKEN, "--read-tokens", READ_TOKEN], more].concat())
    }

    pub(crate) fn url(&self, path: &str) -> String {
        format!("http://127.0.0.1:{}{path}", self.port)
    }

    pub(crate) fn url_with_login(&self, token: &str, path: &str) -> String {
        self.url(path).replace("//", &format!("//ci:{token}@"))
    }

    pub(crate) fn call(&self, request: &str, body: &[u8]) -> Reply {
        call(self.port, request, &[("Authorization", TOKEN)], body)
    }

    /// The value of a series, whose name leaves out the prefix.
    pub(crate) fn metric(&self, series: &str) -> u64 {
        let scrape = call(self.metrics_port, "GET /metrics", &[], b"");
        let name = format!("build_cache_{series} ");
        scrape.text().lines().find_map(|line| line.strip_prefix(&name)).unwrap().parse().unwrap()
    }
}

/// A checkout and a home, both new. Builds that should hit each other need the same paths, so one
/// is [reset](Self::reset) between them.
pub(crate) struct Workspace {
    folder: TempDir,
    files: &'static [(&'static str, &'static str)],
}

impl Workspace {
    pub(crate) fn new(files: &'static [(&'static str, &'static str)]) -> Self {
        Self { folder: tempfile::tempdir().unwrap(), files }
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join("project").join(name)
    }

    pub(crate) fn home(&self) -> PathBuf {
        self.folder.path().join("home")
    }

    /// Leaves nothing of an earlier build: no output, and no local cache.
    pub(crate) fn reset(&self) {
        self.make_removable();
        for folder in [self.home(), self.path("")] {
            assert!(std::fs::remove_dir_all(&folder).is_ok() || !folder.exists());
            std::fs::create_dir(folder).unwrap();
        }
        for (name, text) in self.files {
            std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
            std::fs::write(self.path(name), text).unwrap();
        }
    }

    /// Bazel makes its outputs read-only.
    fn make_removable(&self) {
        Command::new("chmod").args(["-R", "u+w"]).arg(self.folder.path()).status().unwrap();
    }

    pub(crate) fn command(&self, program: impl AsRef<Path>) -> Command {
        let mut command = Command::new(program.as_ref());
        command.current_dir(self.path("")).env_clear().env("PATH", "/usr/bin:/bin");
        command.env("HOME", self.home()).env("USER", "ci");
        command
    }

    /// Runs a program that `scripts/servers/<name>` has installed from npm.
    pub(crate) fn node_command(&self, name: &str) -> Command {
        let mut command = self.command(installed(name).join("node_modules/.bin").join(name));
        command.env("PATH", std::env::var_os("PATH").unwrap());
        command.envs([("CI", "true"), ("DO_NOT_TRACK", "1"), ("NO_COLOR", "1")]);
        command
    }

    pub(crate) fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }
}

impl Drop for Workspace {
    fn drop(&mut self) {
        self.make_removable();
    }
}

/// Data that does not shrink.
pub(crate) fn noise(length: usize) -> Vec<u8> {
    let mut data = vec![0; length];
    fastrand::Rng::with_seed(1).fill(&mut data);
    data
}

/// Runs a command that must succeed, and gives all that it printed.
#[track_caller]
pub(crate) fn run(command: &mut Command) -> String {
    let output = command.output().expect("it is missing; scripts/test installs it");
    let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(output.status.success(), "{command:?}\n{text}");
    text
}
