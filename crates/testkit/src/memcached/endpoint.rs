use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use crate::{eventually, free_port, loopback};

/// A fake that answers `config get cluster`, which only hosted services do.
#[derive(Debug)]
pub struct ConfigEndpoint {
    port: u16,
    shared: Arc<Shared>,
}

#[derive(Debug, Default)]
struct Shared {
    reply: Mutex<String>,
    questions: AtomicUsize,
    stopped: AtomicBool,
}

impl ConfigEndpoint {
    /// Starts one that lists these loopback ports, as version 1.
    pub fn start(ports: &[u16]) -> Self {
        let endpoint = Self { port: free_port(), shared: Arc::default() };
        endpoint.list(1, ports);
        let listener = TcpListener::bind(loopback(endpoint.port)).unwrap();
        let shared = endpoint.shared.clone();
        std::thread::spawn(move || {
            let clients = listener.incoming().flatten();
            for client in clients.take_while(|_| !shared.stopped.load(Ordering::SeqCst)) {
                let shared = shared.clone();
                std::thread::spawn(move || shared.serve(&client));
            }
        });
        endpoint
    }

    /// `127.0.0.1:port`.
    pub fn address(&self) -> String {
        loopback(self.port).to_string()
    }

    /// Lists these loopback ports from now on.
    pub fn list(&self, version: u32, ports: &[u16]) {
        let nodes: Vec<_> =
            ports.iter().map(|port| format!("localhost|127.0.0.1|{port}")).collect();
        let body = format!("{version}\n{}\n", nodes.join(" "));
        self.answer(&format!("CONFIG cluster 0 {}\r\n{body}\r\nEND\r\n", body.len()));
    }

    /// Sends `reply` from now on, and hangs up after it.
    pub fn answer(&self, reply: &str) {
        reply.clone_into(&mut self.shared.reply.lock().unwrap());
    }

    /// How often it was asked.
    pub fn questions(&self) -> usize {
        self.shared.questions.load(Ordering::SeqCst)
    }

    /// Waits until its one client has acted on the present answer, which a further question shows.
    pub fn wait_until_heard(&self) {
        let before = self.questions();
        eventually("the endpoint is asked twice", || self.questions() >= before + 2);
    }
}

impl Shared {
    fn serve(&self, mut client: &TcpStream) -> std::io::Result<()> {
        let mut line = String::new();
        BufReader::new(client).read_line(&mut line)?;
        if line != "config get cluster\r\n" {
            return client.write_all(b"ERROR\r\n");
        }
        // Counted before the reply is read, so a question counted after a change gets the new one.
        self.questions.fetch_add(1, Ordering::SeqCst);
        let reply = self.reply.lock().unwrap().clone();
        client.write_all(reply.as_bytes())
    }
}

impl Drop for ConfigEndpoint {
    fn drop(&mut self) {
        self.shared.stopped.store(true, Ordering::SeqCst);
        // Wakes the thread that is accepting.
        let _ = TcpStream::connect(loopback(self.port));
    }
}
