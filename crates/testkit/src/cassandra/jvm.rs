//! The node's process and files. A static is never dropped, so both are tied to this process's
//! life in ways that also hold when it is killed.

use std::fs;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex, MutexGuard, mpsc};

use tempfile::TempDir;

use super::cql;
use crate::{Certificates, Process, free_port, installed};

#[derive(Debug)]
pub(super) struct Jvm {
    pub(super) port: u16,
    process: Arc<Mutex<Process>>,
    pub(super) certificates: Certificates,
    _folder: TempDir,
    _sweeper: Child,
}

impl Jvm {
    pub(super) fn start() -> Self {
        let port = free_port();
        let certificates = Certificates::generate();
        let folder = tempfile::tempdir().unwrap();
        let home = folder.path();
        configure(home, port, &certificates);

        let mut command = Command::new("setpriv");
        command.args(["--pdeathsig", "KILL", "java", "@jvm.options"]).current_dir(home);
        command.arg(format!("-Dcassandra.config=file://{}/cassandra.yaml", home.display()));
        // A killed JVM leaves the native libraries that it unpacked behind.
        command.arg(format!("-Djava.io.tmpdir={}", home.display()));
        command.arg("-cp").arg(installed("cassandra").join("libs/*"));
        command.arg("org.apache.cassandra.service.CassandraDaemon");
        let process = on_a_lasting_thread(|| Process::spawn(command));

        let log = fs::read_link(format!("/proc/{}/fd/1", process.id())).ok();
        let files = [Some(home), certificates.ca.parent(), log.as_deref()];
        let sweeper = remove_at_exit(files.into_iter().flatten());
        let process = Arc::new(Mutex::new(process));
        let jvm = Self { port, process, certificates, _folder: folder, _sweeper: sweeper };
        jvm.wait_until_up();
        jvm
    }

    pub(super) fn restart(&self) {
        let process = self.process.clone();
        on_a_lasting_thread(move || process.lock().unwrap().respawn());
        self.wait_until_up();
    }

    pub(super) fn process(&self) -> MutexGuard<'_, Process> {
        self.process.lock().unwrap()
    }

    fn wait_until_up(&self) {
        let answers = || cql::run(self.port, "SELECT key FROM system.local", &[]).is_ok();
        self.process().wait_until(answers);
    }
}

fn configure(home: &Path, port: u16, files: &Certificates) {
    let save = |name: &str, text: &str| fs::write(home.join(name), text).unwrap();
    let config = include_str!("cassandra.yaml")
        .replace("$CQL_PORT", &port.to_string())
        .replace("$GOSSIP_PORT", &free_port().to_string());
    let read = |path| fs::read_to_string(path).unwrap();
    save("cassandra.yaml", &config);
    save("server.pem", &(read(&files.server_key) + &read(&files.server_cert)));
    save("ca.pem", &read(&files.ca));
    save("jvm.options", include_str!("jvm.options"));
    save("logback.xml", include_str!("logback.xml"));
}

/// `--pdeathsig` strikes when the parent *thread* ends, and a test's thread ends with the test.
fn on_a_lasting_thread<T: Send + 'static>(spawn: impl FnOnce() -> T + Send + 'static) -> T {
    let (sender, receiver) = mpsc::channel();
    std::thread::spawn(move || {
        sender.send(spawn()).unwrap();
        loop {
            std::thread::park();
        }
    });
    receiver.recv().expect("the JVM did not start")
}

/// Starts a shell that removes `paths` once this process closes its input by ending.
fn remove_at_exit<'a>(paths: impl Iterator<Item = &'a Path>) -> Child {
    Command::new("sh")
        .args(["-c", r#"read -r _; rm -rf -- "$@" || { sleep 1; rm -rf -- "$@"; }"#, "sh"])
        .args(paths)
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap()
}
