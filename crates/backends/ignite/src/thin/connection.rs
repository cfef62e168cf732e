//! One connection that many calls share. A reply finds its call by id, so a call may be dropped.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader, BufWriter};
use tokio::sync::{mpsc, oneshot};
use tokio::task::AbortHandle;
use tokio::time::Instant;
use writeonce_client_tls::Socket;
use writeonce_core::{Bytes, describe};

use super::codec;
use crate::command::{IDLE_TIMEOUT, MAX_VALUE_BYTES};
use crate::failure::{Failure, Kind};

/// A connection that owes a reply and gives none for this long gets no new calls.
const SILENCE: Duration = Duration::from_secs(1);
/// The most requests that a node may owe a reply to. More are refused.
const MAX_UNANSWERED: usize = 16_384;
/// The most requests that wait to be written. Further callers wait for room.
const MAX_UNWRITTEN: usize = 64;
const BUFFER_BYTES: usize = 32 << 10;
const MAX_HANDSHAKE_BYTES: usize = 16 << 10;
const MAX_REPLY_BYTES: usize = MAX_VALUE_BYTES + 64;
const ID_BYTES: usize = 8;

type Reply = Result<Bytes, Failure>;

/// Dropping this closes the socket.
pub(super) struct Connection {
    requests: mpsc::Sender<Vec<u8>>,
    calls: Arc<Mutex<Calls>>,
    task: AbortHandle,
}

struct Calls {
    unanswered: HashMap<u64, oneshot::Sender<Reply>>,
    /// The time of the last reply, or of the request that ended an idle spell.
    quiet_since: Instant,
    closed: bool,
    /// The latest [`codec::membership`] that the node told.
    membership: Option<i64>,
}

impl Connection {
    /// Shakes hands, makes sure that the node serves, and starts the task that moves frames.
    pub(super) async fn open(mut socket: Socket, handshake: &[u8]) -> Result<Self, Failure> {
        codec::check_handshake(greet(&mut socket, handshake).await?)?;
        let probed = greet(&mut socket, &codec::probe()).await?;
        let membership = probed.get(ID_BYTES..).and_then(codec::membership);
        codec::check_probe(probed)?;

        let (requests, unwritten) = mpsc::channel(MAX_UNWRITTEN);
        let calls = Calls {
            unanswered: HashMap::new(),
            quiet_since: Instant::now(),
            closed: false,
            membership,
        };
        let calls = Arc::new(Mutex::new(calls));
        let task = tokio::spawn(serve(socket, unwritten, calls.clone())).abort_handle();
        Ok(Self { requests, calls, task })
    }

    /// Whether a new call should use it. One that has long been idle may have been forgotten by a
    /// firewall.
    pub(super) fn is_usable(&self) -> bool {
        let calls = self.calls.lock();
        let time_limit = if calls.unanswered.is_empty() { IDLE_TIMEOUT } else { SILENCE };
        !calls.closed && !self.requests.is_closed() && calls.quiet_since.elapsed() < time_limit
    }

    /// Changes once a reply has told that a node joined or left the cluster.
    pub(super) fn membership(&self) -> Option<i64> {
        self.calls.lock().membership
    }

    /// Sends the `request` that has this `id`, and gives what follows the id in its reply.
    pub(super) async fn call(&self, id: u64, request: Vec<u8>) -> Reply {
        let closed = || Failure::new(Kind::NotSent, "the connection has closed");
        let room = self.requests.reserve().await.map_err(|_| closed())?;
        let (sender, reply) = oneshot::channel();
        {
            let mut calls = self.calls.lock();
            match calls.unanswered.len() {
                _ if calls.closed => return Err(closed()),
                0 => calls.quiet_since = Instant::now(),
                MAX_UNANSWERED.. => return Err(Failure::new(Kind::NotSent, "too many calls wait")),
                _ => {}
            }
            calls.unanswered.insert(id, sender);
        }
        room.send(request);
        reply.await.unwrap_or_else(|_| Err(Failure::new(Kind::Broken, "the connection has closed")))
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.task.abort();
    }
}

/// One of the exchanges that come before the first call.
async fn greet(socket: &mut Socket, request: &[u8]) -> Reply {
    let exchange = async {
        socket.write_all(request).await?;
        socket.flush().await?;
        match socket.read_u32_le().await? as usize {
            length @ ..=MAX_HANDSHAKE_BYTES => read_bytes(socket, length).await.map(Ok),
            _ => Ok(Err(codec::foreign())),
        }
    };
    exchange.await.map_err(|error| {
        Failure::new(Kind::Unavailable, format!("the handshake failed: {}", explain(&error)))
    })?
}

async fn serve(socket: Socket, unwritten: mpsc::Receiver<Vec<u8>>, calls: Arc<Mutex<Calls>>) {
    let (input, output) = tokio::io::split(socket);
    let ended = tokio::select! {
        ended = read_replies(input, &calls) => ended,
        ended = write_requests(output, unwritten) => ended,
    };
    let cause = ended.map_or_else(|error| explain(&error), |()| "the store was dropped".into());
    let mut calls = calls.lock();
    calls.closed = true;
    for (_, call) in calls.unanswered.drain() {
        let _ = call.send(Err(Failure::new(Kind::Broken, &cause)));
    }
}

/// Requests that are waiting together share a write.
async fn write_requests(
    output: impl AsyncWrite + Unpin,
    mut unwritten: mpsc::Receiver<Vec<u8>>,
) -> io::Result<()> {
    let mut output = BufWriter::with_capacity(BUFFER_BYTES, output);
    let mut batch = Vec::new();
    while unwritten.recv_many(&mut batch, MAX_UNWRITTEN).await > 0 {
        for request in batch.drain(..) {
            output.write_all(&request).await?;
        }
        output.flush().await?;
    }
    Ok(())
}

async fn read_replies(input: impl AsyncRead + Unpin, calls: &Mutex<Calls>) -> io::Result<()> {
    let mut input = BufReader::with_capacity(BUFFER_BYTES, input);
    let unasked = || io::Error::other("a reply fits no request");
    loop {
        let length = input.read_u32_le().await? as usize;
        let length = length.checked_sub(ID_BYTES).ok_or_else(unasked)?;
        let id = input.read_u64_le().await?;
        let reply = if length <= MAX_REPLY_BYTES {
            Ok(read_bytes(&mut input, length).await?)
        } else {
            // Another client's huge entry must not fail the calls that share this connection.
            tokio::io::copy(&mut (&mut input).take(length as u64), &mut tokio::io::sink()).await?;
            Err(Failure::new(Kind::Other, format!("the reply is over {MAX_REPLY_BYTES} bytes")))
        };
        let call = {
            let mut calls = calls.lock();
            calls.quiet_since = Instant::now();
            let told = reply.as_deref().ok().and_then(codec::membership);
            calls.membership = calls.membership.max(told);
            calls.unanswered.remove(&id).ok_or_else(unasked)?
        };
        let _ = call.send(reply);
    }
}

async fn read_bytes(input: &mut (impl AsyncRead + Unpin), length: usize) -> io::Result<Bytes> {
    let mut bytes = vec![0; length];
    input.read_exact(&mut bytes).await?;
    Ok(bytes.into())
}

fn explain(error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::UnexpectedEof => "the node closed the connection".into(),
        _ => describe(error),
    }
}
