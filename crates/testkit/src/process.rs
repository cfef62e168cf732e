use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use tempfile::NamedTempFile;

use crate::{eventually, loopback};

/// Where `scripts/servers/<server>` puts what it installs outside the system's packages.
pub fn installed(server: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../target/test-servers").join(server)
}

/// A store's server, as the tests of outages need it.
pub trait Restartable {
    /// Kills it.
    fn stop(&mut self);
    /// Starts it again at the same address, and waits until it serves.
    fn start_again(&mut self);
    /// Freezes it, so that it keeps its connections and answers nothing.
    fn pause(&mut self);
    /// Ends a [`pause`](Self::pause).
    fn resume(&mut self);
}

/// A child process whose output goes to a log, and which is killed when dropped.
#[derive(Debug)]
pub struct Process {
    command: Command,
    child: Child,
    log: NamedTempFile,
}

impl Process {
    /// Starts `command`.
    pub fn spawn(mut command: Command) -> Self {
        let log = tempfile::Builder::new().append(true).tempfile().unwrap();
        let output = || log.as_file().try_clone().unwrap();
        command.stdin(Stdio::null()).stdout(output()).stderr(output());
        let child = command.spawn().unwrap_or_else(|why| {
            panic!("cannot start {:?}: {why}; scripts/test installs it", command.get_program())
        });
        Self { command, child, log }
    }

    /// Waits until `port` accepts connections. Panics with the log if the process exits first.
    pub fn wait_for_port(&mut self, port: u16) {
        self.wait_until(|| TcpStream::connect(loopback(port)).is_ok());
    }

    /// Waits up to five minutes, which a JVM on a busy machine can need, until `ready` holds.
    /// Panics with the log if the process exits first.
    pub fn wait_until(&mut self, mut ready: impl FnMut() -> bool) {
        let deadline = Instant::now() + Duration::from_secs(300);
        while !ready() {
            let exited = self.child.try_wait().unwrap();
            assert!(
                exited.is_none(),
                "{:?} did not get ready (exit: {exited:?}):\n{}",
                self.command.get_program(),
                self.log()
            );
            assert!(
                Instant::now() < deadline,
                "{:?} did not get ready (exit: {exited:?}):\n{}",
                self.command.get_program(),
                self.log()
            );
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    /// Waits until the process exits by itself.
    pub fn wait_for_exit(&mut self) -> ExitStatus {
        eventually("the process exits", || self.child.try_wait().unwrap().is_some());
        self.child.wait().unwrap()
    }

    /// Its standard output and error so far.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(&self.log).unwrap()).into_owned()
    }

    /// Its id.
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// A figure of `/proc/<id>/status` that is in kB, such as `VmRSS` or `VmHWM`, in bytes.
    pub fn memory(&self, field: &str) -> u64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.id())).unwrap();
        let line = status.lines().find_map(|line| line.strip_prefix(field)?.strip_prefix(':'));
        1024 * line.unwrap().trim_end_matches("kB").trim().parse::<u64>().unwrap()
    }

    /// Sends SIGKILL and waits.
    pub fn kill(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }

    /// Kills it if it runs, and runs the same command again.
    pub fn respawn(&mut self) {
        self.kill();
        self.child = self.command.spawn().unwrap();
    }

    /// Sends SIGTERM.
    pub fn terminate(&mut self) {
        self.signal(Signal::TERM);
    }

    /// Sends SIGINT.
    pub fn interrupt(&mut self) {
        self.signal(Signal::INT);
    }

    /// Sends SIGSTOP, and waits until it took effect.
    pub fn pause(&mut self) {
        self.signal(Signal::STOP);
        eventually("the process is stopped", || {
            let status = std::fs::read_to_string(format!("/proc/{}/status", self.id()));
            status.map_or(true, |status| status.contains("(stopped)"))
        });
    }

    /// Sends SIGCONT.
    pub fn resume(&mut self) {
        self.signal(Signal::CONT);
    }

    fn signal(&mut self, signal: Signal) {
        // Once a child is reaped, its id may be another process's.
        assert!(self.child.try_wait().unwrap().is_none(), "it has exited:\n{}", self.log());
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            let log = self.log();
            let lines: Vec<_> = log.lines().collect();
            let tail = lines[lines.len().saturating_sub(20)..].join("\n");
            eprintln!("--- end of the log of {:?}\n{tail}", self.command.get_program());
        }
    }
}
