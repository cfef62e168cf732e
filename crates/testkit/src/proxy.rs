use std::collections::HashMap;
use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

use fastrand::Rng;
use socket2::SockRef;

use crate::{free_port, loopback};

/// What a [`Proxy`] does to the server's replies. Requests reach the server all the same.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fault {
    /// Pass them on.
    None,
    /// Hold them back until the fault changes.
    Stall,
    /// Become [`Stall`](Self::Stall) at the next request that holds these bytes.
    StallAfter(Vec<u8>),
    /// Close the connection in place of the reply to the next request that holds these bytes. The
    /// server has then acted and the client cannot know. The fault then clears itself.
    LoseReplyTo(Vec<u8>),
    /// Leave out the next reply that holds these bytes and keep the connection, as only a faulty
    /// proxy does. The fault then clears itself.
    Swallow(Vec<u8>),
    /// Pass them on in a few pieces each, with pauses between.
    Slow,
    /// Pass on the start of one in every few, and then reset its connection.
    CutShort,
    /// Reset every connection, old or new, as if the server were gone. Requests do not reach it.
    Down,
}

/// A loopback TCP proxy in front of a server.
#[derive(Debug)]
pub struct Proxy {
    port: u16,
    shared: Arc<Shared>,
}

#[derive(Debug)]
struct Shared {
    server: Mutex<SocketAddr>,
    fault: Mutex<Fault>,
    /// Hundreds of connections can be stalled, and polling would starve the test.
    changed: Condvar,
    /// How often [`Proxy::forget`] was called.
    era: AtomicU64,
    accepted: AtomicU64,
    stopped: AtomicBool,
    /// The clients that are connected, by their address.
    sockets: Mutex<HashMap<SocketAddr, TcpStream>>,
    rng: Mutex<Rng>,
}

impl Shared {
    fn is(&self, fault: &Fault) -> bool {
        *self.fault.lock().unwrap() == *fault
    }

    fn below(&self, end: usize) -> usize {
        self.rng.lock().unwrap().usize(..end)
    }
}

impl Proxy {
    /// Starts forwarding to `server_port` on loopback.
    pub fn start(server_port: u16) -> Self {
        Self::to(loopback(server_port))
    }

    /// Starts forwarding to `address`.
    pub fn to(address: SocketAddr) -> Self {
        let port = free_port();
        let listener = TcpListener::bind(loopback(port)).unwrap();
        let shared = Arc::new(Shared {
            server: Mutex::new(address),
            fault: Mutex::new(Fault::None),
            changed: Condvar::new(),
            era: AtomicU64::new(0),
            accepted: AtomicU64::new(0),
            stopped: AtomicBool::new(false),
            sockets: Mutex::default(),
            rng: Mutex::new(Rng::with_seed(1)),
        });
        let proxy = Self { port, shared: shared.clone() };
        std::thread::spawn(move || {
            let clients = listener.incoming().flatten();
            for client in clients.take_while(|_| !shared.stopped.load(Ordering::SeqCst)) {
                shared.accepted.fetch_add(1, Ordering::SeqCst);
                let address = *shared.server.lock().unwrap();
                if shared.is(&Fault::Down) {
                    reset(&client);
                } else if let Ok(server) = TcpStream::connect(address) {
                    join(&shared, client, server);
                }
            }
        });
        proxy
    }

    /// Forwards later connections to another port, as a host name does that has moved.
    pub fn send_new_connections_to(&self, server_port: u16) {
        *self.shared.server.lock().unwrap() = loopback(server_port);
    }

    /// The port that clients connect to.
    pub fn port(&self) -> u16 {
        self.port
    }

    /// How many connections clients have opened.
    pub fn accepted(&self) -> u64 {
        self.shared.accepted.load(Ordering::SeqCst)
    }

    /// Changes the fault, for open connections too.
    pub fn set(&self, fault: Fault) {
        *self.shared.fault.lock().unwrap() = fault;
        self.shared.changed.notify_all();
        if self.shared.is(&Fault::Down) {
            self.shared.sockets.lock().unwrap().values().for_each(reset);
        }
    }

    /// The fault in force. A test reads this to be sure that [`Fault::LoseReplyTo`] struck.
    pub fn fault(&self) -> Fault {
        self.shared.fault.lock().unwrap().clone()
    }

