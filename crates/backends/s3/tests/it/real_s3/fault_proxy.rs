//! Stands before the gateway, and gives the replies that Amazon documents and the gateway never sends.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;
use writeonce_testkit::s3::{S3, url_of};
use writeonce_testkit::{free_port, loopback};

use crate::wire::read_request;

/// What becomes of a request.
#[derive(Clone)]
pub(super) enum Treatment {
    /// It gets this reply, and the gateway does not see it.
    Answer(String),
    /// The gateway acts on it, and then it gets this reply.
    Replace(String),
    /// It gets no reply until its client leaves.
    Ignore,
}

pub(super) fn reply(status: u16, body: &str) -> String {
    let length = body.len();
    format!("HTTP/1.1 {status} X\r\nContent-Length: {length}\r\nConnection: close\r\n\r\n{body}")
}

pub(super) fn refusal(status: u16, code: &str) -> String {
    reply(status, &format!(" \n<Error><Code>{code}</Code><Message>No.</Message></Error>"))
}

struct Rule {
    patterns: &'static [&'static str],
    times: usize,
    act: Treatment,
}

#[derive(Default)]
struct State {
    rule: Mutex<Option<Rule>>,
    heads: Mutex<Vec<String>>,
    withheld: Mutex<Vec<Vec<u8>>>,
    stopped: AtomicBool,
}

pub(super) struct FaultProxy {
    port: u16,
    gateway: u16,
    state: Arc<State>,
}

fn has_all(head: &str, patterns: &[&str]) -> bool {
    patterns.iter().all(|pattern| head.contains(pattern))
}

fn forward(gateway: u16, request: &[u8]) -> Vec<u8> {
    let mut stream = TcpStream::connect(loopback(gateway)).unwrap();
    let mut reply = Vec::new();
    // A gateway that refuses a request may reset the connection after its reply.
    let _ = stream.write_all(request);
    let _ = stream.read_to_end(&mut reply);
    reply
}

fn serve(state: &State, gateway: u16, mut client: TcpStream) {
    let Some((head, body)) = read_request(&client) else { return };
    let request = [head.trim_end().as_bytes(), b"\r\nconnection: close\r\n\r\n", &body].concat();
    let act = match &mut *state.rule.lock() {
        Some(rule) if rule.times > 0 && has_all(&head, rule.patterns) => {
            rule.times -= 1;
            Some(rule.act.clone())
        }
        _ => None,
    };
    state.heads.lock().push(head);
    let reply = match act {
        None => forward(gateway, &request),
        Some(Treatment::Answer(reply)) => {
            state.withheld.lock().push(request);
            reply.into()
        }
        Some(Treatment::Replace(reply)) => {
            forward(gateway, &request);
            reply.into()
        }
        Some(Treatment::Ignore) => return drop(client.read(&mut [0])),
    };
    let _ = client.write_all(&reply);
}

impl FaultProxy {
    pub(super) fn before(server: &S3) -> Self {
        let port = free_port();
        let gateway = server.port();
        let state = Arc::<State>::default();
        let listener = TcpListener::bind(loopback(port)).unwrap();
        let shared = state.clone();
        std::thread::spawn(move || {
            let clients = listener.incoming().flatten();
            for client in clients.take_while(|_| !shared.stopped.load(Ordering::SeqCst)) {
                let state = shared.clone();
                std::thread::spawn(move || serve(&state, gateway, client));
            }
        });
        Self { port, gateway, state }
    }

    pub(super) fn url(&self) -> String {
        url_of(self.port)
    }

    /// Acts on the next requests whose head has all of `patterns`, in place of any earlier rule.
    pub(super) fn treat(&self, patterns: &'static [&'static str], times: usize, act: Treatment) {
        *self.state.rule.lock() = Some(Rule { patterns, times, act });
    }

    /// Whether the rule has struck as often as it may.
    pub(super) fn is_spent(&self) -> bool {
        self.state.rule.lock().as_ref().is_some_and(|rule| rule.times == 0)
    }

    /// How many requests so far had all of `patterns`.
    pub(super) fn count(&self, patterns: &[&str]) -> usize {
        self.state.heads.lock().iter().filter(|head| has_all(head, patterns)).count()
    }

    /// Gives the gateway the last request that was answered without it, and tells its status.
    pub(super) fn deliver_late(&self) -> u16 {
        let reply = forward(self.gateway, &self.state.withheld.lock().pop().unwrap());
        String::from_utf8_lossy(&reply[9..12]).parse().unwrap()
    }
}

impl Drop for FaultProxy {
    fn drop(&mut self) {
        self.state.stopped.store(true, Ordering::SeqCst);
        // Wakes the thread that is accepting.
        let _ = TcpStream::connect(loopback(self.port));
    }
}
