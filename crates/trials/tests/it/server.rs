//! Runs any of the servers on loopback, in a folder of its own, by default with a disk store.

use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;
use writeonce_testkit::http::call;
use writeonce_testkit::{Process, free_port};

pub(crate) const WRITE_TOKEN: &str = "may-write";
pub(crate) const READ_TOKEN: &str = "may-read";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Prebid,
    Buck,
    Build,
    Rninja,
}

impl Kind {
    pub(crate) const ALL: [Self; 4] = [Self::Prebid, Self::Buck, Self::Build, Self::Rninja];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Prebid => "prebid-cache",
            Self::Buck => "buck-cache",
            Self::Build => "build-cache",
            Self::Rninja => "rninja-cached",
        }
    }

    /// What a load balancer asks of the main port.
    pub(crate) fn health_check(self) -> &'static str {
        match self {
            Self::Prebid => "GET /health",
            Self::Buck => "GET /status.php",
            Self::Build => "GET /health",
            Self::Rninja => "GET /healthz",
        }
    }

    /// An option that `prebid-cache` has in its section `server`, and the others as a flag.
    pub(crate) fn option(self, flag: &str, value: impl std::fmt::Display) -> String {
        match self {
            Self::Prebid => format!("--server.{}={value}", flag.replace('-', "_")),
            _ => format!("--{flag}={value}"),
        }
    }

    /// Its binary, in `folder`, after the shell has run `setup`. `scripts/stress` names the
    /// directory of the release builds.
    pub(crate) fn command(self, folder: &Path, setup: &str) -> Command {
        let binary = match std::env::var_os("WRITEONCE_TEST_BINARIES") {
            Some(directory) => PathBuf::from(directory).join(self.name()),
            None => env!("CARGO_BIN_EXE_any-server").into(),
        };
        let mut command = Command::new("/bin/sh");
        command
            .args(["-ec", &format!("{setup}\nexec \"$@\""), "sh"])
            .arg(binary)
            .current_dir(folder);
        command.env_clear().env("HOME", folder).env("WRITEONCE_PROGRAM", self.name());
        command
    }
}

pub(crate) struct Server {
    pub(crate) kind: Kind,
    pub(crate) process: Process,
    pub(crate) port: u16,
    pub(crate) admin_port: u16,
    /// Only `rninja-cached` listens there.
    pub(crate) nng_port: u16,
    /// Its working directory and home. The store is in `deep/down/store`.
    pub(crate) folder: TempDir,
}

/// What to start a server with, besides its ports and its store.
#[derive(Default)]
pub(crate) struct Launch<'a> {
    pub(crate) arguments: &'a [String],
    pub(crate) files: &'a [(&'a str, &'a [u8])],
    /// For the shell that starts it, such as a `ulimit`.
    pub(crate) setup: &'a str,
    /// Whether the arguments or the files give the tokens.
    pub(crate) has_own_tokens: bool,
    /// The URL of another store than the disk.
    pub(crate) backend: Option<&'a str>,
}

impl Launch<'_> {
    pub(crate) fn start(self, kind: Kind) -> Server {
        let folder = tempfile::tempdir().unwrap();
        for (name, bytes) in self.files {
            std::fs::write(folder.path().join(name), bytes).unwrap();
        }
        let port = free_port();
        let admin_port = free_port();
        let nng_port = free_port();
        let store = folder.path().join("deep/down/store").display().to_string();
        let store = match (kind, self.backend) {
            (Kind::Prebid, None) => format!("--backend.url=disk://{store}"),
            (Kind::Prebid, Some(url)) => format!("--backend.url={url}"),
            (Kind::Buck | Kind::Build, None) => format!("--dir={store}"),
            (Kind::Rninja, None) => format!("--storage={store}"),
            (_, Some(url)) => format!("--backend={url}"),
        };
        let place = match kind {
            Kind::Prebid => format!(
                "--server.address=127.0.0.1 --port={port} --admin_port={admin_port} \
                 {store} --backend.timeout_ms=60000 \
                 --request_limits.allow_setting_keys=true --request_limits.max_size_bytes=0"
            ),
            Kind::Buck | Kind::Build => {
                format!("--listen={port} --metrics={admin_port} {store}")
            }
            Kind::Rninja => format!(
                "--http={port} --metrics={admin_port} {store} \
                 --listen=tcp://127.0.0.1:{nng_port}"
            ),
        };
        let tokens = match kind {
            _ if self.has_own_tokens => String::new(),
            Kind::Prebid => format!("--api.api-key={WRITE_TOKEN} --api.cache-write-secured=true"),
            _ => format!("--tokens={WRITE_TOKEN} --read-tokens={READ_TOKEN}"),
        };
        let mut command = kind.command(folder.path(), self.setup);
        command.args(place.split(' ')).args(tokens.split_terminator(' ')).args(self.arguments);
        let process = Process::spawn(command);
        let mut server = Server { kind, process, port, admin_port, nng_port, folder };
        server.wait_until_up();
        server
    }
}

impl Server {
    pub(crate) fn start(kind: Kind, arguments: &[String]) -> Self {
        Launch { arguments, ..Launch::default() }.start(kind)
    }

    pub(crate) fn wait_until_up(&mut self) {
        self.process.wait_for_port(self.port);
        self.process.wait_for_port(self.admin_port);
        self.assert_healthy();
    }

    /// Each check is on a connection of its own, as a load balancer's is.
    #[track_caller]
    pub(crate) fn assert_healthy(&self) {
        for (port, check) in
            [(self.port, self.kind.health_check()), (self.admin_port, "GET /ready")]
        {
            let reply = call(port, check, &[], b"");
            assert_eq!(reply.status, 200, "{:?}, {check}: {}", self.kind, reply.text());
        }
    }

    pub(crate) fn descriptors(&self) -> usize {
        std::fs::read_dir(format!("/proc/{}/fd", self.process.id())).unwrap().count()
    }

    /// A figure such as `VmRSS`, in MiB.
    pub(crate) fn mebibytes(&self, field: &str) -> u64 {
        self.process.memory(field) >> 20
    }
}
