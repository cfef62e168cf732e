use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

use crate::wait::TIME_LIMIT;
use crate::{Certificates, Process, Restartable, free_port, loopback};

/// One memcached process.
#[derive(Debug)]
pub struct Memcached {
    process: Process,
    place: Place,
    _folder: TempDir,
}

#[derive(Debug)]
enum Place {
    Port(u16),
    Socket(PathBuf),
}

trait Stream: Read + Write {}
impl<S: Read + Write> Stream for S {}

impl Place {
    fn connect(&self) -> std::io::Result<Box<dyn Stream>> {
        match self {
            Self::Port(port) => {
                let stream = TcpStream::connect(loopback(*port))?;
                stream.set_read_timeout(Some(TIME_LIMIT))?;
                Ok(Box::new(stream))
            }
            Self::Socket(path) => {
                let stream = UnixStream::connect(path)?;
                stream.set_read_timeout(Some(TIME_LIMIT))?;
                Ok(Box::new(stream))
            }
        }
    }
}

impl Memcached {
    /// The user of a [`secured`](Self::secured) server.
    pub const USER: &str = "app";
    /// That user's password.
    pub const PASSWORD: &str = "hunter2";

    /// Starts a server that anyone may use.
    pub fn start() -> Self {
        Self::start_with(&[])
    }

    /// Starts a server with more arguments.
    pub fn start_with(arguments: &[&str]) -> Self {
        Self::launch(Place::Port(free_port()), tempfile::tempdir().unwrap(), arguments)
    }

    /// Starts a server that listens on a Unix socket only.
    pub fn on_socket() -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self::launch(Place::Socket(folder.path().join("memcached.sock")), folder, &[])
    }

    /// Starts a server that demands TLS, a client certificate and a login. The methods that send
    /// commands do not work on it.
    pub fn secured(files: &Certificates) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let login = format!("{}:{}\n", Self::USER, Self::PASSWORD);
        std::fs::write(folder.path().join("users"), login).unwrap();
        let tls = format!(
            "--extended=ssl_chain_cert={},ssl_key={},ssl_ca_cert={},ssl_verify_mode=2",
            files.server_cert.display(),
            files.server_key.display(),
            files.ca.display()
        );
        Self::launch(Place::Port(free_port()), folder, &["--auth-file=users", "--enable-ssl", &tls])
    }

    fn launch(place: Place, folder: TempDir, arguments: &[&str]) -> Self {
        let mut command = Command::new("memcached");
        // Root must name a user, and for anyone else the name is ignored.
        command.args(["--user=root", "--udp-port=0", "--threads=2", "--memory-limit=256"]);
        match &place {
            Place::Port(port) => command.args(["--listen=127.0.0.1", &format!("--port={port}")]),
            Place::Socket(path) => command.arg("--unix-socket").arg(path),
        };
        command.args(arguments).current_dir(&folder);
        let mut server = Self { process: Process::spawn(command), place, _folder: folder };
        server.wait_until_up();
        server
    }

    fn wait_until_up(&mut self) {
        self.process.wait_until(|| self.place.connect().is_ok());
    }

    /// Its port on 127.0.0.1. Panics for a server on a socket.
    pub fn port(&self) -> u16 {
        let Place::Port(port) = self.place else { panic!("it listens on a socket") };
        port
    }

    /// `127.0.0.1:port`, or the path of its socket.
    pub fn address(&self) -> String {
        match &self.place {
            Place::Port(port) => loopback(*port).to_string(),
            Place::Socket(path) => path.display().to_string(),
        }
    }

    /// Sends `request` on a new connection, and gives the reply's first line and a reader of the
    /// rest.
    fn send(&self, request: &[u8]) -> (String, impl BufRead + use<>) {
        let mut stream = self.place.connect().unwrap();
        stream.write_all(request).unwrap();
        let mut rest = BufReader::new(stream);
        let mut line = String::new();
        rest.read_line(&mut line).unwrap();
        (line.trim_end().to_owned(), rest)
    }

    /// The bytes of an item, whose flags must be 0.
    pub fn get(&self, key: &str) -> Option<Vec<u8>> {
        let (line, mut rest) = self.send(format!("get {key}\r\n").as_bytes());
        (line != "END").then(|| {
            let length = line.strip_prefix(&format!("VALUE {key} 0 ")).expect(&line);
            let mut value = vec![0; length.parse().unwrap()];
            rest.read_exact(&mut value).unwrap();
            value
        })
    }

    /// Stores an item that never expires.
    pub fn set(&self, key: &str, value: &[u8]) {
        let line = format!("set {key} 0 0 {}\r\n", value.len());
        assert_eq!(self.send(&[line.as_bytes(), value, b"\r\n"].concat()).0, "STORED");
    }

    /// Removes an item that must be there.
    pub fn delete(&self, key: &str) {
        assert_eq!(self.send(format!("delete {key}\r\n").as_bytes()).0, "DELETED");
    }

    /// The keys of its items, percent-encoded. There are none while its crawler is busy.
    pub fn encoded_keys(&self) -> Vec<String> {
        let (first, rest) = self.send(b"lru_crawler metadump hash\r\n");
        let lines = std::iter::once(first).chain(rest.lines().map(Result::unwrap));
        lines.map_while(|line| Some(line.strip_prefix("key=")?.split(' ').next()?.into())).collect()
    }

    /// The seconds that an item has left, or -1 if it never expires. Panics if there is none.
    pub fn ttl(&self, key: &str) -> i64 {
        let (line, _) = self.send(format!("mg {key} t\r\n").as_bytes());
        line.strip_prefix("HD t").expect(&line).parse().unwrap()
    }

    /// A number of `stats`, such as `curr_items`. The connection that asks is counted too.
    pub fn statistic(&self, name: &str) -> u64 {
        let (_pid, rest) = self.send(b"stats\r\n");
        let start = format!("STAT {name} ");
        let mut lines = rest.lines().map(Result::unwrap).take_while(|line| line != "END");
        lines.find_map(|line| line.strip_prefix(&start)?.parse().ok()).expect(name)
    }
}

impl Restartable for Memcached {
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
