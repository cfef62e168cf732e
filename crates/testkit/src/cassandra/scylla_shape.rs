//! ScyllaDB's form of a transaction's reply, made from Cassandra's.

use std::io::{self, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::cql::{read_frame, sized};
use crate::{free_port, loopback};

/// How a result starts: it is rows, of one table, and has one column.
const ONE_COLUMN: &[u8] = b"\0\0\0\x02\0\0\0\x01\0\0\0\x01";
/// That column's name and type.
const APPLIED: &[u8] = b"\0\x09[applied]\0\x04";
/// `key text, value blob`.
const OLD_ROW: &[u8] = b"\0\x03key\0\x0d\0\x05value\0\x03";
const TWO_NULLS: &[u8] = &[0xff; 8];

/// A loopback proxy that adds an old row of nulls wherever Cassandra sends `[applied]` alone, as
/// ScyllaDB does. It imitates nothing else of ScyllaDB, and runs until the process ends.
#[derive(Debug)]
pub struct ScyllaShape {
    port: u16,
    widened: Arc<AtomicUsize>,
}

impl ScyllaShape {
    /// Starts forwarding to `server_port`.
    pub fn start(server_port: u16) -> Self {
        let port = free_port();
        let widened = Arc::<AtomicUsize>::default();
        let listener = TcpListener::bind(loopback(port)).unwrap();
        let count = widened.clone();
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let Ok(server) = TcpStream::connect(loopback(server_port)) else { continue };
                relay(&client, &server, count.clone());
                relay(&server, &client, count.clone());
            }
        });
        Self { port, widened }
    }

    /// The port that clients connect to.
    pub fn port(&self) -> u16 {
        self.port
    }

    /// How many replies it has changed.
    pub fn widened(&self) -> usize {
        self.widened.load(Ordering::SeqCst)
    }
}

fn relay(from: &TcpStream, to: &TcpStream, widened: Arc<AtomicUsize>) {
    let mut from = from.try_clone().unwrap();
    let mut to = to.try_clone().unwrap();
    let _ = to.set_nodelay(true);
    std::thread::spawn(move || {
        let mut pass_frame = || -> io::Result<()> {
            let (head, mut body) = read_frame(&mut from)?;
            if let Some(wide) = widen(&body) {
                widened.fetch_add(1, Ordering::SeqCst);
                body = wide;
            }
            to.write_all(&[&head[..], &sized(&body)].concat())
        };
        while pass_frame().is_ok() {}
        let _ = (from.shutdown(Shutdown::Both), to.shutdown(Shutdown::Both));
    });
}

fn widen(body: &[u8]) -> Option<Vec<u8>> {
    let rest = body.strip_prefix(ONE_COLUMN)?;
    let end = rest.windows(APPLIED.len()).position(|part| part == APPLIED)? + APPLIED.len();
    let (columns, row) = rest.split_at(end);
    Some([&ONE_COLUMN[..8], &3_u32.to_be_bytes(), columns, OLD_ROW, row, TWO_NULLS].concat())
}