    /// Lets nothing more through the connections that are open, in either direction, and tells
    /// neither end, as a firewall does that has lost its table. New connections work.
    pub fn forget(&self) {
        self.shared.era.fetch_add(1, Ordering::SeqCst);
    }

    /// Closes every open connection.
    pub fn disconnect(&self) {
        for socket in self.shared.sockets.lock().unwrap().values() {
            let _ = socket.shutdown(Shutdown::Both);
        }
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.shared.stopped.store(true, Ordering::SeqCst);
        self.set(Fault::None);
        self.disconnect();
        // Wakes the thread that is accepting.
        let _ = TcpStream::connect(loopback(self.port));
    }
}

fn join(shared: &Arc<Shared>, client: TcpStream, server: TcpStream) {
    let Ok(address) = client.peer_addr() else { return };
    let copy = |socket: &TcpStream| socket.try_clone().unwrap();
    shared.sockets.lock().unwrap().insert(address, copy(&client));
    let doomed = Arc::new(AtomicBool::new(false));
    let era = shared.era.load(Ordering::SeqCst);
    let is_forgotten = move |state: &Shared| state.era.load(Ordering::SeqCst) != era;

    let state = shared.clone();
    let doom = doomed.clone();
    let mut from = copy(&client);
    let mut to = copy(&server);
    std::thread::spawn(move || {
        pump(&mut from, &mut to, |request, server| {
            let mut fault = state.fault.lock().unwrap();
            if matches!(&*fault, Fault::LoseReplyTo(mark) if holds(request, mark)) {
                *fault = Fault::None;
                doom.store(true, Ordering::SeqCst);
            } else if matches!(&*fault, Fault::StallAfter(mark) if holds(request, mark)) {
                *fault = Fault::Stall;
            }
            drop(fault);
            is_forgotten(&state) || server.write_all(request).is_ok()
        });
        let _ = to.shutdown(Shutdown::Both);
        state.sockets.lock().unwrap().remove(&address);
    });

    let state = shared.clone();
    let mut from = server;
    let mut to = client;
    std::thread::spawn(move || {
        pump(&mut from, &mut to, |reply, client| {
            let fault = state.fault.lock().unwrap();
            drop(state.changed.wait_while(fault, |fault| *fault == Fault::Stall).unwrap());
            is_forgotten(&state)
                || !doomed.load(Ordering::SeqCst) && pass_reply(&state, reply, client)
        });
        // A reset must not be preceded by an orderly end.
        let is_reset = SockRef::from(&to).linger().is_ok_and(|linger| linger.is_some());
        let _ = to.shutdown(if is_reset { Shutdown::Read } else { Shutdown::Both });
    });
}

/// Tells whether the connection goes on.
fn pass_reply(state: &Shared, mut reply: &[u8], client: &mut TcpStream) -> bool {
    let mut fault = state.fault.lock().unwrap();
    if matches!(&*fault, Fault::Swallow(mark) if holds(reply, mark)) {
        *fault = Fault::None;
        return true;
    }
    drop(fault);
    if state.is(&Fault::CutShort) && state.below(4) == 0 {
        let _ = client.write_all(&reply[..state.below(reply.len())]);
        // Time for the client to read that much, which a reset would discard.
        std::thread::sleep(Duration::from_millis(2));
        reset(client);
        return false;
    }
    while reply.len() > 1 && state.is(&Fault::Slow) && state.below(5) > 0 {
        let piece = reply.split_off(..state.below(reply.len())).unwrap();
        if client.write_all(piece).is_err() {
            return false;
        }
        std::thread::sleep(Duration::from_millis(state.below(60) as u64));
    }
    client.write_all(reply).is_ok()
}

/// Ends the thread that reads from `client`, and makes the last close of it a reset.
fn reset(client: &TcpStream) {
    let _ = SockRef::from(client).set_linger(Some(Duration::ZERO));
    let _ = client.shutdown(Shutdown::Read);
}

fn holds(bytes: &[u8], mark: &[u8]) -> bool {
    bytes.windows(mark.len()).any(|window| window == mark)
}

/// Gives `pass` what arrives, until it says no or `from` closes.
fn pump(from: &mut TcpStream, to: &mut TcpStream, pass: impl Fn(&[u8], &mut TcpStream) -> bool) {
    let _ = to.set_nodelay(true);
    let mut buffer = vec![0; 64 << 10];
    while let Ok(count @ 1..) = from.read(&mut buffer)
        && pass(&buffer[..count], to)
    {}
}
