//! Real Ignite nodes, from the jars that `scripts/servers/ignite` installs.

use std::fs;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::{OnceLock, mpsc};

use tempfile::TempDir;

use crate::{Certificates, Process, Restartable, eventually, free_port, http, installed, loopback};

const FILES: [(&str, &str); 4] = [
    ("JavaClient.java", include_str!("ignite/JavaClient.java")),
    ("jetty-tls.xml", include_str!("ignite/jetty-tls.xml")),
    ("jvm.options", include_str!("ignite/jvm.options")),
    ("node.xml", include_str!("ignite/node.xml")),
];

/// A node with the caches `ads` and `fragile`. It dies with the thread that started it.
#[derive(Debug)]
pub struct Ignite {
    process: Process,
    starts: usize,
    rest_port: u16,
    thin_port: u16,
    discovery_port: u16,
    folder: TempDir,
}

impl Ignite {
    /// The `X-Signature` header that the REST API of [`with_tls`](Self::with_tls) demands.
    pub const SIGNATURE: &str = "1:Ns9CYfpdo2Gfv5OxNz98xYHPq0E=";

    /// Starts a node that keeps its entries in memory, for a test that disturbs it.
    pub fn start() -> Self {
        Self::launch(folder_with_files(), &[])
    }

    /// Starts a node that has 48 MiB for its entries, and evicts when they are full.
    pub fn evicting() -> Self {
        Self::launch(folder_with_files(), &["-Dtest.evict=true"])
    }

    /// Starts another node in this one's cluster. Each of two nodes has every entry of `ads`.
    pub fn start_peer(&self) -> Self {
        let seed = format!("-Dtest.seed={}", self.discovery_port);
        Self::launch(folder_with_files(), &[&seed])
    }

