//! A proxy that knows Aerospike's frames, and stands in for what Community Edition 8.1 lacks.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use tokio::io::{self, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::TlsAcceptor;
use writeonce_testkit::aerospike::Namespace;
use writeonce_testkit::{free_port, loopback};

const ADMIN: u8 = 2;
const RECORD: u8 = 3;

/// What to do besides passing frames on.
#[derive(Clone, Default)]
pub(super) struct Script {
    pub(super) tls: Option<TlsAcceptor>,
    /// Demand a login as this user, with the password `s3cret`.
    pub(super) user: Option<&'static str>,
    /// Answer read expressions with the code for invalid UTF-8.
    pub(super) refuse_expressions: bool,
}

pub(super) struct Gateway {
    pub(super) port: u16,
    counts: Arc<Counts>,
}

#[derive(Default)]
struct Counts {
    accepted: AtomicUsize,
    open: AtomicUsize,
    /// Connections with a lower number get no more replies.
    silent_below: AtomicUsize,
    /// While this is set, a new connection is accepted and never served.
    is_deaf: AtomicBool,
    ignored: AtomicUsize,
    /// How many of the client's questions about the cluster were answered.
    tends: AtomicUsize,
}

impl Gateway {
    /// It runs until the runtime ends.
    pub(super) async fn start(namespace: &Namespace, script: Script) -> Self {
        let node = namespace.sole_node();
        let port = free_port();
        let listener = TcpListener::bind(loopback(port)).await.unwrap();
        let gateway = Self { port, counts: Arc::default() };
        let counts = gateway.counts.clone();
        tokio::spawn(async move {
            let mut ignored = Vec::new();
            while let Ok((client, _)) = listener.accept().await {
                if counts.is_deaf.load(SeqCst) {
                    ignored.push(client);
                    counts.ignored.fetch_add(1, SeqCst);
                    continue;
                }
                let counts = counts.clone();
                let script = script.clone();
                let number = counts.accepted.fetch_add(1, SeqCst);
                counts.open.fetch_add(1, SeqCst);
                tokio::spawn(async move {
                    let _ = match &script.tls {
                        Some(tls) => match tls.accept(client).await {
                            Ok(client) => serve(client, node, &script, &counts, number).await,
                            Err(why) => Err(why),
                        },
                        None => serve(client, node, &script, &counts, number).await,
                    };
                    counts.open.fetch_sub(1, SeqCst);
                });
            }
        });
        gateway
    }

    pub(super) fn open(&self) -> usize {
        self.counts.open.load(SeqCst)
    }

    pub(super) fn tends(&self) -> usize {
        self.counts.tends.load(SeqCst)
    }

    /// Whether new connections stay silent for ever, even through a TLS handshake.
    pub(super) fn set_deaf(&self, is_deaf: bool) {
        self.counts.is_deaf.store(is_deaf, SeqCst);
    }

    /// How many connections came while it was deaf.
    pub(super) fn ignored(&self) -> usize {
        self.counts.ignored.load(SeqCst)
    }

    /// The connections that are open now stay open, and never carry anything again.
    pub(super) fn silence(&self) {
        self.counts.silent_below.store(self.counts.accepted.load(SeqCst), SeqCst);
    }
}

async fn serve(
    mut client: impl AsyncRead + AsyncWrite + Unpin,
    node: SocketAddr,
    script: &Script,
    counts: &Counts,
    number: usize,
) -> io::Result<()> {
    let mut server = TcpStream::connect(node).await?;
    let mut logged_in = script.user.is_none();
    loop {
        let (kind, mut request) = read_frame(&mut client).await?;
        let reply = match (kind, script.user) {
            _ if number < counts.silent_below.load(SeqCst) => continue,
            (ADMIN, Some(user)) => {
                let reply = login(&request, user);
                logged_in = reply[1] == 0;
                reply
            }
            _ if !logged_in => return Ok(()),
            // Only a read expression both reads and asks for a result from every operation.
            (RECORD, _) if script.refuse_expressions && request[1..3] == [0x41, 0x80] => {
                [&[22, 0, 0, 0, 0, 29][..], &[0; 16]].concat()
            }
            _ => {
                if request.ends_with(b"peers-generation\npartition-generation\n") {
                    counts.tends.fetch_add(1, SeqCst);
                }
                // A node without TLS knows only the plain-text form of this question.
                let asks_for_tls_peers = request.starts_with(b"peers-tls-std");
                if asks_for_tls_peers {
                    request.splice(.."peers-tls".len(), *b"peers-clear");
                }
                write_frame(&mut server, kind, &request).await?;
                let (_, mut reply) = read_frame(&mut server).await?;
                if asks_for_tls_peers {
                    reply.splice(.."peers-clear".len(), *b"peers-tls");
                }
                reply
            }
        };
        write_frame(&mut client, kind, &reply).await?;
    }
}

/// Accepts the right password or the session token that it gave for it.
fn login(request: &[u8], user: &str) -> Vec<u8> {
    /// `s3cret` as the Go client hashes it.
    const HASH: &[u8] = b"$2a$10$7EqJtq98hPqEX7fNZaFWoOlKh395XapF06PhodV7erguPplRz91da";
    const TOKEN: &[u8] = b"session-token";
    const INVALID_CREDENTIAL: u8 = 65;
    let holds = |part: &[u8]| request.windows(part.len()).any(|window| window == part);
    let header = |code, fields| [&[0, code, 0, fields][..], &[0; 12]].concat();
    match (holds(user.as_bytes()), holds(HASH), holds(TOKEN)) {
        (true, true, _) => {
            [&header(0, 1), &[0, 0, 0, 1 + TOKEN.len() as u8, 5][..], TOKEN].concat()
        }
        (true, _, true) => header(0, 0),
        _ => header(INVALID_CREDENTIAL, 0),
    }
}

async fn read_frame(from: &mut (impl AsyncRead + Unpin)) -> io::Result<(u8, Vec<u8>)> {
    let header = from.read_u64().await?;
    let mut body = vec![0; header as u32 as usize];
    from.read_exact(&mut body).await?;
    Ok(((header >> 48) as u8, body))
}

async fn write_frame(to: &mut (impl AsyncWrite + Unpin), kind: u8, body: &[u8]) -> io::Result<()> {
    let size = (body.len() as u32).to_be_bytes();
    to.write_all(&[&[2, kind, 0, 0], &size, body].concat()).await?;
    to.flush().await
}