    /// The node that the tests of this process share, because a start takes long.
    pub fn shared() -> &'static Self {
        static SHARED: OnceLock<Option<(Ignite, Child)>> = OnceLock::new();
        let shared = SHARED.get_or_init(|| {
            let (sender, receiver) = mpsc::channel();
            // A static is never dropped. The node dies with this thread, and so with the process.
            std::thread::spawn(move || {
                let node = Self::start();
                let sweeper = remove_at_exit(node.folder.path());
                sender.send((node, sweeper)).unwrap();
                loop {
                    std::thread::park();
                }
            });
            receiver.recv().ok()
        });
        &shared.as_ref().expect("the shared node did not start").0
    }

    /// Starts a node that takes only TLS. Its REST API demands [`SIGNATURE`](Self::SIGNATURE), and
    /// its thin client port a client certificate.
    pub fn with_tls(certificates: &Certificates) -> Self {
        let folder = folder_with_files();
        let mut server = Command::new("openssl");
        server.args(["pkcs12", "-export", "-out", "server.p12", "-passout", "pass:keystore"]);
        server.arg("-in").arg(&certificates.server_cert);
        output_of(server.arg("-inkey").arg(&certificates.server_key).current_dir(&folder));
        let mut ca = Command::new("keytool");
        ca.args(["-importcert", "-noprompt", "-keystore", "ca.p12", "-storepass", "keystore"]);
        output_of(ca.arg("-file").arg(&certificates.ca).current_dir(&folder));
        Self::launch(folder, &["-Dtest.jetty=jetty-tls.xml", "-Dtest.secret=hunter2"])
    }

    /// Starts a node with the user `app`, whose password is `hunter2`. A REST session ends after
    /// two idle seconds.
    pub fn with_login() -> Self {
        let options = ["-Dtest.login=true", "-DIGNITE_REST_SESSION_TIMEOUT=2"];
        let node = Self::launch(folder_with_files(), &options);
        let admin = "ignite.login=ignite&ignite.password=ignite";
        node.run(&format!("cmd=setstate&state=ACTIVE&{admin}"));
        node.run(&format!("cmd=adduser&user=app&password=hunter2&{admin}"));
        node
    }

    fn launch(folder: TempDir, options: &[&str]) -> Self {
        let rest_port = free_port();
        let thin_port = free_port();
        let discovery_port = free_port();
        let mut command = java(folder.path());
        command.args(["discovery", "seed"].map(|name| format!("-Dtest.{name}={discovery_port}")));
        // Of a repeated property, the last counts.
        command.args(options).arg(format!("-DIGNITE_HOME={}", folder.path().display()));
        command.arg(format!("-DIGNITE_JETTY_PORT={rest_port}"));
        command.arg(format!("-Dtest.thin={thin_port}"));
        for unused in ["communication", "connector"] {
            command.arg(format!("-Dtest.{unused}={}", free_port()));
        }
        command.args(["org.apache.ignite.startup.cmdline.CommandLineStartup", "node.xml"]);
        let process = Process::spawn(command);
        let mut node = Self { process, starts: 0, rest_port, thin_port, discovery_port, folder };
        node.wait_until_up();
        node
    }

    fn wait_until_up(&mut self) {
        self.starts += 1;
        self.process.wait_for_port(self.rest_port);
        eventually("Ignite has started", || {
            self.process.log().matches("Ignite node started OK").count() == self.starts
        });
    }

    /// The port of its REST API on 127.0.0.1.
    pub fn rest_port(&self) -> u16 {
        self.rest_port
    }

    /// Its port for thin clients on 127.0.0.1.
    pub fn thin_port(&self) -> u16 {
        self.thin_port
    }

    /// Sends `GET /ignite?query`, as Prebid Cache Go does.
    pub fn request(&self, query: &str) -> http::Reply {
        http::call(self.rest_port, &format!("GET /ignite?{query}"), &[], b"")
    }

    /// Sends a [`request`](Self::request) that must succeed, and gives its `response` as JSON.
    #[track_caller]
    pub fn run(&self, query: &str) -> String {
        let reply = self.request(query);
        let text = reply.text();
        assert!(text.contains(r#""successStatus":0"#), "{query}: {text}");
        // Ignite writes this member last.
        text.split_once(r#""response":"#).unwrap().1.strip_suffix('}').unwrap().into()
    }

    /// Makes calls through Ignite's Java thin client, as Prebid Cache Java does, and gives their
    /// results. A call is `["get", key]` or `["create", key, value, seconds]`, on one line.
    pub fn java_client(&self, cache: &str, calls: &[&[&str]]) -> Vec<String> {
        let folder = folder_with_files();
        let calls: Vec<_> = calls.iter().map(|call| call.join("\t")).collect();
        fs::write(folder.path().join("calls"), format!("{cache}\n{}", calls.join("\n"))).unwrap();
        let address = loopback(self.thin_port).to_string();
        output_of(java(folder.path()).args(["JavaClient.java", &address]));
        let answers = fs::read_to_string(folder.path().join("answers")).unwrap();
        answers.lines().map(Into::into).collect()
    }
}

impl Restartable for Ignite {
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

fn folder_with_files() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in FILES {
        fs::write(folder.path().join(name), text).unwrap();
    }
    folder
}

/// A JVM with Ignite's jars, which the kernel kills when the thread that starts it ends.
fn java(folder: &Path) -> Command {
    let mut command = Command::new("setpriv");
    command.args(["--pdeathsig", "KILL", "java", "@jvm.options"]).current_dir(folder);
    command.arg("-cp").arg(installed("ignite").join("libs/*"));
    command
}

fn output_of(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|why| panic!("cannot run {command:?}: {why}"));
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// Starts a shell that removes `folder` once this process closes the shell's input by ending.
fn remove_at_exit(folder: &Path) -> Child {
    Command::new("sh")
        .args(["-c", r#"read -r _; rm -rf "$1" || { sleep 1; rm -rf "$1"; }"#, "sh"])
        .arg(folder)
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap()
}
